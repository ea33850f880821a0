//! Octets as programming languages print them: `b'\x0f\x84'`, `"\x0f\x84"` or `{0x0f, 0x84}`.

use alloc::vec::Vec;
use core::ops::Range;

use super::groups;
use crate::TextError;

/// A literal at the start of some text.
pub(super) struct Literal {
    kind: Kind,
    /// Its contents, without quotes, brackets and comments.
    parts: Vec<Range<usize>>,
    /// How much of the text it takes.
    pub length: usize,
}

#[derive(PartialEq)]
enum Kind {
    /// Python's `b'...'`, in which a character is an octet.
    Bytes,
    /// One string, or several in a row as C joins them.
    Strings,
    List,
}

pub(super) fn find(text: &str) -> Option<Literal> {
    let start = text.trim_start();
    let at = |rest: &str| text.len() - rest.len();
    if let Some(inside) = start.strip_prefix("bytearray(") {
        let bytes = strings(text, at(inside.strip_prefix('b')?), Kind::Bytes)?;
        return Some(Literal { length: at(text[bytes.length..].strip_prefix(')')?), ..bytes });
    }
    match start.as_bytes() {
        [b'b' | b'B', b'\'' | b'"', ..] => strings(text, at(start) + 1, Kind::Bytes),
        [b'\'' | b'"', ..] => strings(text, at(start), Kind::Strings),
        _ => match after_declaration(start) {
            Some(rest) => list(text, at(rest), '}'),
            None => list(text, at(start.strip_prefix('[')?), ']'),
        },
    }
}

/// What follows the `{` of an array, before which C and Go have its type.
fn after_declaration(text: &str) -> Option<&str> {
    let (declaration, rest) = text.split_once('{')?;
    let declaration = declaration.trim_end();
    let is_of_c = declaration.strip_suffix('=').is_some_and(|name| name.trim_end().ends_with(']'));
    let is_known = ["", "[]byte", "[]uint8"].contains(&declaration)
        || (is_of_c && !declaration.contains(['#', '\'', '"']));
    is_known.then_some(rest)
}

fn strings(text: &str, mut at: usize, kind: Kind) -> Option<Literal> {
    let mut literal = Literal { kind, parts: Vec::new(), length: 0 };
    while let Some(quote @ (b'\'' | b'"')) = text.as_bytes().get(at) {
        let mut is_escaped = false;
        let length = text[at + 1..].bytes().position(|octet| {
            let closes = octet == *quote && !is_escaped;
            is_escaped = octet == b'\\' && !is_escaped;
            closes
        })?;
        literal.parts.push(at + 1..at + 1 + length);
        literal.length = at + length + 2;
        let rest =
            text[literal.length..].trim_start_matches(|c: char| c.is_whitespace() || c == '\\');
        let rest = rest.strip_prefix('b').filter(|_| literal.kind == Kind::Bytes).unwrap_or(rest);
        at = text.len() - rest.len();
    }
    (!literal.parts.is_empty()).then_some(literal)
}

fn list(text: &str, mut at: usize, closing: char) -> Option<Literal> {
    let mut parts = Vec::new();
    loop {
        let end = at + text[at..].find([closing, '/'])?;
        parts.push(at..end);
        let Some(comment) = text[end..].strip_prefix("/*") else {
            let rest = text[end..].strip_prefix(closing)?;
            let length = text.len() - rest.strip_prefix(';').unwrap_or(rest).len();
            return Some(Literal { kind: Kind::List, parts, length });
        };
        at = end + comment.find("*/")? + 4;
    }
}

impl Literal {
    /// Whether it is more than text in quotes, which a language may have its own rules for.
    pub fn is_distinct(&self, text: &str) -> bool {
        self.kind != Kind::Strings || text[..self.length].contains('\\')
    }

    pub fn octets(&self, text: &str) -> Result<Vec<u8>, TextError> {
        let parts = || self.parts.iter().map(|part| (&text[part.clone()], part.start));
        let error = |message| TextError::new(0..self.length, message);
        if self.kind == Kind::List || !self.is_distinct(text) {
            let mut all = Vec::new();
            for (part, at) in parts() {
                all.extend(groups::split(part, at)?);
            }
            let may_be_decimal = |group: &groups::Group| {
                let is_digits = group.digits.bytes().all(|digit| digit.is_ascii_digit());
                is_digits && !group.has_prefix && !group.has_leading_zero()
            };
            if self.kind == Kind::List && !all.is_empty() && all.iter().all(may_be_decimal) {
                return Err(error("these numbers may be decimal or hex")
                    .with_hint("print them in hex; if they are, leave out the brackets"));
            }
            return groups::octets(&all);
        }
        let mut octets = Vec::new();
        parts().try_for_each(|(part, at)| unescape(part, at, &mut octets))?;
        let is_hexlified = octets.len() >= 2
            && octets.len().is_multiple_of(2)
            && parts().all(|(part, _)| part.bytes().all(|octet| octet.is_ascii_hexdigit()));
        if is_hexlified {
            return Err(error(
                "this can be read in two ways: as hex digits, or as their characters",
            )
            .with_hint("if they are hex digits, leave out the b and the quotes"));
        }
        Ok(octets)
    }
}

fn unescape(text: &str, offset: usize, octets: &mut Vec<u8>) -> Result<(), TextError> {
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        let number = |digits: Option<&str>, radix| {
            let digits = digits.filter(|digits| digits.chars().all(|c| c.is_digit(radix)))?;
            u8::from_str_radix(digits, radix).ok()
        };
        let (octet, length) = match rest.as_bytes() {
            [b'\\', b'x' | b'X', ..] => (number(rest.get(2..4), 16), 4),
            [b'\\', digits @ ..] if matches!(digits, [b'0'..=b'7', ..]) => {
                let count = digits.iter().take(3).take_while(|d| matches!(d, b'0'..=b'7')).count();
                (number(rest.get(1..=count), 8), 1 + count)
            }
            [b'\\', letter, ..] => {
                let index = b"abtnvfr\\'\"".iter().position(|known| known == letter);
                (index.map(|index| b"\x07\x08\t\n\x0b\x0c\r\\'\""[index]), 2)
            }
            [plain @ b' '..=b'~', ..] => (Some(*plain), 1),
            _ => (None, 0),
        };
        let at = offset + text.len() - rest.len();
        octets.push(octet.ok_or_else(|| {
            TextError::new(at..at + first.len_utf8(), "this does not stand for an octet")
                .with_hint("write an octet in a string as \\x0f, and keep a string on one line")
        })?);
        rest = &rest[length..];
    }
    Ok(())
}
