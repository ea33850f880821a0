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

/// A value that, if it was written with a `+`, counts up from UE to UE.
#[derive(Clone, Copy, Debug)]
pub(super) struct Counted<T> {
    first: T,
    counts_up: bool,
}

impl<T: Count> Counted<T> {
    pub fn parse(word: Text<'_>, value: impl FnOnce(Text<'_>) -> Parsed<T>) -> Parsed<Self> {
        let bare = match (word.text.strip_suffix('+'), word.text.strip_prefix('+')) {
            (Some(text), _) => Text { text, ..word },
            (_, Some(text)) => Text { text, at: word.at + 1 },
            _ => word,
        };
        Ok(Self { first: value(bare)?, counts_up: bare != word })
    }

    pub fn at(self, turn: Turn) -> Result<T, RanOut> {
        self.first.plus(if self.counts_up { turn.earlier() } else { 0 }).ok_or(RanOut(T::NAME))
    }
}

/// Counting went past the last value of this name.
#[derive(Debug)]
pub(super) struct RanOut(pub &'static str);

pub(super) trait Count: Copy {
    const NAME: &str;

    fn plus(self, count: u16) -> Option<Self>;
}

impl Count for u32 {
    const NAME: &str = "TEID";

    fn plus(self, count: u16) -> Option<Self> {
        self.checked_add(count.into())
    }
}

impl Count for IpAddr {
    const NAME: &str = "address";

    fn plus(self, count: u16) -> Option<Self> {
        Some(match self {
            Self::V4(address) => Self::V4(address.to_bits().checked_add(count.into())?.into()),
            Self::V6(address) => Self::V6(address.to_bits().checked_add(count.into())?.into()),
        })
    }
}
