//! Splits a line into words, of which some are `key=value`.

use std::ops::Range;

use ueloop_tmc::hex;

use super::Diagnostic;

/// The keys whose value is an IE, in hex or in words.
pub(super) const IE_KEYS: [&str; 2] = ["qos-rules", "tft"];
/// The keys whose value may be hex in any form, and so have blanks and several lines.
pub(super) const HEX_KEYS: [&str; 3] = ["hex", "qos-rules", "tft"];

const CLOSING_QUOTES: [char; 4] = ['"', '\'', '”', '’'];

/// A piece of a line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Text<'a> {
    pub text: &'a str,
    /// Where it starts, in octets.
    pub at: usize,
}

impl Text<'_> {
    pub fn span(self) -> Range<usize> {
        self.at..self.at + self.text.len()
    }

    /// Whether it is this word of the language, in any letter case and with `_` for `-`.
    pub fn is(self, word: &str) -> bool {
        let plain = |octet: u8| if octet == b'_' { b'-' } else { octet.to_ascii_lowercase() };
        self.text.bytes().map(plain).eq(word.bytes().map(plain))
    }

    pub fn error(self, message: impl std::fmt::Display) -> Diagnostic {
        Diagnostic::new(self.span(), message)
    }

    /// The parts between separators, without the blanks round them.
    pub fn split(self, separator: char) -> impl Iterator<Item = Self> {
        let mut at = self.at;
        self.text.split(separator).map(move |part| {
            let text = part.trim_start_matches(is_blank);
            let start = at + part.len() - text.len();
            at += part.len() + separator.len_utf8();
            Text { text: text.trim_end_matches(is_blank), at: start }
        })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Word<'a> {
    pub key: Option<Text<'a>>,
    /// Without its quotes.
    pub value: Text<'a>,
    pub span: Range<usize>,
}

/// Blanks include what word processors and joined files leave behind.
pub(super) fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}')
}

/// Whether a line can only be more of a value in the line before. No step starts so.
pub(super) fn is_row(line: &str) -> bool {
    let line = line.trim_start_matches(is_blank);
    let length = line.find(|c| is_blank(c) || "=#".contains(c)).unwrap_or(line.len());
    let first = Text { text: line[..length].trim_end_matches(CLOSING_QUOTES), at: 0 };
    line.starts_with(CLOSING_QUOTES)
        || line.starts_with(['}', ']'])
        || first.is("rule")
        || first.is("filter")
        || hex::starts(first.text)
        || line.starts_with("b'")
}

fn closing_quote(opening: char) -> Option<char> {
    match opening {
        '"' | '\'' => Some(opening),
        '“' => Some('”'),
        '‘' => Some('’'),
        _ => None,
    }
}

/// The words before the comment.
pub(super) fn words(line: &str) -> Result<Vec<Word<'_>>, Diagnostic> {
    let mut lexer = Lexer { line, at: 0 };
    let mut words = Vec::new();
    if let Some(at) = line.split('#').next().and_then(|step| step.find('\u{1b}')) {
        return Err(Diagnostic::new(at..at + 1, "this is a terminal's escape code")
            .with_hint("save the text without its colours"));
    }
    while let Some(next) = lexer.skip_blanks() {
        if next == '#' {
            let Some((comment, rows)) = lexer.rest().split_once(['\n', '\r']) else { break };
            if !rows.split(['\n', '\r']).any(is_row) {
                break;
            }
            if words.last().is_some_and(|last: &Word| hex::extent(last.value.text).is_some()) {
                return Err(Diagnostic::new(
                    lexer.at..lexer.at + 1,
                    "this comment is inside a dump",
                )
                .with_hint("put it after the dump's last row"));
            }
            lexer.at += comment.len();
            continue;
        }
        // A message has no key.
        let is_message = words.last().is_some_and(|last| last.value.is("tmc"));
        let start = lexer.at;
        words.push(match is_message.then(|| lexer.hex()).flatten() {
            Some(value) => Word { key: None, value, span: start..lexer.at },
            None => lexer.word()?,
        });
    }
    if let Some(at) = line[..lexer.at].find([char::REPLACEMENT_CHARACTER, '\0']) {
        return Err(Diagnostic::new(at..at + 1, "this is not UTF-8 or UTF-16 text")
            .with_hint("only a comment may be in another encoding: save the file as UTF-8"));
    }
    Ok(words)
}

