//! Queues, delays and the buses that blocks of every layer share.

mod bus;
mod delay;
mod ends;
mod fifo;
mod window;

pub use bus::{LineWrite, RegisterWrite};
pub(crate) use delay::Delay;
pub use ends::Tallies;
pub(crate) use ends::{DropTotals, FLAG_CYCLES, Total, UPLINK_READ_CYCLES};
pub(crate) use fifo::{FIFO_ENTRIES, Fifo};
pub(crate) use window::{OctetPosition, WINDOW_LATENCY, Window};
