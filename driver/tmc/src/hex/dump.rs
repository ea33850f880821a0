//! Hex dumps: rows of an offset, octets and perhaps their text.
//!
//! A shell or an editor may have joined the rows and squeezed the blanks, so the layout is not
//! relied on. A row ends where the next offset or its own text stands.

use alloc::vec::Vec;

use super::groups;
use crate::TextError;

/// The most octets in a row.
const MAX_ROW: usize = 64;

/// A dump at the start of some text.
pub(crate) struct Dump {
    pub octets: Vec<u8>,
    /// How much of the text it takes.
    pub length: usize,
    /// The first offset.
    pub start: usize,
    /// Its layout shows that it is no mere groups of digits.
    pub is_evident: bool,
    pub has_text: bool,
    /// It is of `hexdump` or `od -x`, which print words with their octets swapped.
    is_of_words: bool,
}

/// The value of an offset, such as `0010`, `00000010:` or `0x0010:`.
pub(crate) fn offset(word: &str) -> Option<usize> {
    offset_in(word, 16)
}

fn offset_in(word: &str, radix: u32) -> Option<usize> {
    let digits = word.strip_suffix(':').unwrap_or(word);
    let digits = digits.strip_prefix("0x").or(digits.strip_prefix("0X")).unwrap_or(digits);
    // Before a colon it may be short, or a whole address.
    let lengths = if word.ends_with(':') { 2..=16 } else { 4..=8 };
    let is_plain = lengths.contains(&digits.len()) && is_hex(digits);
    usize::from_str_radix(digits, radix).ok().filter(|_| is_plain)
}

impl Dump {
    pub fn read(text: &str) -> Option<Self> {
        let (first, mut rest) = word(text);
        // The offsets of `od` are seven octal digits.
        let is_of_od = first.len() == 7 && first.bytes().all(|digit| digit.is_ascii_digit());
        let offset = |word| offset_in(word, if is_of_od { 8 } else { 16 });
        let start = offset(first)?;
        // A short one may as well be the first octet, as in `08: 45 00`.
        if first.ends_with(':') && first.len() < 5 && start > 0 {
            return None;
        }
        let (second, after_second) = word(rest);
        let (first_gap, width) = (gap(rest).len(), digits(second).len());
        let has_wide_gap = first_gap > gap(after_second).len().max(1);
        let (mut octets, mut row, mut row_has_ended) = (Vec::new(), 0, false);
        let (mut has_text, mut is_even, mut last_width) = (false, true, width);
        loop {
            let ((next, after), gap) = (word(rest), gap(rest));
            let is_like_first =
                next.len() == first.len() && next.ends_with(':') == first.ends_with(':');
            let at = offset(next).filter(|_| is_like_first).and_then(|at| at.checked_sub(start));
            let group = digits(next);
            let is_group = (2..=width.max(8)).contains(&group.len())
                && group.len().is_multiple_of(2)
                && is_hex(group);
            // `hexdump` ends with the offset of the end.
            let can_end = row_has_ended || gap.contains('\n') || octets.len().is_multiple_of(8);
            let is_last = is_even && group.len() > width && word(after).0.is_empty();
            if at == Some(octets.len()) && (can_end || is_last) && octets.len() > row {
                (row, row_has_ended, rest, last_width) = (octets.len(), false, after, width);
            } else if row_has_ended || gap.contains(['\n', '\r']) {
                break;
            } else if let Some(after) = text_column(&octets[row..], rest, is_group, gap.len() > 1) {
                (row_has_ended, has_text, rest) = (true, true, after);
            } else if at.is_some()
                && is_even
                && group.len() > width
                && octets.len().is_multiple_of(8)
            {
                // The offset of another row than the next.
                break;
            } else if is_group && octets.len() - row < MAX_ROW {
                octets.extend(groups::parse(group, 0).ok()?);
                is_even &= last_width == width && group.len() <= width;
                (rest, last_width) = (after, group.len());
            } else {
                break;
            }
        }
        let is_set_apart = match start {
            0 => {
                has_wide_gap
                    || (digits(first).len() > width && (width..=32).contains(&octets.len()))
            }
            _ => has_wide_gap && first_gap > 2 && width == 2,
        };
        // In `0000 0001 0002 0003 0004 0008`, the last is no offset.
        let has_rows = row > 0 && (row < octets.len() || first.len() != width);
        let is_evident =
            first.ends_with(':') || (is_even && (has_rows || is_set_apart || is_of_od));
        let (length, is_of_words) = (text.len() - rest.len(), is_of_od && width > 2);
        let dump = Self { octets, length, start, is_evident, has_text, is_of_words };
        (!dump.octets.is_empty() && (is_evident || start.is_multiple_of(8))).then_some(dump)
    }

    /// Its octets, if it takes the whole text.
    pub fn whole(self, text: &str) -> Result<Vec<u8>, TextError> {
        if self.is_of_words {
            let message = "this dump is of words, whose octets may be swapped";
            return Err(TextError::new(0..text.len(), message)
                .with_hint("make it with `hexdump -C`, `od -t x1` or `xxd`"));
        }
        let rest = text[self.length..].trim_start();
        if rest.is_empty() {
            return Ok(self.octets);
        }
        let at = text.len() - rest.len();
        let end = at + rest.find(char::is_whitespace).unwrap_or(rest.len());
        let message = "this is neither an octet, nor its row's text, nor the next row's offset";
        Err(TextError::new(at..end, message).with_hint("paste every row of the dump, whole"))
    }
}

/// A group without its prefix and its comma.
fn digits(group: &str) -> &str {
    let group = group.strip_suffix(',').unwrap_or(group);
    group.strip_prefix("0x").or(group.strip_prefix("0X")).unwrap_or(group)
}

/// The blanks at the start.
fn gap(text: &str) -> &str {
    &text[..text.len() - text.trim_start().len()]
}

/// What follows the text of this row, if that comes next.
fn text_column<'a>(row: &[u8], text: &'a str, is_hex: bool, set_apart: bool) -> Option<&'a str> {
    if row.is_empty() || (is_hex && !set_apart) {
        return None;
    }
    let exact = [true, false].into_iter().find_map(|spaces_are_blank| {
        let between_bars = text.trim_start().strip_prefix('|').and_then(|inside| {
            // DPDK has no bar after the text.
            let after = after_text(row, inside, spaces_are_blank)?;
            Some(after.trim_start_matches(' ').strip_prefix('|').unwrap_or(after))
        });
        let mut ends = between_bars.into_iter().chain(after_text(row, text, spaces_are_blank));
        ends.find(|rest| rest.len() < text.len() && word_ends(rest))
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
