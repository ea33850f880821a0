//! The adapter for the UltraScale+ PCIe hard IP's four 512-bit ports (AMD PG213).
//!
//! It expects dword alignment and client tags, with straddling on RQ and RC and none on CQ and CC.

mod beats;
mod cc;
mod cq;
mod rc;
mod receipts;
mod rq;
#[cfg(test)]
mod tests;

pub(crate) use cc::Answers;
pub(crate) use cq::Accesses;
pub(crate) use rc::{Completions, EndedReads};
pub(crate) use receipts::Receipts;
pub(crate) use rq::Requests;

use crate::base::prelude::*;

/// The hard IP counts in dwords. A packet starts on a quarter of a beat.
const DWORD_BITS: usize = 32;
const QUARTERS: usize = 4;
const QUARTER_BITS: usize = LINE_BITS / QUARTERS;

/// A dword's place in its beat, and a quarter's.
type DwordIndex = Word<{ index_bits(LINE_BITS / DWORD_BITS) }>;
type QuarterIndex = Word<{ index_bits(QUARTERS) }>;
/// A bit for each octet of a dword.
type ByteEnables = Word<{ DWORD_BITS / OCTET_BITS }>;
type RequestType = Word<4>;
const MEMORY_READ: usize = 0;
const MEMORY_WRITE: usize = 1;

/// `tkeep`, and the `tuser` of each port.
pub(crate) type Keep = Word<{ LINE_BITS / DWORD_BITS }>;
pub(crate) type RqUser = Word<137>;
pub(crate) type RcUser = Word<161>;
pub(crate) type CqUser = Word<183>;
pub(crate) type CcUser = Word<81>;
/// A [`Receipt`](crate::dma::link::Receipt), as the hard IP returns it.
pub(crate) type SeqNum = Word<6>;
