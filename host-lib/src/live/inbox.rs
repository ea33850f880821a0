//! The datagrams that a port has just received.

use std::ops::Range;

use super::peer::Peer;

/// Above the largest UDP payload, so that nothing is cut, and not a multiple of the page size, so
/// that the slots do not compete for the same cache sets.
pub const SLOT_OCTETS: usize = 65_536 + 192;
/// The most that one system call fills.
pub const SLOTS: usize = 64;

pub struct Inbox {
    pub octets: Vec<u8>,
    pub arrivals: Vec<Arrival>,
}

/// Datagrams of one peer, back to back.
pub struct Arrival {
    pub peer: Peer,
    pub place: Range<usize>,
    /// The length of each but the last, which may be shorter.
    pub segment: usize,
}

impl Inbox {
    pub fn new() -> Self {
        Self { octets: vec![0; SLOTS * SLOT_OCTETS], arrivals: Vec::new() }
    }
}

impl Arrival {
    /// One datagram, which may be empty.
    pub fn single(peer: Peer, place: Range<usize>) -> Self {
        Self { peer, place, segment: SLOT_OCTETS }
    }
}
