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
pub(crate) use ends::{FLAG_CYCLES, UPLINK_READ_CYCLES};
pub(crate) use fifo::{DEEP_FIFO_ENTRIES, DeepFifo, Fifo};
pub(crate) use window::{OctetPosition, WINDOW_LATENCY, Window};
