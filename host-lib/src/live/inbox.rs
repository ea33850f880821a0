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

/// Datagrams of one peer, at even steps.
pub struct Arrival {
    pub peer: Peer,
    pub place: Range<usize>,
    /// The length of each but the last, which may be shorter.
    pub segment: usize,
    /// How many other octets lie between two.
    pub gap: usize,
}

impl Inbox {
    pub fn new(octets: usize) -> Self {
        Self { octets: vec![0; octets], arrivals: Vec::new() }
    }
}
