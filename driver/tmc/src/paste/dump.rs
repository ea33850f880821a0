//! Hex dumps: rows of an offset, octets and perhaps their text.
//!
//! A shell or an editor may have joined the rows and squeezed the blanks, so the layout is not
//! relied on. A row ends where the next offset or its own text stands.

use alloc::vec::Vec;

/// The most octets in a row.
const MAX_ROW: usize = 64;

/// A dump at the start of some text.
pub(super) struct Dump {
    pub octets: Vec<u8>,
    /// How much of the text it takes.
    pub length: usize,
}

/// The value of an offset, such as `0010`, `00000010:` or `0x0010:`.
pub(super) fn offset(word: &str) -> Option<usize> {
    let digits = word.strip_suffix(':').unwrap_or(word);
    let digits = digits.strip_prefix("0x").unwrap_or(digits);
    let is_plain = (4..=8).contains(&digits.len()) && is_hex(digits);
    usize::from_str_radix(digits, 16).ok().filter(|_| is_plain)
}

pub(super) fn read(text: &str) -> Option<Dump> {
    let (first, mut rest) = word(text);
    let start = offset(first).filter(|start| start.is_multiple_of(8))?;
    let (mut octets, mut row, mut row_has_ended) = (Vec::new(), 0, false);
    loop {
        let (next, after) = word(rest);
        let gap = &rest[..rest.len() - rest.trim_start().len()];
        let is_like_first =
            next.len() == first.len() && next.ends_with(':') == first.ends_with(':');
        let follows_on = offset(next).and_then(|at| at.checked_sub(start)) == Some(octets.len());
        let is_group = matches!(next.len(), 2 | 4 | 6 | 8) && is_hex(next);
        // `hexdump` ends with the offset of the end.
        let can_end = row_has_ended || gap.contains('\n') || octets.len().is_multiple_of(8);
        if is_like_first && follows_on && can_end && octets.len() > row {
            (row, row_has_ended, rest) = (octets.len(), false, after);
        } else if row_has_ended || gap.contains(['\n', '\r']) {
            break;
        } else if let Some(after) = text_column(&octets[row..], rest, is_group, gap.len() > 1) {
            (row_has_ended, rest) = (true, after);
        } else if is_group && octets.len() - row < MAX_ROW {
            octets.extend(crate::hex::parse(next).ok()?);
            rest = after;
        } else {
            break;
        }
    }
    (!octets.is_empty()).then_some(Dump { octets, length: text.len() - rest.len() })
}

/// What follows the text of this row, if that comes next.
fn text_column<'a>(row: &[u8], text: &'a str, is_hex: bool, set_apart: bool) -> Option<&'a str> {
    if row.is_empty() || (is_hex && !set_apart) {
        return None;
    }
    let exact = [true, false].into_iter().find_map(|spaces_are_blank| {
        let between_bars = text.trim_start().strip_prefix('|').and_then(|inside| {
            after_text(row, inside, spaces_are_blank)?.trim_start_matches(' ').strip_prefix('|')
        });
        let rest = between_bars.or_else(|| after_text(row, text, spaces_are_blank))?;
        (rest.len() < text.len() && word_ends(rest)).then_some(rest)
    });
    // Someone may have changed an octet, and not its text.
    let (column, rest) = text.trim_start().split_at(word_length(text.trim_start(), false));
    let is_dotted = column.contains(['.', '·']) && !column.contains(['=', '#', '"', '\'']);
    exact.or((set_apart && is_dotted).then_some(rest))
}

fn after_text<'a>(row: &[u8], mut text: &'a str, spaces_are_blank: bool) -> Option<&'a str> {
    for &octet in row.iter().filter(|octet| **octet != b' ' || !spaces_are_blank) {
        let shows = |c| matches!(c, '.' | '·') || (octet.is_ascii_graphic() && c == octet.into());
        text = text.trim_start_matches([' ', '\t']).strip_prefix(shows)?;
    }
    Some(text)
}

fn is_hex(word: &str) -> bool {
    word.bytes().all(|octet| octet.is_ascii_hexdigit())
}

fn is_quote(c: char) -> bool {
    matches!(c, '"' | '\'' | '”' | '’')
}

fn word_ends(rest: &str) -> bool {
    word_length(rest, true) == 0
}

fn word_length(text: &str, ends_at_quote: bool) -> usize {
    text.find(|c: char| c.is_whitespace() || (ends_at_quote && is_quote(c))).unwrap_or(text.len())
}

/// The next word, and what follows it. The dump may stand in quotes.
fn word(text: &str) -> (&str, &str) {
    let text = text.trim_start();
    text.split_at(word_length(text, true))
}
