//! The loop core: everything between the card's two stores. It knows nothing of PCIe.
//!
//! ```text
//! lines ─▶ scan ─▶ check ─▶ gate ─▶ decide ─▶ scale ─▶ pack ─▶ lines
//!           ▲                ▲        │
//!          hops              └ timers ┘
//!
//! decide:                       ┌─▶ classify ─┐                 ┌─▶ counters, hits ─┐
//!   commands ─▶ triage ─▶ count ┴─────────────┴▶ hold ─▶ apply ─┴───────────────────┴▶ reports
//! ```
//!
//! SDUs stay in the downlink store, and only a `Job` for each passes from block to block. A block
//! that needs octets has a copy of the store to read them from. Commands and the ends of timers are
//! jobs too, which gives each its place among the SDUs.
//!
//! What a block needs of a UE is in a memory of its own, which it reads by the job's UE.

mod apply;
mod check;
mod classify;
mod command;
mod core;
mod count;
mod counters;
mod decide;
mod gate;
mod hits;
mod hold;
mod hops;
mod job;
mod pack;
mod record;
mod report;
mod scale;
mod scan;
mod steps;
mod sweep;
mod tally;
#[cfg(test)]
mod tests;
mod timers;
mod triage;
mod ue_register;

pub use self::core::LoopCore;
pub(crate) use self::core::RESET_CYCLES;
