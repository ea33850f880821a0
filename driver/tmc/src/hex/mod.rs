//! Octets as text, in the forms that logs, analysers and programs print.

mod dump;
mod groups;
mod literal;

use alloc::vec::Vec;
use core::fmt;

pub(crate) use self::dump::{Dump, offset};
use crate::TextError;

/// Reads hex in any of these forms:
///
/// - digits in groups: `0f8400`, `0F 84 00`, `0x0f,0x84,0x00`, `0f:84:00` or `f 84 0`;
/// - a literal of a program: `b'\x0f\x84\x00'`, `"\x0f\x84\x00"` or `{0x0f, 0x84, 0x00}`;
/// - a dump with offsets, and perhaps a text column: `0000   0f 84 00   ...`.
pub fn parse(text: &str) -> Result<Vec<u8>, TextError> {
    if let Some((at, inside)) = in_quotes(text) {
        let moved = |error: TextError| TextError {
            span: at + error.span.start..at + error.span.end,
            ..error
        };
        return parse(inside).map_err(moved);
    }
    let first = text.split_whitespace().next().unwrap_or_default();
    match (Dump::read(text), parse_undumped(text)) {
        (Some(dump), _) if dump.is_evident => dump.whole(text),
        // Its text column is no hex.
        (Some(dump), Err(_)) if dump.has_text => dump.whole(text),
        (None, Ok(_)) if first.len() > 4 && first.ends_with(':') && offset(first).is_some() => {
            let start = text.len() - text.trim_start().len();
            Err(TextError::new(start..start + first.len(), "no row of a dump follows this offset")
                .with_hint("put blanks between the octets, or leave the offsets out"))
        }
        (_, octets) => octets,
    }
}

/// Reads any form but a dump.
pub(crate) fn parse_undumped(text: &str) -> Result<Vec<u8>, TextError> {
    match literal::find(text) {
        _ if in_quotes(text).is_some() => parse(text),
        Some(literal) if text[literal.length..].trim().is_empty() => literal.octets(text),
        _ => groups::parse(text, 0),
    }
}

/// A dump or a literal that is in quotes as a whole, and where it starts.
fn in_quotes(text: &str) -> Option<(usize, &str)> {
    let quote = text.trim_start().chars().next().filter(|c| matches!(c, '"' | '\''))?;
    let inside = text.trim().strip_prefix(quote)?.strip_suffix(quote)?.trim_end();
    let is_whole = !inside.trim_start().starts_with(['"', '\'']) && extent(inside)? == inside.len();
    is_whole.then(|| (text.len() - text.trim_start().len() + 1, inside))
}

/// Whether text starts as hex does, in a place that takes words too.
pub fn starts(text: &str) -> bool {
    let first = text.split_whitespace().next().unwrap_or_default();
    let is_of_hex = |c: char| c.is_ascii_hexdigit() || groups::is_separator(c);
    first.starts_with(|c: char| c.is_ascii_digit() || "\\{[\"'".contains(c))
        || (!first.is_empty() && first.chars().all(is_of_hex))
        || literal::find(text).is_some()
}

/// How much of the text a dump or a literal at its start takes, for a language that has more after
/// the value. These may hold any character, so only they can say where they end.
pub fn extent(text: &str) -> Option<usize> {
    let literal = || literal::find(text).filter(|literal| literal.is_distinct(text));
    Dump::read(text).map(|dump| dump.length).or_else(|| literal().map(|literal| literal.length))
}

/// Prints octets in lower case: `0f8400`, or with `{:#}` `0f 84 00`.
#[derive(Clone, Copy, Debug)]
pub struct Hex<'a>(pub &'a [u8]);

impl fmt::Display for Hex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, octet) in self.0.iter().enumerate() {
            let gap = if f.alternate() && index > 0 { " " } else { "" };
            write!(f, "{gap}{octet:02x}")?;
        }
        Ok(())
    }
}
