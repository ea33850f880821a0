//! Hex digits in groups: `0f8400`, `0F 84 00`, `0x0f,0x84,0x00`, `\x0f\x84\x00` or `f 84 0`.

use alloc::vec::Vec;

use crate::text::{TextError, after_comment};

const PREFIXES: [&str; 3] = ["0x", "0X", "\\x"];

/// A run of digits, and where it stands in the text.
pub(super) struct Group<'a> {
    start: usize,
    pub digits: &'a str,
    pub has_prefix: bool,
}

impl Group<'_> {
    pub fn has_leading_zero(&self) -> bool {
        self.digits.len() > 1 && self.digits.starts_with('0')
    }
}

pub(super) fn is_separator(c: char) -> bool {
    c.is_whitespace() || ",:-\u{feff}\u{200b}".contains(c)
}

/// The groups of the text, whose first character is at `offset` in what errors point into.
pub(super) fn split(text: &str, offset: usize) -> Result<Vec<Group<'_>>, TextError> {
    let (mut groups, mut rest) = (Vec::new(), text.trim_start_matches(is_separator));
    let has_prefix = |text: &str| PREFIXES.iter().any(|prefix| text.starts_with(prefix));
    while let Some(first) = rest.chars().next() {
        if let Some(after) = after_comment(rest) {
            rest = after.trim_start_matches(is_separator);
            continue;
        }
        let start = offset + text.len() - rest.len();
        let prefixed = has_prefix(rest);
        let body = &rest[if prefixed { 2 } else { 0 }..];
        let mut length = body.bytes().take_while(u8::is_ascii_hexdigit).count();
        // In `0x0f0x84`, the last 0 starts the next prefix.
        length -= usize::from(prefixed && length > 1 && has_prefix(&body[length - 1..]));
        if length == 0 && !prefixed {
            let message = format_args!("{first:?} is not a hex digit");
            return Err(TextError::new(start..start + first.len_utf8(), message)
                .with_hint("write octets as 0f8400, 0F 84 00, 0x0f,0x84,0x00 or 0f:84:00"));
        }
        groups.push(Group { start, digits: &body[..length], has_prefix: prefixed });
        rest = body[length..].trim_start_matches(is_separator);
    }
    Ok(groups)
}

pub(super) fn octets(groups: &[Group]) -> Result<Vec<u8>, TextError> {
    // A program that leaves out leading zeros leaves out all. Elsewhere a lone digit is a slip.
    let is_unpadded = groups.len() > 1
        && groups.iter().all(|group| group.digits.len() <= 2 && !group.has_leading_zero());
    let mut octets = Vec::with_capacity(groups.len());
    for &Group { start, digits, has_prefix } in groups {
        let is_lone_digit = digits.len() == 1 && (has_prefix || is_unpadded);
        if digits.is_empty() || (digits.len() % 2 == 1 && !is_lone_digit) {
            let prefix = if has_prefix { "0x" } else { "" };
            let message = format_args!("`{prefix}{digits}` is not whole octets");
            return Err(TextError::new(start..start + prefix.len() + digits.len(), message)
                .with_hint("each octet has two hex digits"));
        }
        let value = |digit: u8| char::from(digit).to_digit(16).unwrap_or(0) as u8;
        let pairs = digits.as_bytes().chunks(2);
        octets.extend(pairs.map(|pair| pair.iter().fold(0, |high, &low| high << 4 | value(low))));
    }
    Ok(octets)
}

pub(super) fn parse(text: &str, offset: usize) -> Result<Vec<u8>, TextError> {
    octets(&split(text, offset)?)
}
