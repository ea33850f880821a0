//! Datagrams that wait for one send call, in runs that the kernel cuts into segments.

use std::collections::BTreeMap;
use std::net::{IpAddr, UdpSocket};
use std::ops::Range;

use nix::errno::Errno;

use super::calls::{self, Envelope, RawEnvelope};
use crate::live::inbox::SLOTS;
use crate::live::peer::Peer;

/// Linux cuts a message into this many datagrams at most, and older versions into half as many.
const MAX_SEGMENTS: usize = 128;
/// What one UDP datagram in IPv4 can carry, which is also the limit of a run.
const MAX_RUN_OCTETS: usize = 65_507;
/// With this much waiting, no further run starts before it has been sent.
const FULL_OCTETS: usize = 48 << 10;
const MAX_REFUSALS: usize = 1024;

/// Datagrams to one peer, all as long as the first but for the last.
struct Run {
    to: Peer,
    from: Option<IpAddr>,
    place: Range<usize>,
    segment: usize,
    /// The run cannot reach beyond this place.
    limit: usize,
}

pub struct Outbox {
    octets: Vec<u8>,
    runs: Vec<Run>,
    max_segments: usize,
    /// The shortest segment that the route to each peer has refused.
    refusals: BTreeMap<IpAddr, usize>,
    pub unsent: u64,
}

impl Outbox {
    pub fn new(can_segment: bool) -> Self {
        let (octets, runs, refusals) = Default::default();
        let max_segments = if can_segment { MAX_SEGMENTS } else { 1 };
        Self { octets, runs, max_segments, refusals, unsent: 0 }
    }

    pub fn is_full(&self) -> bool {
        self.runs.len() == SLOTS || self.octets.len() >= FULL_OCTETS
    }

    /// Adds a datagram to the last run, and says whether it fitted there.
    #[inline]
    pub fn join_last(&mut self, to: &Peer, parts: [&[u8]; 2]) -> bool {
        let length = parts[0].len() + parts[1].len();
        let Some(run) = self.runs.last_mut() else { return false };
        let fits = length <= run.segment && run.place.end + length <= run.limit && run.to == *to;
        if fits {
            run.place.end += length;
            if length < run.segment {
                run.limit = run.place.end;
            }
            parts.iter().for_each(|part| self.octets.extend_from_slice(part));
        }
        fits
    }

    pub fn start_run(&mut self, to: &Peer, from: Option<IpAddr>, parts: [&[u8]; 2]) {
        let start = self.octets.len();
        parts.iter().for_each(|part| self.octets.extend_from_slice(part));
        let place = start..self.octets.len();
        let segment = place.len();
        let is_refused = self.refusals.get(&to.address.ip()).is_some_and(|&least| segment >= least);
        let room = if is_refused { 0 } else { MAX_RUN_OCTETS.min(self.max_segments * segment) };
        self.runs.push(Run { to: *to, from, place, segment, limit: start + room });
    }

    pub fn flush(&mut self, socket: &UdpSocket, envelopes: &mut [RawEnvelope]) {
        let mut next = 0;
        while next < self.runs.len() {
            let messages = self.runs[next..].iter().map(|run| {
                let segment = (run.place.len() > run.segment).then_some(run.segment as u16);
                (run.envelope(segment), &self.octets[run.place.clone()])
            });
            match calls::send(socket, envelopes, messages) {
                Ok(sent) => next += sent,
                Err(Errno::EINTR) => {}
                Err(error) => {
                    self.send_singly(socket, envelopes, next, error);
                    next += 1;
                }
            }
        }
        self.octets.clear();
        self.runs.clear();
    }

    /// Sends a run that was refused datagram by datagram. If that works, the fault was in
    /// segmentation, which is then not asked for again.
    #[cold]
    fn send_singly(&mut self, socket: &UdpSocket, raw: &mut [RawEnvelope], run: usize, why: Errno) {
        let run = &self.runs[run];
        let datagrams: Vec<_> = self.octets[run.place.clone()].chunks(run.segment).collect();
        let mut sent = 0;
        while datagrams.len() > 1 && sent < datagrams.len() {
            match calls::send(
                socket,
                raw,
                datagrams[sent..].iter().map(|d| (run.envelope(None), *d)),
            ) {
                Ok(more) => sent += more,
                Err(Errno::EINTR) => {}
                Err(_) => break,
            }
        }
        self.unsent += (datagrams.len() - sent) as u64;
        let refused_from = match why {
            _ if sent < datagrams.len() => return,
            Errno::EINVAL if sent > MAX_SEGMENTS / 2 => {
                return self.max_segments = MAX_SEGMENTS / 2;
            }
            // A segment must fit the MTU, while a single datagram may be fragmented.
            Errno::EINVAL | Errno::EMSGSIZE => run.segment,
            // The device cannot make the checksums, or IPsec is in the way.
            Errno::EIO => 0,
            _ => return,
        };
        if self.refusals.len() == MAX_REFUSALS {
            self.refusals.clear();
        }
        let least = self.refusals.entry(run.to.address.ip()).or_insert(refused_from);
        *least = refused_from.min(*least);
    }
}

impl Run {
    fn envelope(&self, segment: Option<u16>) -> Envelope {
        Envelope { remote: self.to.address, local: self.from, segment }
    }
}
