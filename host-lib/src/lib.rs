//! The UE side of the 3GPP test loop (TS 38.509) on a PCIe FPGA card.
//!
//! A system simulator sends Test Mode Control (TMC) messages and downlink SDUs. A [`Ue`] answers
//! the messages, and its card returns, scales, delays, classifies or counts the SDUs.
//!
//! ```
//! use ueloop::{Card, Drb, Options};
//!
//! // Or "verilator", "model", or the PCI address of a real card.
//! let mut ue = Card::open("sim".parse()?, &Options::default())?.into_ue();
//! let drb = Drb::nr(1)?;
//! ue.tmc(&[0x0f, 0x84, 0x00])?; // ACTIVATE TEST MODE
//! ue.add_drb(drb)?;
//! ue.tmc(&[0x0f, 0x80, 0x00, 0x03, 0x00, 0x40, 0x20])?; // CLOSE UE TEST LOOP: mode A, 64 bits
//! ue.send(drb, &[1, 2, 3])?;
//!
//! let mut returned = Vec::new();
//! ue.drain(|event| {
//!     println!("{event}");
//!     returned.extend(event.uplink().map(<[u8]>::to_vec));
//! })?;
//! assert_eq!(returned, [[1, 2, 3, 1, 2, 3, 1, 2]]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! For full rate, [split](Card::split) the card: one thread writes SDUs straight into the ring, and
//! another reads them in place, as `examples/stream.rs` does. [`scenario`] plays the files that `ueloop run` takes.
//!
//! | Feature | What it adds |
//! |---|---|
//! | none | Real cards and `model`, UEs, events and the account |
//! | `sim` | The cards `sim`, `verilator` and `lockstep`, and with them RustHDL |
//! | `wire` | [`capture`] and [`trace`] |
//! | `scenario` | [`scenario`] |
//! | `live` | [`live`], the GTP-U endpoint |
//! | `bench` | [`bench`](mod@bench), [`bring_up`] and [`soak`] |
//! | `cli` | The `ueloop` command |
//!
//! All are on by default.
//!
//! A program written against what these pages show keeps working with later releases. Items that
//! are hidden from them serve the `ueloop` command and the project's tests, and may change.

mod account;
#[cfg(feature = "bench")]
pub mod bench;
#[cfg(feature = "bench")]
pub mod bring_up;
mod card;
mod engine;
mod error;
mod event;
mod hint;
mod kind;
#[cfg(feature = "live")]
pub mod live;
mod model;
#[cfg(feature = "scenario")]
pub mod scenario;
#[cfg(feature = "bench")]
pub mod soak;
mod split;
mod ue;
mod ue_id;
#[cfg(feature = "wire")]
mod wire;

pub use ueloop_driver::host::Address as PciAddress;
pub use ueloop_driver::{Error as DriverError, MAX_SDU_OCTETS, Stall, Stalls, Waiting};
#[cfg(feature = "sim")]
pub use ueloop_sim::{Error as SimulatorError, Link};
/// Messages, QoS rules, identities and the state machine.
pub use ueloop_tmc as tmc;
pub use ueloop_tmc::{Drb, DrbConfig, Flow, MbsBearer, Qfi, Rat, SessionConfig, Source};

pub use self::account::{Account, DropReason};
pub use self::card::{Card, Options};
pub use self::engine::{Batch, Received, Sdu, Sdus, Uplink};
pub use self::error::Error;
pub use self::event::{Event, EventKind, Route};
#[doc(hidden)]
pub use self::event::{OfUe, Seconds};
pub use self::kind::CardKind;
#[doc(hidden)]
pub use self::model::Rules;
pub use self::split::{Controller, Receiver, Sender, UeControl};
pub use self::ue::Ue;
pub use self::ue_id::UeId;
#[cfg(feature = "wire")]
pub use self::wire::{capture, trace};
#[cfg(feature = "live")]
#[doc(hidden)]
pub use self::wire::{frame, reflect};
#[cfg(feature = "wire")]
#[doc(hidden)]
pub use self::wire::{gtpu, output};
