//! Latitude and longitude as decimal degrees, exactly enough to survive printing and parsing.

use alloc::format;
use alloc::string::String;

use super::TextError;
use super::arguments::Word;

const DECIMALS: usize = 6;
const STEPS: i128 = 1 << 23;

/// Degrees as steps of `full` / 2^23, rounded down as TS 23.032 6.1 does. `full` itself becomes
/// the last step.
pub(super) fn parse(word: Word, negative: bool, full: i128) -> Result<i64, TextError> {
    let (whole, fraction) = word.text.split_once('.').unwrap_or((word.text, ""));
    let digits = || whole.bytes().chain(fraction.bytes());
    if whole.is_empty() || digits().count() > 24 || !digits().all(|c| c.is_ascii_digit()) {
        return Err(word.error("expected decimal degrees, such as 48.1374"));
    }
    let value = digits().fold(0, |value, digit| value * 10 + i128::from(digit - b'0'));
    let limit = full * 10i128.pow(fraction.len() as u32);
    if value > limit {
        return Err(word.error(format_args!("out of range: it must be -{full} to {full} degrees")));
    }
    let signed = if negative { -value } else { value };
    Ok((signed * STEPS).div_euclid(limit).min(STEPS - 1) as i64)
}

/// The shortest decimal that [`parse`] reads as these steps.
pub(super) fn print(steps: i64, full: i128) -> String {
    let steps = i128::from(steps);
    let lowest = |scale: i128| -(-steps * full * scale).div_euclid(STEPS);
    let fits = |scale: i128| (lowest(scale) * STEPS).div_euclid(full * scale) == steps;
    let decimals = (0..DECIMALS).find(|&n| fits(10i128.pow(n as u32))).unwrap_or(DECIMALS);
    let scale = 10i128.pow(decimals as u32);
    let (sign, value) = (if steps < 0 { "-" } else { "" }, lowest(scale).abs());
    match decimals {
        0 => format!("{sign}{value}"),
        _ => format!("{sign}{}.{:0decimals$}", value / scale, value % scale),
    }
}