struct Lexer<'a> {
    line: &'a str,
    at: usize,
}

impl<'a> Lexer<'a> {
    fn rest(&self) -> &'a str {
        &self.line[self.at..]
    }

    fn skip_blanks(&mut self) -> Option<char> {
        self.at = self.line.len() - self.rest().trim_start_matches(is_blank).len();
        self.rest().chars().next()
    }

    fn word(&mut self) -> Result<Word<'a>, Diagnostic> {
        let start = self.at;
        let first = self.text(&['#', '='])?;
        let end = self.at;
        if self.skip_blanks() != Some('=') {
            return Ok(Word { key: None, value: first, span: start..end });
        }
        self.at += 1;
        let after_equals = self.at;
        // The value may start on the next line, after a comment.
        while self.skip_blanks() == Some('#')
            && let Some(length) = self.rest().find(['\n', '\r'])
        {
            self.at += length;
        }
        let spaced = self.at > after_equals;
        if let Some(value) = HEX_KEYS.iter().any(|key| first.is(key)).then(|| self.hex()).flatten()
        {
            return Ok(Word { key: Some(first), value, span: start..self.at });
        }
        let mut value = self.text(&['#'])?;
        // In `hex= count=2`, the next word is not the value.
        let is_quoted = self.at > value.span().end;
        if value.text.is_empty() || (spaced && !is_quoted && value.text.contains('=')) {
            self.at = after_equals;
            value = Text { text: "", at: after_equals };
        }
        Ok(Word { key: Some(first), value, span: start..self.at })
    }

    /// A dump or a string of bytes may have any character, so it says itself where it ends.
    fn hex(&mut self) -> Option<Text<'a>> {
        let (start, rest) = (self.at, self.rest());
        let in_quotes = || {
            let mut characters = rest.chars();
            let closing = closing_quote(characters.next()?)?;
            let quoted = characters.as_str();
            let (text, after) = quoted.split_at(hex::extent(quoted)?);
            let after = after.trim_start().strip_prefix(closing)?;
            Some((Text { text, at: self.line.len() - quoted.len() }, after))
        };
        let (value, after) = in_quotes().or_else(|| {
            let (text, after) = rest.split_at(hex::extent(rest)?);
            Some((Text { text, at: start }, after))
        })?;
        self.at = self.line.len() - after.len();
        Some(value)
    }

    /// There are no escapes, so that a Windows path can be pasted as it is.
    fn text(&mut self, stops: &[char]) -> Result<Text<'a>, Diagnostic> {
        let (start, rest) = (self.at, self.rest());
        let mut characters = rest.chars();
        let Some(closing) = characters.next().and_then(closing_quote) else {
            let length = rest.find(|c| is_blank(c) || stops.contains(&c)).unwrap_or(rest.len());
            self.at += length;
            return Ok(Text { text: &rest[..length], at: start });
        };
        let quoted = characters.as_str();
        let at = self.line.len() - quoted.len();
        let length = quoted.find(closing).ok_or_else(|| {
            Diagnostic::new(start..at, "this quote is never closed")
                .with_hint(format_args!("end the text with {closing}"))
        })?;
        self.at = at + length + closing.len_utf8();
        Ok(Text { text: &quoted[..length], at })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(line: &str) -> Vec<String> {
        let show = |word: Word| match word.key {
            Some(key) => format!("{}={}", key.text, word.value.text),
            None => word.value.text.to_owned(),
        };
        words(line).unwrap().into_iter().map(show).collect()
    }

    #[test]
    fn blanks_of_any_kind_part_words_but_not_a_key_from_its_value() {
        assert_eq!(read("\u{feff}dl\tdrb = 1\u{a0}size=4#it's"), ["dl", "drb=1", "size=4"]);
        assert_eq!(read("hex= count=2"), ["hex=", "count=2"]);
    }

    #[test]
    fn quotes_keep_blanks_and_comment_marks() {
        assert_eq!(read(r#"capture="a #1\b" x=“c d”"#), [r"capture=a #1\b", "x=c d"]);
        assert!(words("capture='a b").is_err());
    }

    #[test]
    fn only_a_comment_may_be_undecodable() {
        assert_eq!(read("wait # caf\u{fffd}"), ["wait"]);
        assert!(words("capture=caf\u{fffd}").is_err());
    }
}
