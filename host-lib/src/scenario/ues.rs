//! Which UEs a step is for, and the values that differ from one of them to the next.

use std::net::IpAddr;

use super::diagnostic::Parsed;
use super::lexer::Text;
use super::{Diagnostic, values};
use crate::UeId;

/// The most UEs that any card has.
const MAX_UES: u16 = 1024;

/// What a `ue` step chose: UE 0 at first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Ues {
    pub first: UeId,
    pub last: UeId,
}

impl Ues {
    pub fn parse(word: Text<'_>) -> Parsed<Self> {
        let ue = |part| values::within(part, "UE", 0..=MAX_UES - 1).map(UeId);
        // A word processor makes a dash of the hyphen.
        let dash = if word.text.contains('–') { '–' } else { '-' };
        let (first, last) = match word.split(dash).collect::<Vec<_>>()[..] {
            [only] => (ue(only)?, ue(only)?),
            [first, last] => (ue(first)?, ue(last)?),
            _ => return Err(values::not(word, "a UE or a range of UEs")),
        };
        if first > last {
            let error = word.error("the range runs backwards");
            return Err(error.with_hint(format_args!("write {last}-{first}")));
        }
        Ok(Self { first, last })
    }

    pub fn turns(self) -> impl Iterator<Item = Turn> {
        (self.first.0..=self.last.0).map(move |ue| Turn { ue: UeId(ue), among: self })
    }
}

/// One UE's turn at a step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Turn {
    pub ue: UeId,
    among: Ues,
}

impl Turn {
    pub const FIRST: Self =
        Self { ue: UeId::FIRST, among: Ues { first: UeId::FIRST, last: UeId::FIRST } };

    /// How many UEs have had their turn.
    pub fn earlier(self) -> u16 {
        self.ue.0 - self.among.first.0
    }

    /// Names the UE in an error, unless UE 0 alone is chosen.
    pub fn blame(self, error: Diagnostic) -> Diagnostic {
        if self.among == Ues::default() { error } else { error.of_ue(self.ue) }
    }
}

/// A value that counts up from UE to UE, by 1 if it was written with `+` and by N with `+N`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Counted<T> {
    first: T,
    increment: u128,
}

impl<T: Count> Counted<T> {
    pub fn parse(word: Text<'_>, value: impl FnOnce(Text<'_>) -> Parsed<T>) -> Parsed<Self> {
        let (bare, increment) = match word.split('+').collect::<Vec<_>>()[..] {
            [Text { text: "", .. }, bare] | [bare, Text { text: "", .. }] => (bare, 1),
            [bare, by] => (bare, increment(by)?),
            _ => (word, 0),
        };
        Ok(Self { first: value(bare)?, increment })
    }

    pub fn at(self, turn: Turn) -> Result<T, RanOut> {
        let offset = self.increment.checked_mul(turn.earlier().into());
        offset.and_then(|offset| self.first.plus(offset)).ok_or(RanOut(T::NAME))
    }
}

/// It has 128 bits, so that it can go from one IPv6 prefix to the next.
fn increment(word: Text<'_>) -> Parsed<u128> {
    let (digits, radix) = match word.text.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => (digits, 16),
        _ => (word.text, 10),
    };
    u128::from_str_radix(digits, radix).ok().filter(|by| *by > 0).ok_or_else(|| {
        values::not(word, "a number to count up by").with_hint("give 1 or more, as in 100+4")
    })
}

/// Counting went past the last value of this name.
#[derive(Debug)]
pub(super) struct RanOut(pub &'static str);

pub(super) trait Count: Copy {
    const NAME: &str;

    fn plus(self, count: u128) -> Option<Self>;
}

impl Count for u16 {
    const NAME: &str = "port";

    fn plus(self, count: u128) -> Option<Self> {
        self.checked_add(count.try_into().ok()?)
    }
}

impl Count for u32 {
    const NAME: &str = "TEID";

    fn plus(self, count: u128) -> Option<Self> {
        self.checked_add(count.try_into().ok()?)
    }
}

impl Count for IpAddr {
    const NAME: &str = "address";

    fn plus(self, count: u128) -> Option<Self> {
        Some(match self {
            Self::V4(address) => Self::V4(address.to_bits().plus(count)?.into()),
            Self::V6(address) => Self::V6(address.to_bits().checked_add(count)?.into()),
        })
    }
}
