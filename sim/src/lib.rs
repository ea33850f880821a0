//! The ueloop card, its PCIe link and host memory, simulated cycle by cycle.
//!
//! ```text
//! driver ─ Bus ─ SimBus ─┐           ┌─ host memory ─ root complex ─ link ─ hard IP ─ logic
//!    a virtual machine ──┴─ Machine ─┘                                     (checker)  (engine)
//! ```
//!
//! The simulator attaches at the four AXI-Stream ports of the UltraScale+ hard IP, so all that is
//! synthesized is under test. [`SimBus`] is what the driver runs on; [`Machine`] is the same card
//! as a bare PCI device.
//!
//! ```
//! use ueloop_driver::bus::Bus;
//! use ueloop_sim::{Options, SimBus};
//!
//! let bus = SimBus::new(&Options::default())?;
//! assert_eq!(bus.read(ueloop_abi::reg::IDENTITY), ueloop_abi::IDENTITY);
//! # Ok::<(), ueloop_sim::Error>(())
//! ```

#[macro_use]
mod breach;
#[macro_use]
mod ports;

mod bus;
mod engine;
mod error;
mod fault;
mod hard_ip;
mod host;
mod iommu;
mod link;
mod machine;
mod options;
mod tlp;
mod wire;

pub use breach::{Breach, Rule};
pub use bus::SimBus;
pub use error::Error;
pub use fault::Fault;
pub use host::{HostMemory, Unmapped};
pub use link::Link;
pub use machine::{Machine, Statistics};
pub use options::{Engine, Options, Pauses};
