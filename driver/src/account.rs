//! Where every SDU is, and where the card's cycles went.

use ueloop_abi::{DropReason, Stall};

/// The fate of every SDU since the card was opened, across resets.
///
/// `posted` is always `returned + counted + dropped + held + lost`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Account {
    /// Handed to the card.
    pub posted: u64,
    /// Looped into the uplink.
    pub returned: u64,
    /// Those of `returned` that have not been reaped yet.
    pub unread: u64,
    /// Counted by mode C, D, E or F.
    pub counted: u64,
    /// Held by mode B, or still in the downlink ring or on the card.
    pub held: u64,
    /// Those whose fate the card had not reported, or that it had not written back, when it failed
    /// or was reset. It is final once the reaper has returned the error, or after the reset.
    pub lost: u64,
    /// Those of the dropped that mode B left to upper layers in CDMA2000.
    pub upper_layers: u64,
    pub(crate) drops: [u64; DropReason::ALL.len()],
}

impl Account {
    /// Dropped, for whatever reason.
    pub fn dropped(&self) -> u64 {
        self.drops.iter().sum::<u64>() + self.upper_layers
    }

    /// Dropped for this reason.
    pub fn dropped_for(&self, reason: DropReason) -> u64 {
        self.drops[reason as usize]
    }
}

/// Why mode B holds SDUs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hold {
    /// `T_delay_modeB` is running.
    Delay,
    /// Its PDU session, or the EPS bearers, have no DRB.
    Bearer,
}

/// What the card last reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The fate of every SDU.
    pub account: Account,
    /// Everything posted is dealt with or held, and all that it gave rise to can be reaped.
    pub idle: bool,
    /// Why mode B holds SDUs, if it does. Among several UEs, a delay counts before a bearer.
    pub hold: Option<Hold>,
    /// The card can write no more until some uplink is reaped.
    pub uplink_full: bool,
}

/// The card's cycle counters. They start with the card and wrap at 2^32, which is every 17 s.
///
/// They are read one after another while they run, about a microsecond apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stalls(pub(crate) [u32; Stall::ALL.len()]);

impl Stalls {
    /// The cycles spent in this way.
    pub fn get(&self, stall: Stall) -> u32 {
        self.0[stall as usize]
    }

    /// The cycles since an earlier reading, less than one wrap ago.
    #[must_use]
    pub fn since(&self, earlier: &Self) -> Self {
        Self(std::array::from_fn(|index| self.0[index].wrapping_sub(earlier.0[index])))
    }
}
