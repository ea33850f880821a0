//! Test Mode Control messages and state machine of 3GPP TS 38.509 and TS 36.509.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

#[macro_use]
mod bounded;
mod bearer;
mod filter;
mod ids;
pub mod plan;

pub use bearer::{Drb, Flow, MbsBearer, Rat, SidelinkChannel, Source};
pub use bounded::OutOfRange;
pub use filter::{IpMatch, MacAddress, PacketFilter, Span};
pub use ids::{
    BroadcastLcid, DiscoveryCode, DrbId, EpsBearerId, Layer2Id, MchId, MrbId, MtchLcid, Qfi,
    SessionId, UplinkSize,
};
pub use plan::{Counters, DataPath, Plan};
