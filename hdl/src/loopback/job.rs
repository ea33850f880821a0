//! What passes between the blocks of the loop core.

use super::record::{Address, KindCode, RecordHeader};
use crate::base::prelude::*;

/// One record on its way through the core.
#[bundle]
pub(super) struct Job {
    pub valid: bool,
    /// The SDU's first word, and the one after its last.
    pub start: Position,
    pub end: Position,
    pub length: Length,
    pub uplink_length: Length,
    pub kind: KindCode,
    pub no_bearer: bool,
    pub ue: Ue,
    /// Of a sidelink packet that the card makes, the first octet. Of one that is counted, it
    /// becomes the counter.
    pub address: Address,
    pub outcome: Outcome,
    /// The table that has the last word on it, and the entry of that.
    pub lookup: LookupCode,
    pub entry: CounterIndex,
}

/// The UE of a job that is on its way, so that what is kept for it can be read in time.
#[bundle]
pub(super) struct Coming {
    pub valid: bool,
    pub ue: Ue,
}

/// One of [`lookup`].
pub(super) type LookupCode = Word<{ index_bits(lookup::COUNTER + 1) }>;

pub(super) mod lookup {
    pub const NONE: usize = 0;
    pub const DRB: usize = 1;
    /// The classifier chooses the entry.
    pub const ACTION: usize = 2;
    pub const PAGE: usize = 3;
    pub const CODE_SLOT: usize = 4;
    /// No table: the entry is the counter.
    pub const COUNTER: usize = 5;
}

slices!(Length { in_line: InOctets<LINE_SHIFT>, lines: InLines<{ Length::BITS - LINE_SHIFT }> });

/// The code of a [`ueloop_abi::DropReason`], or one of [`outcome`].
pub(super) type Outcome = Word<{ index_bits(outcome::MADE + 1) }>;

/// The outcomes that are no drop. Their codes follow those of the reasons, however many there are.
pub(super) mod outcome {
    use ueloop_abi::DropReason;

    pub const LOOPED: usize = DropReason::ALL.len();
    pub const COUNTED: usize = LOOPED + 1;
    /// The card made this record: it is not in the downlink store.
    pub const MADE: usize = COUNTED + 1;

    const _: () = assert!(DropReason::ALL[LOOPED - 1] as usize == LOOPED - 1, "a code is skipped");
}

/// From none to all of a beat's 64 octets.
pub(super) type BeatOctets = InOctets<{ LINE_SHIFT + 1 }>;
slices!(BeatOctets { short: InOctets<LINE_SHIFT>, whole: bool });
/// The same in bits, to shift by.
pub(super) type BeatBits = Word<{ BeatOctets::BITS + OCTET_SHIFT }>;

/// Up to 64 octets of an uplink SDU, or the end of a job that returns none.
#[bundle]
pub(super) struct Beat {
    /// Anything may lie beyond `octets`.
    pub data: Line,
    pub octets: BeatOctets,
    /// `header` goes ahead of the data.
    pub first: bool,
    pub header: RecordHeader,
    /// This finishes the job that has this `end` and `outcome`.
    pub last: bool,
    pub end: Position,
    pub outcome: Outcome,
}
