//! Takes frames from the clients' rings, and puts their datagrams in the inbox.

use std::net::IpAddr;

use super::client::Client;
use super::fault::Fault;
use super::message::{MAX_CLIENTS, MAX_RINGS};
use super::ring::Frame;
use crate::MAX_SDU_OCTETS;
use crate::live::counts::Counts;
use crate::live::inbox::{Arrival, Inbox};
use crate::live::peer::{MemifPath, Peer};
use crate::wire::frame::{self, Pattern, Skip};

/// The largest SDU, with ample room for options and extension headers.
const MAX_FRAME_OCTETS: usize = MAX_SDU_OCTETS + 1024;
/// How much is taken from a ring at a time. More would leave the fastest cache, and keep the client
/// waiting for its buffers.
const BURST_FRAMES: usize = 128;
const BURST_OCTETS: usize = 44 << 10;
/// Room for a burst from every ring that there can be.
pub const INBOX_OCTETS: usize = MAX_CLIENTS * MAX_RINGS * (BURST_OCTETS + MAX_FRAME_OCTETS);

pub struct Intake<'a> {
    inbox: &'a mut Inbox,
    filled: usize,
    counts: &'a mut Counts,
    addresses: &'a [IpAddr],
    pub has_frames: bool,
}

impl<'a> Intake<'a> {
    pub fn new(inbox: &'a mut Inbox, counts: &'a mut Counts, addresses: &'a [IpAddr]) -> Self {
        inbox.arrivals.clear();
        Self { inbox, filled: 0, counts, addresses, has_frames: false }
    }

    /// All frames are copied before any is parsed, so that their cache misses overlap.
    pub fn take_burst(&mut self, client: &mut Client, index: usize) -> Result<(), Fault> {
        let (ring, regions) = (&mut client.downlinks[index].0, &client.regions);
        if !ring.refresh(regions)? {
            return Ok(());
        }
        self.has_frames = true;
        let (mut lengths, mut frames, mut end) = ([0; BURST_FRAMES], 0, self.filled);
        while frames < BURST_FRAMES && end < self.filled + BURST_OCTETS {
            let room = &mut self.inbox.octets[end..][..MAX_FRAME_OCTETS];
            let Some(length) = ring.take(regions, room)? else { break };
            end += if length <= MAX_FRAME_OCTETS { length } else { 0 };
            (lengths[frames], frames) = (length, frames + 1);
        }
        ring.publish(regions)?;
        if client.has_shrunk() {
            return Err(Fault::Shrank);
        }
        let uplink = client.uplink_for(index);
        let mut lengths = &lengths[..frames];
        while let [length, later @ ..] = lengths {
            let alike = later.iter().take_while(|later| *later == length);
            lengths = &later[self.sort(client, uplink, *length, alike)?..];
        }
        Ok(())
    }

    /// Deals with the next frame of the burst, and with those behind it that have its length and
    /// its headers. Says how many those are.
    #[inline]
    fn sort(
        &mut self,
        client: &mut Client,
        ring: u8,
        length: usize,
        as_long: impl Iterator,
    ) -> Result<usize, Fault> {
        let (start, counts) = (self.filled, &mut *self.counts);
        if length > MAX_FRAME_OCTETS {
            (counts.received, counts.bad_size) = (counts.received + 1, counts.bad_size + 1);
            return Ok(0);
        }
        self.filled += length;
        let frame = &self.inbox.octets[start..self.filled];
        let count = match frame::parse(frame, self.addresses) {
            Ok(datagram) => {
                let memif = Some(MemifPath { client: client.number, ring, link: datagram.link });
                let peer = Peer { address: datagram.sender, local: datagram.receiver, memif };
                let start = start + (datagram.payload.as_ptr().addr() - frame.as_ptr().addr());
                let (segment, mut as_long) = (datagram.payload.len(), as_long.peekable());
                let may_repeat = segment > 0 && as_long.peek().is_some();
                let pattern = may_repeat.then(|| Pattern::of(frame, &datagram)).flatten();
                let later = self.inbox.octets[self.filled..].chunks_exact(length).zip(as_long);
                let alike = pattern.map_or(0, |pattern| {
                    later.take_while(|(frame, _)| pattern.fits(frame)).count()
                });
                self.filled += alike * length;
                let place = start..start + alike * length + segment;
                self.inbox.arrivals.push(Arrival { peer, place, segment, gap: length - segment });
                return Ok(alike);
            }
            Err(Skip::Foreign) => match frame::answer(frame, self.addresses) {
                Some(answer) => {
                    client.send(ring, Frame::of([&answer, &[]]))?;
                    &mut counts.neighbour_queries
                }
                None => &mut counts.foreign,
            },
            Err(Skip::Fragment) => &mut counts.fragments,
            Err(Skip::BadChecksum) => &mut counts.bad_checksum,
            Err(Skip::Malformed) => &mut counts.malformed,
        };
        *count += 1;
        counts.received += 1;
        Ok(0)
    }
}
