//! A bench for each block of the DMA engine.

mod budget;
mod engine;
mod fetch;
mod interrupt;
mod reader;
mod splice;
mod status;
mod tags;
mod writer;

use ueloop_abi::MIN_RING_OCTETS;

/// Where the benches put a ring, and its size.
const BASE: u64 = 0x8000_0012_3450_0000;
const RING_OCTETS: u32 = MIN_RING_OCTETS as u32;
const RING_LINES: u64 = RING_OCTETS as u64 / 64;
