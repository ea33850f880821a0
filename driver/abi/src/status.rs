//! What the card reports, and the modes that it runs in.

use bytemuck::{Pod, Zeroable};

/// The card's progress, which it writes to host memory as one line whenever it has changed.
///
/// The uplink data that it announces was written before it. Counts wrap at 2^32.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Status {
    /// Counts status writes from 1.
    pub sequence: u32,
    /// The value of `CONTROL` under which the rest was taken.
    pub control: u32,
    /// [`Self::SETTLED`] and the other flags, and from [`Self::DELAYS_SHIFT`] up a count.
    pub flags: u32,
    /// The code of the [`Fault`] that halted the card, or 0.
    pub fault: u32,
    /// The downlink position up to which every record is dealt with and the ring is free.
    pub dl_done: u32,
    /// The uplink position up to which the ring is written. It may lie inside a record.
    pub ul_written: u32,
    /// SDUs looped.
    pub looped: u32,
    /// Packets counted.
    pub counted: u32,
    /// SDUs dropped, indexed by [`DropReason`].
    pub dropped: [u32; 7],
    /// `sequence` again, by which a reader notices a torn block.
    pub sequence_again: u32,
}

impl Status {
    /// ABI 1: the loop holds no record in mid-flight, and all of its output is in the uplink ring.
    pub const SETTLED: u32 = 1;
    /// ABI 1: the oldest record waits for `T_delay_modeB`.
    pub const DELAYING: u32 = 2;
    /// ABI 1: the delay is over, and the oldest record waits for its context to get a DRB.
    pub const AWAITING_BEARER: u32 = 4;
    /// ABI 1, with many UEs: an end-marker or a transmitted packet is not yet in `UL_PRODUCED`.
    pub const MAKING: u32 = 8;
    /// ABI 1, with many UEs: the position of a 16-bit count of the delays that have ended.
    pub const DELAYS_SHIFT: u32 = 16;
}

codes! {
    /// What the loop does with a record.
    Mode {
        /// No loop is closed: drop everything.
        Open = 0,
        /// Mode A: return SDUs on their own DRB, scaled by the DRB table.
        Scale = 1,
        /// Mode B: delay, then route by the filters.
        Classify = 2,
        /// Mode I: route ESM user data by the filters.
        ClassifyEsm = 3,
        /// Modes C and F, and D and E when they receive: count.
        Count = 4,
        /// Modes D and E when they transmit: make a packet each period.
        Transmit = 5,
        /// Only in ABI 1: drop what mode B held when its loop was opened.
        Discard = 6,
    }
}

codes! {
    /// Why the card dropped an SDU.
    DropReason {
        /// No loop was closed.
        NoLoop = 0,
        /// The bearer that it came on was not established.
        NoBearer = 1,
        /// The closed loop does not cover the bearer or channel that it came on.
        NotInLoop = 2,
        /// Mode A has an uplink size of 0 for its DRB.
        UplinkSizeZero = 3,
        /// It matched no QoS rule or TFT.
        NoRule = 4,
        /// Its QoS flow or EPS bearer has no DRB.
        NoUplinkBearer = 5,
        /// Mode B held it when the loop was opened.
        LoopOpened = 6,
    }
}

codes! {
    /// Why the card halted. It stays halted until `RUN` is cleared.
    Fault {
        /// The host refused a read, as an unsupported request or with a completer abort.
        ReadRefused = 1,
        /// A completion was poisoned or damaged.
        ReadPoisoned = 2,
        /// A read was never completed.
        ReadTimeout = 3,
        /// A completion had a tag, address or size that no pending read accounts for.
        BadCompletion = 4,
        /// Bus mastering was turned off.
        BusMasterOff = 5,
        /// The downlink tail moved backwards, or by more than the ring holds.
        BadTail = 6,
        /// A batch descriptor was missing, empty or out of sequence.
        BadDescriptor = 7,
        /// A record was empty or too long, a command had no code, or the records did not add up to their batch.
        BadRecord = 8,
    }
}

codes! {
    /// What a cycle counter counts. They start at 0 with `RUN`, and wrap at 2^32.
    Stall {
        /// Every cycle.
        Cycles = 0,
        /// The host had posted nothing more to read.
        HostIdle = 1,
        /// A read waited for a free tag.
        NoTag = 2,
        /// A read waited for room in the hard IP's completion buffer.
        CompletionBudget = 3,
        /// A read waited for room in the card's downlink store.
        StoreFull = 4,
        /// The loop waited for room in the card's uplink store.
        UplinkStoreFull = 5,
        /// A write waited for the host to free the uplink ring.
        UplinkRingFull = 6,
        /// A request waited for the link.
        LinkBusy = 7,
        /// The classifier walked IPv6 extension headers.
        HeaderWalk = 8,
    }
}
