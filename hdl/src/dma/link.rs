//! What the DMA engine and a hard IP adapter exchange. All of it is whole, aligned 64-octet lines.

use crate::base::prelude::*;

/// The largest request that the engine makes: 512 octets.
pub(crate) const LARGEST_LINES: usize = 8;
/// No request crosses a page of 4 KiB.
pub(crate) const PAGE_LINES: usize = 4096 / LINE_OCTETS;
/// The most reads in flight.
pub(crate) const TAGS: usize = 64;
/// An adapter that says it has room takes the write lines of so many cycles, that one included.
pub(crate) const ROOM_CYCLES: usize = 15;

/// A bus address.
pub(crate) type BusLine = InLines<{ 64 - LINE_SHIFT }>;
/// A line's place in its page.
pub(crate) type PageLine = InLines<{ index_bits(PAGE_LINES) }>;
/// The size of one of the engine's requests.
pub(crate) type RequestLines = InLines<{ index_bits(LARGEST_LINES + 1) }>;
/// A size as a packet gives it, which may be up to a page.
pub(crate) type PacketLines = InLines<{ index_bits(PAGE_LINES + 1) }>;
/// A tag that the engine gives out, and one as a packet carries it.
pub(crate) type Tag = Word<{ index_bits(TAGS) }>;
pub(crate) type PacketTag = Word<8>;
/// A size as in the PCIe capability: 128 octets times this power of two.
pub(crate) type SizeCode = Word<3>;
/// The low bits of a status block's number.
pub(crate) type ShortSerial = Word<5>;

/// Goes out with a request, and comes back once that has left the card. Only a read's is all zeros.
#[bundle]
pub(crate) struct Receipt {
    pub serial: ShortSerial,
    /// The request is a status write, and `serial` is its number.
    pub status: bool,
}

/// A read of host memory, offered until the adapter says that it has taken it.
#[bundle]
pub(crate) struct ReadRequest {
    pub valid: bool,
    pub line: BusLine,
    pub lines: RequestLines,
    pub tag: Tag,
    /// With relaxed ordering.
    pub relaxed: bool,
}

/// One line of a write to host memory. There is no back-pressure but the promise of [`ROOM_CYCLES`].
///
/// The lines of a write have no gap between them. A free cycle follows each write, or each pair.
#[bundle]
pub(crate) struct WriteLine {
    pub data: Line,
    pub valid: bool,
    pub first: bool,
    pub last: bool,
    /// Of the whole write, as in a read.
    pub line: BusLine,
    pub lines: RequestLines,
    pub relaxed: bool,
    pub receipt: Receipt,
}

/// One line of a completion, with what the completion claims of it. There is no back-pressure.
#[bundle]
pub(crate) struct CompletionLine {
    pub data: Line,
    pub valid: bool,
    pub tag: PacketTag,
    pub page_line: PageLine,
    /// Lines of the read that are still to come, this one included.
    pub remaining: PacketLines,
}
