//! Keeps packets in their order while it is not yet known what one of them is.
//!
//! Only a datagram's first fragment shows whether it is GTP-U. A fragment that comes ahead of that
//! one waits here, and so does all that follows it.

use std::collections::VecDeque;

use ueloop_abi::MAX_SDU_OCTETS;

use super::LeftOut;
use super::fragments::Serial;
use crate::wire::gtpu::Container;

/// How many packets may gather behind a fragment before it is given up on.
const MAX_WAITING: usize = 1024;

/// What a packet is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    /// It came in no tunnel, and holds none.
    Plain,
    /// It holds GTP-U, or a part of it.
    Tunnel,
    /// It came out of a tunnel, or from a trace, and is to be looped.
    Sdu,
    LeftOut(LeftOut),
    /// It is whatever this datagram turns out to be.
    Awaits(Serial),
}

pub(super) struct Entry {
    /// Empty if there are too many for an SDU.
    pub octets: Vec<u8>,
    pub verdict: Verdict,
    pub container: Option<Container>,
    pub time_ns: Option<i128>,
}

#[derive(Default)]
pub(super) struct Queue {
    entries: VecDeque<Entry>,
    spare: Vec<u8>,
}

impl Queue {
    pub fn push(
        &mut self,
        packet: &[u8],
        verdict: Verdict,
        container: Option<Container>,
        time_ns: Option<i128>,
    ) {
        let mut octets = std::mem::take(&mut self.spare);
        if packet.len() <= MAX_SDU_OCTETS {
            octets.extend_from_slice(packet);
        }
        self.entries.push_back(Entry { octets, verdict, container, time_ns });
    }

    /// The oldest entry, unless it waits.
    pub fn pop(&mut self) -> Option<Entry> {
        self.entries.pop_front_if(|entry| !matches!(entry.verdict, Verdict::Awaits(_)))
    }

    /// Takes back an entry's memory.
    pub fn recycle(&mut self, mut octets: Vec<u8>) {
        octets.clear();
        self.spare = octets;
    }

    /// The datagram that has held the queue up for too long.
    pub fn overdue(&self) -> Option<Serial> {
        match self.entries.front()?.verdict {
            Verdict::Awaits(serial) if self.entries.len() > MAX_WAITING => Some(serial),
            _ => None,
        }
    }

    pub fn decide(&mut self, datagram: Serial, verdict: Verdict) {
        let waiting = self.entries.iter_mut().filter(|e| e.verdict == Verdict::Awaits(datagram));
        waiting.for_each(|entry| entry.verdict = verdict);
    }
}
