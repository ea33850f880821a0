//! Octets as text, in the forms that logs and analysers print.

use alloc::vec::Vec;
use core::fmt;

use crate::TextError;

/// Reads `0f8400`, `0F 84 00`, `0x0f,0x84,0x00` and `0f:84:00` alike.
pub fn parse(text: &str) -> Result<Vec<u8>, TextError> {
    let mut octets = Vec::with_capacity(text.len() / 2);
    for (start, group) in crate::words::split(text, |c| c.is_whitespace() || ",:-".contains(c)) {
        let prefixed = group.strip_prefix("0x").or(group.strip_prefix("0X"));
        let digits = prefixed.unwrap_or(group);
        let end = start + group.len();
        if let Some((at, bad)) = digits.char_indices().find(|(_, c)| !c.is_ascii_hexdigit()) {
            let at = end - digits.len() + at;
            let error =
                TextError::new(at..at + bad.len_utf8(), format_args!("{bad:?} is not a hex digit"));
            return Err(
                error.with_hint("write octets as 0f8400, 0F 84 00, 0x0f,0x84,0x00 or 0f:84:00")
            );
        }
        let lone_digit = prefixed.is_some() && digits.len() == 1;
        if digits.is_empty() || (digits.len() % 2 == 1 && !lone_digit) {
            let error = TextError::new(start..end, format_args!("`{group}` is not whole octets"));
            return Err(error.with_hint("each octet has two hex digits"));
        }
        let value = |digit: u8| char::from(digit).to_digit(16).unwrap_or(0) as u8;
        let pairs = digits.as_bytes().chunks(2);
        octets.extend(pairs.map(|pair| pair.iter().fold(0, |high, &low| high << 4 | value(low))));
    }
    Ok(octets)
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
