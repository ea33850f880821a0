//! The records behind one descriptor, and how they reach the card.

use std::sync::Arc;

use ueloop_abi::{BatchDescriptor, WORD_OCTETS, record_octets, reg};

use super::header::Headers;
use super::runs::UeRuns;
use crate::device::{Device, State};
use crate::protocol::Outgoing;
use crate::ring::DownlinkRing;
use crate::stats::Fate;

/// A longer batch is posted in segments of this size, so that the card starts on it early and the
/// count of records fits a descriptor.
const SEGMENT_OCTETS: usize = 128 << 10;

/// Offsets count from the start of the ring. The default has no room, and no claim on the ring.
#[derive(Default)]
pub(super) struct Segment {
    /// Which start of the card the offsets belong to.
    run: u64,
    descriptor: usize,
    pub(super) end: usize,
    /// How far `end` may go.
    pub(super) limit: usize,
    pub(super) records: u16,
}

impl Segment {
    pub(super) fn is_open(&self) -> bool {
        self.end != 0
    }
}

/// What lasts from one segment to the next.
pub(super) struct Writer {
    pub(super) device: Arc<Device>,
    pub(super) ring: DownlinkRing,
    pub(super) headers: Headers,
    pub(super) runs: UeRuns,
}

impl Writer {
    pub(super) fn new(device: Arc<Device>, ring: DownlinkRing) -> Self {
        let (ues, most_records) = (device.info.ues, SEGMENT_OCTETS / record_octets(1));
        Self { device, ring, headers: Headers::new(ues), runs: UeRuns::new(ues, most_records) }
    }

    /// Claims the tail of the ring. Only the first record, of `first_octets`, may cross its end.
    pub(super) fn open(&mut self, state: &mut State, first_octets: usize) -> Segment {
        let ring_octets = self.ring.octets();
        let descriptor = (state.rings.dl_tail % ring_octets as u64) as usize;
        let end = descriptor + WORD_OCTETS;
        let contiguous = ring_octets.max(end + first_octets);
        let limit = contiguous.min(descriptor + self.device.room(state).min(SEGMENT_OCTETS));
        state.rings.tail_is_claimed = true;
        self.headers.learn_waits(&mut state.rings.ues);
        Segment { run: state.rings.run, descriptor, end, limit, records: 0 }
    }

    /// Posts a segment whose records are all in `runs`, and gives up the claim on the tail.
    pub(super) fn publish(&mut self, state: &mut State, segment: Segment) {
        let State { rings, protocol } = state;
        rings.tail_is_claimed = false;
        rings.stats.posted += u64::from(segment.records);
        if segment.run != rings.run || rings.working().is_err() {
            for (ue, sdus) in self.runs.drain() {
                rings.stats.posted_for[usize::from(ue)] += sdus;
                rings.stats.count(ue, Fate::LOST, sdus);
            }
            return;
        }
        let start = segment.descriptor + WORD_OCTETS;
        let mut outgoing = Outgoing {
            records: self.ring.span(start, segment.end - start),
            octets: segment.end - start,
            count: segment.records,
            runs: self.runs.all(),
            may_wait: self.runs.may_wait(),
        };
        protocol.note_outgoing(rings, &mut outgoing);
        let Outgoing { octets, count, .. } = outgoing;
        if count > 0 {
            let head = BatchDescriptor::new(rings.next_batch(), count, octets as u32);
            self.ring
                .record(segment.descriptor, WORD_OCTETS)
                .copy_from_slice(bytemuck::bytes_of(&head));
            if start + octets > self.ring.octets() {
                self.ring.wrap(start + octets - self.ring.octets());
            }
            rings.dl_tail += (WORD_OCTETS + octets) as u64;
            self.device.bus().write(reg::DL_TAIL, rings.dl_tail as u32);
        }
        let (posted, tail) = (&mut rings.stats.posted_for[..], rings.dl_tail);
        let tails = &mut rings.ues.tails[..posted.len()];
        for (ue, sdus) in self.runs.drain() {
            posted[usize::from(ue)] += sdus;
            tails[usize::from(ue)] = tail;
        }
        self.device.service(state);
    }
}
