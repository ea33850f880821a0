//! The contract between the ueloop card's logic and its driver: the only definition of both.
//!
//! Today's logic speaks ABI 2, which is in [`v2`]. The rest of this crate is ABI 1, which earlier
//! bitstreams speak, and what the two share.
//!
//! The card reads one ring in host memory and writes another. Both are plain runs of octets whose
//! size is a power of two, and a *position* is a count of octets that wraps at 2^32.
//!
//! ```text
//! downlink ring   │ descriptor │ header │ SDU … │ header │ SDU … │ descriptor │ header │ …
//! uplink ring     │ header │ SDU … │ header │ SDU … │ …
//! ```
//!
//! A [`BatchDescriptor`] stands in the ring ahead of its records. One DMA read therefore fetches
//! both, and the ring's capacity is in octets however small the batches are. Anything may wrap
//! round the end of a ring. The card reports its progress by writing a [`Status`] block, so the
//! data path reads no register. Everything is little-endian.
//!
//! Applications do not need this crate: they use `ueloop` or `ueloop-driver`. To write another
//! driver, start at [`reg`], which tells how to start the card and change its loop. The layouts
//! here change only together with [`VERSION`].

#![no_std]
#![forbid(unsafe_code)]

#[macro_use]
mod codes;
mod record;
pub mod reg;
mod status;
pub mod table;
pub mod v2;

pub use record::{BatchDescriptor, Kind, RecordHeader, Route, record_octets};
pub use status::{DropReason, Fault, Mode, Stall, Status};

/// ABI 1 has this version. The card holds it in [`reg::ABI_VERSION`].
pub const VERSION: u32 = 1;
/// What [`reg::IDENTITY`] reads as: "UELP".
pub const IDENTITY: u32 = 0x5545_4c50;
/// The PCI vendor ID, which is that of the hard IP's maker.
pub const PCI_VENDOR: u16 = 0x10ee;
/// The PCI device ID.
pub const PCI_DEVICE: u16 = 0x8509;
/// The size of BAR 0, which holds the registers and tables.
pub const BAR_OCTETS: u32 = 0x1_0000;
/// The clock of the logic.
pub const CLOCK_HZ: u64 = 250_000_000;

/// The most UEs that a card has.
pub const MAX_UES: usize = 1024;
/// The largest SDU.
pub const MAX_SDU_OCTETS: usize = 9216;
/// The largest uplink size that mode A scales to (TS 36.509 6.1).
pub const MAX_SCALED_OCTETS: usize = 1520;
/// Descriptors and records start on a multiple of this.
pub const WORD_OCTETS: usize = 8;
/// The card reads and writes host memory in whole, aligned lines of this size.
///
/// It writes a partly filled uplink line again, with the same leading octets, as the line grows,
/// and only when all of the line is free.
pub const LINE_OCTETS: usize = 64;
/// The smallest ring.
pub const MIN_RING_OCTETS: usize = 1 << 14;
/// The largest ring.
pub const MAX_RING_OCTETS: usize = 1 << 30;
/// The card gives up on a read when no completion has arrived for this long.
pub const READ_TIMEOUT_MS: u32 = 100;
/// The KiB of reads in flight that the hard IP's completion buffer holds, however the host cuts
/// them and however long they wait there.
pub const DEFAULT_READ_BUDGET_KIB: u32 = 16;
/// The most KiB of reads in flight, which relies on the buffer emptying as fast as it fills.
pub const MAX_READ_BUDGET_KIB: u32 = 32;
