//! Where every SDU is.

use std::fmt;

use serde::Serialize;

/// The fate of every downlink SDU: `dl` is always the sum of the others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Account {
    /// Sent to the UE.
    pub dl: u64,
    /// Returned, and read by the application. One that mode G or H repeats counts once.
    pub ul: u64,
    /// Counted by mode C, D, E or F.
    pub counted: u64,
    /// Waiting for a delay or a bearer, or on their way through the card.
    pub held: u64,
    /// Dropped, each under a [`DropReason`].
    pub dropped: u64,
}

impl fmt::Display for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { dl, ul, counted, held, dropped } = self;
        write!(f, "{dl} downlink: {ul} returned, {counted} counted, {held} held, {dropped} dropped")
    }
}

macro_rules! drop_reasons {
    ($(#[doc = $meaning:literal] $variant:ident = $name:literal,)+) => {
        /// Why an SDU was dropped.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum DropReason {
            $(#[doc = $meaning] $variant,)+
        }

        impl DropReason {
            /// Every reason, in the order in which drops are reported.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// Its name in JSON and in scenarios.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }

            /// What it means, in a sentence.
            pub const fn meaning(self) -> &'static str {
                match self {
                    $(Self::$variant => $meaning.trim_ascii(),)+
                }
            }
        }
    };
}

drop_reasons! {
    /// No loop was closed.
    NoLoop = "no-loop",
    /// The bearer that it came on was not established.
    NoBearer = "no-bearer",
    /// The closed loop does not cover the bearer or channel that it came on.
    NotInLoop = "not-in-loop",
    /// Mode A has an uplink size of 0 for its DRB.
    UplinkSizeZero = "ul-size-zero",
    /// It matched no QoS rule or TFT.
    NoRule = "no-rule",
    /// Its QoS flow or EPS bearer has no DRB.
    NoUplinkBearer = "no-uplink-bearer",
    /// It was held when the loop was opened.
    LoopOpened = "loop-opened",
    /// Mode G or H returns its data 0 times.
    NoRepetitions = "no-repetitions",
    /// It was larger than the buffer of mode G or H.
    TooLong = "too-long",
    /// Later data took its place during the delay of mode G or H.
    Superseded = "superseded",
    /// It was on the card when that failed or was reset.
    CardFailed = "card-failed",
    /// It came in CDMA2000 while the timer of mode B ran, and so was for upper layers.
    UpperLayers = "upper-layers",
}

/// The SDUs that came to an end with no uplink.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Totals {
    pub counted: u64,
    pub dropped: [u64; DropReason::ALL.len()],
}

impl Totals {
    pub fn add_drops(&mut self, reason: DropReason, count: u64) {
        self.dropped[reason as usize] += count;
    }

    pub fn add(&mut self, more: &Self) {
        self.counted += more.counted;
        self.dropped.iter_mut().zip(more.dropped).for_each(|(sum, more)| *sum += more);
    }

    /// The account in which the SDUs that have no other fate are held.
    pub fn account(&self, dl: u64, ul: u64) -> Account {
        let (counted, dropped) = (self.counted, self.dropped.iter().sum());
        Account { dl, ul, counted, dropped, held: dl.saturating_sub(ul + counted + dropped) }
    }
}
