//! The ueloop card, its PCIe link and host memory, simulated cycle by cycle.

mod error;
mod link;
mod options;

pub use error::Error;
pub use link::Link;
pub use options::{Engine, Options, Pauses};
