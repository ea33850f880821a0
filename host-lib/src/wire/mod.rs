//! Octets as they travel and as they are stored: GTP-U, captures and traces.

pub mod capture;
#[doc(hidden)]
pub mod gtpu;
#[doc(hidden)]
pub mod output;
mod pcapng;
pub mod trace;
mod upper_pdu;
