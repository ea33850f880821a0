//! ABI 2, which today's logic speaks. The rest of this crate is ABI 1, and what the two share.
//!
//! The card reads one ring in host memory and writes another. Both are plain runs of octets whose
//! size is a power of two, and a *position* is a count of octets that wraps at 2^32.
//!
//! ```text
//! downlink   │ descriptor │ header │ SDU … │ header │ SDU … │ descriptor │ command │ command │ …
//! uplink     │ header │ SDU … │ report │ header │ parked SDU … │ report │ …
//! ```
//!
//! A [`BatchDescriptor`](crate::BatchDescriptor) stands ahead of its records. One DMA read therefore
//! fetches both, and the ring's capacity is in octets however small the batches are. Anything may
//! wrap round the end of a ring. The card reports its progress by writing a [`Status`] block, so the
//! data path reads no register. Everything is little-endian.
//!
//! Everything that has an order is a record. Each SDU brings exactly one uplink record: it returns,
//! it is parked, or a [`Report`] gives its fate. A [`Command`] takes effect after all records ahead
//! of it, and before all behind it. To change a UE's loop, post one batch that writes its tables and
//! ends with `Commit`. No SDU sees half of that.
//!
//! An SDU that must wait comes up the uplink with [`PARKED`] in its route. The host keeps two queues
//! of these for each UE, one for those that are [`DUE`] and one for the others. It posts the due
//! ones again, in order and unchanged, and then `Replayed`. Until the card has had them all back, it
//! parks the UE's newer SDUs behind them. A `Hold` report says when the others become due, and when
//! all are to be dropped.
//!
//! A program may be writing SDUs at the tail of the downlink ring for any length of time. So the
//! card also takes batches from a command buffer, which it splices in at that tail.

mod command;
pub mod reg;
pub mod table;

use bytemuck::{Pod, Zeroable};
pub use command::*;

/// The version of this contract. The card holds it in [`reg::ABI_VERSION`].
pub const VERSION: u32 = 2;
/// The size of the command buffer.
pub const COMMAND_BUFFER_OCTETS: usize = 1 << 16;

/// In a route's `flags`, downlink: match the SDU against the derived filters. It is parked if none
/// matches, and it keeps this flag whenever it is parked.
pub const RQI: u8 = 4;
/// In a route's `flags`: the SDU is parked, or in the downlink replayed. The high four bits of its
/// `context` are the context that it will leave on.
pub const PARKED: u8 = 8;
/// In the `flags` of a parked SDU: it waits only for its turn, so replay it at once.
pub const DUE: u8 = 16;
/// In the `flags` of a parked SDU: it waits for `T_delay_modeB`, which is running.
pub const DELAYED: u8 = 32;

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
    /// [`Self::SETTLED`].
    pub flags: u32,
    /// The code of the [`Fault`](crate::Fault) that halted the card, or 0.
    pub fault: u32,
    /// The octets of downlink that are dealt with, those of the command buffer included.
    pub dl_done: u32,
    /// The uplink position up to which the ring is written. It may lie inside a record.
    pub ul_written: u32,
    /// SDUs looped.
    pub looped: u32,
    /// Reports and parked SDUs. Those that start before `ul_written` are all in this count.
    pub for_driver: u32,
    /// Zeros.
    pub reserved: [u32; 7],
    /// `sequence` again, by which a reader notices a torn block.
    pub sequence_again: u32,
}

impl Status {
    /// In `flags`: the loop holds no record in mid-flight, and all of its output is in the uplink.
    pub const SETTLED: u32 = 1;
}
