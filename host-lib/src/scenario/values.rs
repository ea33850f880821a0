//! Reads the values that steps take.

use std::fmt::Display;
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::time::Duration;

use ueloop_tmc::paste::Pasted;
use ueloop_tmc::{OutOfRange, Rat, System, TextError};

use super::arguments::choose;
use super::diagnostic::Parsed;
use super::lexer::{Text, is_blank};
use super::{Diagnostic, MAX_WAIT};
use crate::hint::brief;

/// With their nanoseconds. The micro sign and the Greek letter look alike, and both are typed.
pub(super) const TIME_UNITS: [(&str, u64); 5] =
    [("us", 1_000), ("µs", 1_000), ("μs", 1_000), ("ms", 1_000_000), ("s", 1_000_000_000)];

pub(super) fn number(word: Text<'_>) -> Parsed<u64> {
    let (digits, radix) = match word.text.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => (digits, 16),
        _ => (word.text, 10),
    };
    if digits.is_empty() || !digits.chars().all(|c| c.is_digit(radix)) {
        return Err(not(word, "a number").with_hint("write it in decimal, or in hex after 0x"));
    }
    u64::from_str_radix(digits, radix).map_err(|_| {
        word.error(format_args!("{} is too large", brief(word.text))).with_hint("check its digits")
    })
}

