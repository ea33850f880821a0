//! All synthesizable logic of the ueloop card, in RustHDL: 512 bits wide, on one clock.
//!
//! ```text
//! CQ ──▶ accesses ─▶ register writes, to every block        registers ─▶ answers ──▶ CC
//! RC ──▶ completions ─▶ tags ─▶ loop core ─▶ fetch ─▶ requests ──▶ RQ
//!                        ▲                              ▲
//!                      reader ──────────────────────────┘
//! ```
//!
//! [`verilog::card`] exports it, and `ueloop-sim` runs it. The top block is `Card`, whose ports
//! serve the simulator and may change in any release.

#![forbid(unsafe_code)]
// `hdl_gen` has no `let`, no compound conditions on patterns and no iterators.
#![allow(clippy::needless_range_loop, clippy::collapsible_if, clippy::collapsible_match)]

mod base;
#[cfg(test)]
mod bench;
mod card;
mod dma;
mod loopback;
#[cfg(test)]
mod manual;
mod pcie;
#[cfg(test)]
mod proofs;
mod selftest;
mod stream;
pub mod verilog;
mod waves;

#[doc(hidden)]
pub use self::{base::word::Word, card::Card, waves::Waves};
