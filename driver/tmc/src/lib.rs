//! The test functions of a 5G or LTE UE (3GPP TS 38.509 and TS 36.509), for any stack to use.
//!
//! - [`Message`] is every Test Mode Control message, in both directions: as octets, as
//!   [`words`], and field by field.
//! - [`qos`] reads and writes the QoS rules and TFT IEs.
//! - [`paste`] reads any of these as they are copied from an analyser or a log.
//! - [`TestControl`] is the UE's state machine. It answers messages and AT commands, keeps the
//!   bearers, and tells a [`DataPath`] what to do with SDUs.
//!
//! The crate does no I/O, reads no clock, and needs `alloc` but not `std`. No input makes it panic.
//!
//! ```
//! use ueloop_tmc::{Message, Rat, hex::Hex};
//!
//! let close = Message::from_words("close mode=b delay=5", Rat::Nr)?;
//! let octets = close.encode(Rat::Nr)?;
//! assert_eq!(Hex(&octets).to_string(), "0f800105");
//! assert_eq!(Message::decode(&octets, Rat::Nr)?, close);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! To put the state machine into a stack, start at [`TestControl`] and [`DataPath`];
//! `examples/own_stack.rs` does so for mode A.
//!
//! A type that a later release of a standard may extend is `#[non_exhaustive]`. Make such a struct
//! with `new` or `default`, and then set its fields.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

#[macro_use]
mod bounded;

mod at;
mod bearers;
mod event;
mod filter;
pub mod hex;
mod ids;
pub mod ip;
mod machine;
pub mod message;
pub mod paste;
pub mod plan;
pub mod qos;
mod reader;
mod source;
mod text;
pub mod words;

pub use bearers::{DrbConfig, EpsBearerConfig, Refusal, SessionConfig};
pub use bounded::OutOfRange;
pub use event::{Discard, Event, Ignored, Reason, ReturnPath, UeFunction, Warning};
pub use filter::{IpMatch, MacAddress, PacketFilter, Span};
pub use ids::{
    BroadcastLcid, DiscoveryCode, DrbId, EpsBearerId, Layer2Id, MchId, MrbId, MtchLcid, PdnId, Qfi,
    SessionId, UplinkSize,
};
pub use machine::{Arrival, Error, Functions, Glance, Settings, TestControl};
pub use message::{Message, MessageType};
pub use plan::{Counters, DataPath, Limits, Plan};
pub use reader::{DecodeError, Problem};
pub use source::{Drb, Flow, MbsBearer, Rat, Source, System};
pub use text::TextError;
