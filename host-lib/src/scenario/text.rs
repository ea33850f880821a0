//! Turns a file, as an editor or a shell saved it, into text.

pub(super) use super::diagnostic::lines;
use super::lexer::{HEX_KEYS, Text, is_blank, is_row};

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.
///
/// What is not valid becomes NUL, which takes no more room. A comment in a legacy code page so
/// does no harm, and the lexer refuses that character anywhere else.
pub(super) fn decode(octets: &[u8]) -> String {
    match octets {
        [0xff, 0xfe, 0, 0, ..] | [1..=0xff, 0, 0, 0, ..] => utf32(octets, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0xff, ..] => utf32(octets, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => utf16(octets, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => utf16(octets, u16::from_be_bytes),
        _ => utf8(octets),
    }
}

fn utf8(octets: &[u8]) -> String {
    let mut text = String::with_capacity(octets.len());
    for chunk in octets.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend((!chunk.invalid().is_empty()).then_some('\0'));
    }
    text
}

fn utf16(octets: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let (units, rest) = octets.as_chunks();
    let characters = char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok);
    collect(characters, rest)
}

fn utf32(octets: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let (units, rest) = octets.as_chunks();
    collect(units.iter().copied().map(unit).map(char::from_u32), rest)
}

fn collect(characters: impl Iterator<Item = Option<char>>, rest: &[u8]) -> String {
    // `echo >> file` leaves a lone line feed after wide text.
    let broken_off = (!rest.iter().all(u8::is_ascii_whitespace)).then_some(None);
    characters.chain(broken_off).map(|c| c.unwrap_or('\0')).collect()
}

/// Each line with its number, but a step together with the further rows of its hex or its IE.
pub(super) fn steps(text: &str) -> impl Iterator<Item = (&str, usize)> {
    let offset = |line: &str| line.as_ptr().addr() - text.as_ptr().addr();
    let is_empty = |line: &str| line.chars().find(|c| !is_blank(*c)).is_none_or(|c| c == '#');
    let mut lines = lines(text).zip(1..);
    std::iter::from_fn(move || {
        let (first, number) = lines.next()?;
        let mut last = first;
        while !is_empty(first) {
            let mut ahead = lines.clone();
            match ahead.find(|(line, _)| !is_empty(line)) {
                Some((row, _)) if is_row(row) && (last != first || may_have_rows(first)) => {
                    (last, lines) = (row, ahead);
                }
                _ => break,
            }
        }
        Some((&text[offset(first)..offset(last) + last.len()], number))
    })
}

fn may_have_rows(line: &str) -> bool {
    let step = line.split('#').next().unwrap_or_default();
    let mut words = step.split(|c: char| c == '=' || is_blank(c));
    words.any(|text| HEX_KEYS.iter().chain(&["tmc"]).any(|key| Text { text, at: 0 }.is(key)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_text_is_read_with_and_without_its_mark() {
        for text in ["\u{feff}wait 1s # 待つ", "wait 1s # 待つ"] {
            let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            let wide: Vec<u8> = text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect();
            for octets in [little, big, wide] {
                assert_eq!(decode(&octets), text);
            }
        }
    }

    #[test]
    fn every_kind_of_line_end_counts_once() {
        assert_eq!(lines("a\r\nb\rc\n\nd\r\r\n").collect::<Vec<_>>(), ["a", "b", "c", "", "d"]);
    }
}
