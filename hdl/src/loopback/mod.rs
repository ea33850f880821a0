//! The loop core: everything between the card's two stores. It knows nothing of PCIe.
//!
//! ```text
//!                                                ┌─▶ classify ─┐
//! lines ─▶ scan ─▶ check ─▶ gate ─▶ triage ─▶ count ───────────┴─▶ apply ─┬─▶ scale ─▶ pack ─▶ lines
//!           ▲                ▲     └───────────── decide ────────────┘    └─▶ counters
//!          hops            timers
//! ```
//!
//! SDUs stay in the downlink store, and only a `Job` for each passes from block to block. A block
//! that needs octets has a copy of the store to read them from.
//!
//! What a block needs of a UE is in a memory of its own, which it reads by the job's UE. The host
//! writes these through their other ports, so that a change to one UE stops no other.

mod apply;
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
mod readout;
mod record;
mod scale;
mod scan;
mod select;
mod steps;
mod sweep;
mod tally;
mod timers;
mod triage;

pub use self::core::LoopCore;

#[cfg(test)]
mod tests;
