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
    /// Of a command or a report, the data. Of a timer that has ended, its label. Of a packet that is
    /// counted, it becomes the counter.
    pub address: Address,
    pub outcome: Outcome,
    /// The table that decides on it, and the entry of that. Of a command, `entry` is the code.
    pub lookup: LookupCode,
    pub entry: CounterIndex,
}

/// The UE of a job that is on its way, so that what is kept for it can be read in time.
#[bundle]
pub(super) struct Lookahead {
    pub valid: bool,
    pub ue: Ue,
}

/// One of [`lookup`].
pub(super) type LookupCode = Word<{ index_bits(lookup::TABLE_ACCESS + 1) }>;

pub(super) mod lookup {
    pub const NONE: usize = 0;
    pub const DRB: usize = 1;
    /// The classifier chooses the entry.
    pub const ACTION: usize = 2;
    pub const PAGE: usize = 3;
    /// It is no SDU, but a command or one of [`event`](super::event).
    pub const COMMAND: usize = 4;
    /// It is a command that reads or writes a table.
    pub const TABLE_ACCESS: usize = 5;
}

/// The code of a [`ueloop_abi::v2::Command`].
pub(super) type CommandCode = Word<7>;

/// What a timer's job has in place of a command's code. The host can give neither.
pub(super) mod event {
    use super::*;

    /// `T_delay_modeB` has ended.
    pub const EXPIRED: usize = 1 << CommandCode::BITS;
    /// Mode D or E is to transmit.
    pub const TRANSMIT: usize = EXPIRED + 1;
}

slices!(Length { in_line: InOctets<LINE_SHIFT>, lines: InLines<{ Length::BITS - LINE_SHIFT }> });

/// The code of a [`ueloop_abi::DropReason`], or one of [`outcome`].
pub(super) type Outcome = Word<{ index_bits(outcome::MADE + 1) }>;

/// What a job puts into the uplink. Below `SILENT` that is a report, and this is its code.
pub(super) mod outcome {
    use ueloop_abi::DropReason;
    use ueloop_abi::v2::Report;

    pub const UPPER_LAYERS: usize = Report::UpperLayers as usize;
    pub const COUNTED: usize = Report::Counted as usize;
    pub const HOLD: usize = Report::Hold as usize;
    pub const VALUE: usize = Report::Value as usize;
    pub const ECHO: usize = Report::Echo as usize;
    /// Nothing.
    pub const SILENT: usize = DropReason::ALL.len() + Report::ALL.len();
    pub const LOOPED: usize = SILENT + 1;
    pub const PARKED: usize = LOOPED + 1;
    /// A record that the card makes: it is not in the downlink store.
    pub const MADE: usize = PARKED + 1;

    const _: () = assert!(UPPER_LAYERS == DropReason::ALL.len() && ECHO + 1 == SILENT);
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
