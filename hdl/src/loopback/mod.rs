//! The loop core: everything between the card's two stores. It knows nothing of PCIe.
//!
//! ```text
//!                                              ┌─▶ classify ─┐
//! lines ─▶ scan ─▶ check ─▶ gate ─▶ triage ────┼─▶ count ────┼─▶ scale ─▶ pack ─▶ lines
//!           ▲                ▲     │           └─────────────┘
//!          hops            timers  └───────── decide ────────┘
//! ```
//!
//! SDUs stay in the downlink store, and only a `Job` for each passes from block to block. A block
//! that needs octets has a copy of the store to read them from.

mod check;
mod classify;
mod core;
mod count;
mod counters;
mod decide;
mod gate;
mod hops;
mod job;
mod pack;
mod record;
mod scale;
mod scan;
mod steps;
mod tally;
mod timers;
mod triage;

pub use self::core::LoopCore;

#[cfg(test)]
mod tests;
