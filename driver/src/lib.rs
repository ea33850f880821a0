//! Userspace driver for the ueloop card.
//!
//! Start at [`vfio::open`] for a real card, or at [`Card::open`] for one on any other
//! [`Bus`](bus::Bus), such as that of `ueloop-sim`. A card has three handles, which may go to three
//! threads:
//!
//! - the [`Poster`] writes downlink SDUs straight into DMA memory;
//! - the [`Reaper`] lends uplink SDUs from DMA memory;
//! - [`Control`] is the [`DataPath`](ueloop_tmc::DataPath) that the test control drives.
//!
//! None of them allocates, locks or calls the kernel for an SDU that is not held. The card is not trusted: whatever
//! it writes is checked, and every wait for it ends. After a fatal [`Error`] the [`Account`] still
//! adds up, and [`Control::reset`] makes the card work again.
//!
//! Each step of opening, starting, resetting and failing is a [`tracing`] event, and nothing is
//! printed unless the program installs a subscriber.
//!
//! ```no_run
//! use std::time::Duration;
//! use ueloop_driver::tmc::plan::{ContextId, Mode};
//! use ueloop_driver::tmc::{DataPath, Drb, Plan};
//! use ueloop_driver::{Options, vfio};
//!
//! let mut card = vfio::open("0000:3b:00.0".parse()?, &Options::default())?;
//! let drb = Drb::nr(1)?;
//! let mut plan = Plan::default();
//! plan.drbs.insert(drb, ContextId::EPS);
//! plan.mode = Mode::Scale([(drb, None)].into());
//! card.control.apply(&plan)?;
//!
//! let mut batch = card.poster.batch(drb.into())?;
//! batch.push(b"hello")?;
//! batch.post()?;
//!
//! card.reaper.wait(card.monitor.now() + Duration::from_secs(1))?;
//! for uplink in card.reaper.reap()?.iter() {
//!     assert_eq!(uplink.sdu(), b"hello");
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// A new variant must stop the build, and not fall into an arm that was meant for others.
#![deny(clippy::wildcard_enum_match_arm)]

mod account;
pub mod bus;
mod card;
mod command;
mod control;
mod copy;
mod device;
#[doc(hidden)]
pub mod dummy;
mod error;
pub mod host;
mod latency;
mod limit;
mod link;
mod monitor;
mod options;
#[doc(hidden)]
pub mod overhead;
mod owner;
mod parked;
mod probe;
mod protocol;
mod ring;
mod ring_state;
mod rx;
mod stats;
mod steps;
mod tables;
mod tx;
mod ue_table;
mod uplink;
mod v1;
pub mod vfio;
mod watchdog;

pub use account::{Account, Hold, Progress, Stalls};
pub use card::Card;
pub use control::Control;
pub use error::{Error, PushError};
pub use latency::ReadLatency;
pub use limit::Limit;
pub use link::Link;
pub use monitor::Monitor;
pub use options::{DEFAULT_DOWNLINK_RING_OCTETS, DEFAULT_UPLINK_RING_OCTETS, Options, Waiting};
pub use probe::{Info, probe};
pub use rx::{Loan, Mark, Reaper, Uplinks};
pub use tx::{Batch, Poster};
pub use ueloop_abi::{DropReason, Fault, MAX_SDU_OCTETS, Stall};
/// The crate of [`Plan`](ueloop_tmc::Plan), of the identities and of the test control.
pub use ueloop_tmc as tmc;
pub use uplink::{Uplink, UplinkKind};
#[doc(hidden)]
pub use {
    copy::copy_sdu,
    ring::{prefetch, prefetch_beyond},
    rx::UplinkReader,
    tables::Pools,
    uplink::Run,
};
