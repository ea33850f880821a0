//! Octets as they travel and as they are stored: GTP-U, captures and traces.

pub mod capture;
#[cfg(feature = "live")]
mod checksum;
#[cfg(feature = "live")]
mod discovery;
#[cfg(feature = "live")]
pub mod frame;
pub mod gtpu;
#[cfg(feature = "live")]
mod layout;
pub mod output;
mod pcapng;
#[cfg(feature = "live")]
pub mod reflect;
pub mod trace;
mod upper_pdu;
