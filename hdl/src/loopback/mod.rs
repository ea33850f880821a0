//! The loop core: everything between the card's two stores. It knows nothing of PCIe.
//!
//! ```text
//!                                              ┌─▶ classify ─┐
//! lines ─▶ scan ─▶ check ─▶ gate ─▶ triage ────┼─▶ count ────┼─▶ scale ─▶ pack ─▶ lines
//!          └─ unpack ─┘      ▲                 └─────────────┘
//!                          timers
//! ```
//!
//! SDUs stay in the downlink store, and only a `Job` for each passes from block to block. A block
//! that needs octets has a copy of the store to read them from. A *position* counts 8-octet words
//! in 14 bits: once round a store of 64 KiB, and a bit to tell full from empty.

mod check;
mod classify;
mod core;
mod count;
mod gate;
mod job;
mod pack;
mod scale;
mod scan;
mod steps;
mod tally;
mod timers;
mod triage;

pub use self::core::LoopCore;

#[cfg(test)]
mod tests;