pub(super) fn within<T>(word: Text<'_>, what: &str, range: RangeInclusive<T>) -> Parsed<T>
where
    T: TryFrom<u64> + PartialOrd + Display,
{
    let value = number(word)?;
    T::try_from(value).ok().filter(|value| range.contains(value)).ok_or_else(|| {
        word.error(format_args!("{what} {value} is out of range")).with_hint(format_args!(
            "it must be {} to {}",
            range.start(),
            range.end()
        ))
    })
}

/// One of the identities that know their own range.
pub(super) fn identity<T: TryFrom<u64, Error = OutOfRange>>(word: Text<'_>) -> Parsed<T> {
    T::try_from(number(word)?).map_err(|error| out_of_range(word, &error))
}

pub(super) fn out_of_range(word: Text<'_>, error: &OutOfRange) -> Diagnostic {
    word.error(format_args!("{} {} is out of range", error.what, brief(word.text)))
        .with_hint(format_args!("it must be {}", error.allowed))
}

pub(super) fn list<'a, T>(word: Text<'a>, item: fn(Text<'a>) -> Parsed<T>) -> Parsed<Vec<T>> {
    word.split(',').map(item).collect()
}

pub(super) fn hex(word: Text<'_>) -> Parsed<Vec<u8>> {
    ueloop_tmc::hex::parse(word.text).map_err(|error| text_error(word, error))
}

/// An IE, in any of the forms in which it is copied.
pub(super) fn pasted<T>(
    word: Text<'_>,
    read: fn(&str) -> Result<Pasted<T>, TextError>,
) -> Parsed<(T, Vec<u8>)> {
    const HINT: &str = "give the IE's value, alone or after its length, or its IEI and length";
    read(word.text).map(|pasted| (pasted.value, pasted.octets)).map_err(|mut error| {
        error.hint.get_or_insert_with(|| HINT.into());
        text_error(word, error)
    })
}

/// A TMC message, in hex or in words.
pub(super) fn message(word: Text<'_>, rat: Rat) -> Parsed<Vec<u8>> {
    let read = |text: &str| ueloop_tmc::words::to_octets(text, rat);
    let tight =
        |text: &str, sign: &str| text.split(sign).map(str::trim).collect::<Vec<_>>().join(sign);
    // As in other steps, `=` and `,` may have blanks round them.
    let octets = read(word.text)
        .or_else(|error| read(&tight(&tight(word.text, "="), ",")).or(Err(error)))
        .map_err(|error| text_error(word, error))?;
    if octets.is_empty() {
        return Err(word.error("the message has no octets").with_hint("write it like 0f 84 00"));
    }
    Ok(octets)
}

fn text_error(word: Text<'_>, error: TextError) -> Diagnostic {
    let span = word.at + error.span.start..word.at + error.span.end;
    let message = error.message.split(' ').map(brief).collect::<Vec<_>>().join(" ");
    Diagnostic::new(span, message).with_hint(
        error.hint.unwrap_or_else(|| "`ueloop tmc encode --help` lists the forms".into()),
    )
}

pub(super) fn yes_or_no(word: Text<'_>) -> Parsed<bool> {
    Ok(choose(word, "yes or no", &["yes", "no"])? == "yes")
}

pub(super) fn rat(word: Text<'_>) -> Parsed<Rat> {
    Ok(if choose(word, "a RAT", &["nr", "lte"])? == "nr" { Rat::Nr } else { Rat::Lte })
}

pub(super) fn system(word: Text<'_>) -> Parsed<System> {
    let words: Vec<_> = System::ALL.iter().map(|system| system.word()).collect();
    let chosen = choose(word, "a RAT", &words)?;
    Ok(System::ALL.iter().copied().find(|system| system.word() == chosen).unwrap_or_default())
}

pub(super) fn duration(word: Text<'_>) -> Parsed<Duration> {
    let bad = || not(word, "a time").with_hint("give a number and us, ms or s, such as 1500ms");
    let text = word.text.to_lowercase();
    let (amount, unit_ns) = TIME_UNITS
        .into_iter()
        .find_map(|(unit, ns)| Some((text.strip_suffix(unit)?.trim_end_matches(is_blank), ns)))
        .ok_or_else(bad)?;
    let (whole, fraction) = amount.split_once('.').unwrap_or((amount, "0"));
    if fraction.len() > 9 || !fraction.bytes().all(|digit| digit.is_ascii_digit()) {
        return Err(bad());
    }
    let whole = number(Text { text: whole, at: word.at }).map_err(|_| bad())?;
    let billionths: u64 = format!("{fraction:0<9}").parse().map_err(|_| bad())?;
    let ns = whole.saturating_mul(unit_ns).saturating_add(billionths * unit_ns / 1_000_000_000);
    Some(Duration::from_nanos(ns)).filter(|time| *time <= MAX_WAIT).ok_or_else(|| {
        word.error(format_args!("{} is too long a time", brief(word.text)))
            .with_hint(format_args!("the limit is {}s, which is a day", MAX_WAIT.as_secs()))
    })
}

pub(super) fn ip_address(word: Text<'_>) -> Parsed<IpAddr> {
    word.text
        .parse()
        .map_err(|_| not(word, "an IP address").with_hint("write it like 10.0.0.1 or 2001:db8::1"))
}

/// The source and the destination of `udp=`.
pub(super) fn endpoints(word: Text<'_>) -> Parsed<(SocketAddr, SocketAddr)> {
    const HINT: &str = "write it like 10.0.0.1:5000,10.0.0.2:53 or [2001:db8::1]:5000,[::1]:53";
    let endpoint = |part: Text<'_>| {
        part.text.parse::<SocketAddr>().map_err(|_| not(part, "an address and a port"))
    };
    match list(word, endpoint).map_err(|error| error.with_hint(HINT))?[..] {
        [from, to] if from.is_ipv4() == to.is_ipv4() => Ok((from, to)),
        [_, _] => Err(word.error("one address is IPv4 and the other IPv6").with_hint(HINT)),
        _ => Err(not(word, "a source and a destination").with_hint(HINT)),
    }
}

pub(super) fn not(word: Text<'_>, what: &str) -> Diagnostic {
    match word.text {
        "" => word.error(format_args!("{what} is missing")),
        text => word.error(format_args!("`{}` is not {what}", brief(text))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn word(text: &str) -> Text<'_> {
        Text { text, at: 0 }
    }

    #[test]
    fn times_are_exact_in_any_spelling() {
        for text in ["1500ms", "1500 MS", "1.5s", "1500000us", "0x5dcms", "1.500 s"] {
            assert_eq!(duration(word(text)), Ok(Duration::from_millis(1500)), "{text}");
        }
        for text in ["1500", "ms", "-1s", "1,5s", "1e3s", "86401s", "99999999999999999999s"] {
            assert!(duration(word(text)).is_err(), "{text}");
        }
    }

    #[test]
    fn numbers_are_decimal_even_with_a_leading_zero() {
        assert_eq!((number(word("010")), number(word("0X1f"))), (Ok(10), Ok(31)));
        assert!(["", "0x", "+1", "1f", "１"].iter().all(|text| number(word(text)).is_err()));
    }
}
