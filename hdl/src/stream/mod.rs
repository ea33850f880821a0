//! Queues, delays and the buses that blocks of every layer share.

mod banked;
mod bus;
mod delay;
mod ends;
mod fifo;
mod window;

pub(crate) use banked::{BANKED_LATENCY, Banked, BankedAddress};
pub use bus::{LineWrite, RegisterWrite};
pub(crate) use delay::Delay;
pub use ends::Tallies;
pub(crate) use ends::{DelayCount, DropTotals, FLAG_CYCLES, Total, UPLINK_READ_CYCLES};
pub(crate) use fifo::{FIFO_ENTRIES, Fifo};
pub(crate) use window::{OctetPosition, WINDOW_LATENCY, Window};
