//! The posting half: downlink SDUs, written straight into the ring.

use std::sync::Arc;
use std::time::Duration;

use ueloop_abi::{BatchDescriptor, MAX_SDU_OCTETS, WORD_OCTETS, record_octets, reg};
use ueloop_tmc::Source;

use crate::device::{Device, Ledger};
use crate::ring::{DownlinkRing, prefetch_beyond};
use crate::stamp::Bearers;
use crate::{Error, PushError, copy_sdu};

/// A longer batch is posted in parts of this size, so that the card starts on it early and the
/// count of records fits a descriptor.
const PART_OCTETS: usize = 128 << 10;
/// How often to look whether the backlog has shrunk, which the card does not announce.
const BACKLOG_POLL: Duration = Duration::from_millis(1);

/// Posts downlink SDUs.
pub struct Poster {
    device: Arc<Device>,
    ring: DownlinkRing,
}

impl Poster {
    pub(crate) fn new(device: Arc<Device>, ring: DownlinkRing) -> Self {
        Self { device, ring }
    }

    /// Starts a batch of SDUs from this source.
    ///
    /// They count as arriving now: on the bearers that are established at this moment. The RDI and
    /// RQI bits are the test control's business, and the card does not see them.
    pub fn batch(&mut self, source: Source) -> Result<Batch<'_>, Error> {
        let ledger = self.device.ledger();
        ledger.working()?;
        let part = Part::open(&self.device, &ledger, self.ring.octets(), 0);
        let bearers = ledger.bearers.clone();
        drop(ledger);
        let header = bytemuck::cast(bearers.stamp(source));
        Ok(Batch { device: &self.device, ring: &mut self.ring, bearers, header, part })
    }

    /// Waits until an SDU of this size fits, or until `deadline`, and says whether it does.
    ///
    /// Room comes only while uplink is reaped and mode B is not holding.
    pub fn wait_for_room(&self, sdu_octets: usize, deadline: Duration) -> Result<bool, Error> {
        let needed = WORD_OCTETS + record_octets(sdu_octets.min(MAX_SDU_OCTETS));
        loop {
            let view = self.device.look()?;
            if view.room >= needed || view.now >= deadline {
                return Ok(view.room >= needed);
            }
            let until = if view.backlogged { view.now + BACKLOG_POLL } else { deadline };
            self.device.await_change(&view, until.min(deadline))?;
        }
    }
}

/// The records behind one descriptor. Offsets count from the start of the ring.
struct Part {
    /// Which start of the card the offsets belong to.
    run: u64,
    descriptor: usize,
    end: usize,
    /// How far `end` may go with no further thought.
    limit: usize,
    records: u16,
}

impl Part {
    /// Only its first record, of `first_octets`, may cross the end of the ring.
    fn open(device: &Device, ledger: &Ledger, ring_octets: usize, first_octets: usize) -> Self {
        let descriptor = (ledger.dl_tail % ring_octets as u64) as usize;
        let end = descriptor + WORD_OCTETS;
        let contiguous = ring_octets.max(end + first_octets);
        let limit = contiguous.min(descriptor + device.room(ledger).min(PART_OCTETS));
        Self { run: ledger.run, descriptor, end, limit, records: 0 }
    }
}

/// Downlink SDUs on their way into the ring. They are posted when it is dropped, at the latest.
pub struct Batch<'a> {
    device: &'a Device,
    ring: &'a mut DownlinkRing,
    bearers: Arc<Bearers>,
    /// The record header, less its length.
    header: u64,
    part: Part,
}

impl Batch<'_> {
    /// Gives the SDUs that follow another source.
    pub fn set_source(&mut self, source: Source) {
        self.header = bytemuck::cast(self.bearers.stamp(source));
    }

    /// Adds an SDU of this size, and returns its place in DMA memory for the caller to fill.
    ///
    /// Until then the place holds earlier downlink octets.
    #[inline]
    pub fn reserve(&mut self, octets: usize) -> Result<&mut [u8], PushError> {
        if !(1..=MAX_SDU_OCTETS).contains(&octets) {
            return Err(PushError::Size(octets));
        }
        let record = record_octets(octets);
        if self.part.end + record > self.part.limit && !self.next_part(record) {
            return Err(PushError::Full);
        }
        let offset = self.part.end;
        self.part.end += record;
        self.part.records += 1;
        let record = self.ring.part(offset, WORD_OCTETS + octets);
        prefetch_beyond(record);
        let (header, sdu) = record.split_at_mut(WORD_OCTETS);
        header.copy_from_slice(&(self.header | octets as u64).to_le_bytes());
        Ok(sdu)
    }

    /// Adds a copy of this SDU.
    #[inline]
    pub fn push(&mut self, sdu: &[u8]) -> Result<(), PushError> {
        self.reserve(sdu.len()).map(|place| copy_sdu(place, sdu))
    }

    /// Hands the batch to the card. If the card has failed meanwhile, its SDUs count as lost.
    pub fn post(mut self) -> Result<(), Error> {
        self.flush()
    }

    /// Like [`reserve`](Self::reserve), for an SDU that may be [taken back](Self::take_back). Its
    /// room then still suffices if it has to start a batch of its own.
    #[doc(hidden)]
    #[inline]
    pub fn reserve_for_inspection(&mut self, octets: usize) -> Result<&mut [u8], PushError> {
        let record = record_octets(octets.min(MAX_SDU_OCTETS));
        if self.part.end + record + WORD_OCTETS > self.part.limit {
            self.next_part(record);
        }
        self.reserve(octets)
    }

    /// Room for at least one more record of an SDU of this size, and the header that each needs. The
    /// caller writes as many as it likes, and then [keeps](Self::keep) them. As after
    /// [`reserve_for_inspection`](Self::reserve_for_inspection), the last may be taken back.
    #[doc(hidden)]
    pub fn stretch(&mut self, octets: usize) -> Option<(&mut [u8], u64)> {
        let record = record_octets(octets.clamp(1, MAX_SDU_OCTETS));
        if self.part.end + record + WORD_OCTETS > self.part.limit && !self.next_part(record) {
            return None;
        }
        let room = (self.part.limit - self.part.end - WORD_OCTETS).max(record);
        Some((self.ring.stretch(self.part.end, room), self.header | octets as u64))
    }

    #[doc(hidden)]
    pub fn keep(&mut self, octets: usize, sdus: usize) {
        self.part.end += sdus * record_octets(octets);
        self.part.records += sdus as u16;
        assert!(self.part.end <= self.part.limit, "more was kept than there was room for");
    }

    /// The SDU that was reserved last, which has this size.
    #[doc(hidden)]
    #[inline]
    pub fn newest(&mut self, octets: usize) -> &[u8] {
        let offset = self.part.end - record_octets(octets);
        &self.ring.part(offset, WORD_OCTETS + octets)[WORD_OCTETS..]
    }

    /// Removes the SDU that was reserved last, which has this size, and posts those before it.
    #[doc(hidden)]
    pub fn take_back(&mut self, octets: usize) {
        self.part.end -= record_octets(octets);
        self.part.records -= 1;
        self.next_part(0);
    }

    /// Like [`post`](Self::post), but more may follow.
    #[doc(hidden)]
    pub fn flush(&mut self) -> Result<(), Error> {
        let mut ledger = self.device.ledger();
        self.publish(&mut ledger);
        self.part = Part::open(self.device, &ledger, self.ring.octets(), 0);
        ledger.working()
    }

    /// Posts what there is, and says whether a record of this size fits behind it.
    #[cold]
    fn next_part(&mut self, record: usize) -> bool {
        let mut ledger = self.device.ledger();
        self.publish(&mut ledger);
        self.device.observe(&mut ledger);
        self.part = Part::open(self.device, &ledger, self.ring.octets(), record);
        let fits = self.part.end + record <= self.part.limit;
        if !fits {
            // A caller that only ever retries must still learn of a dead card.
            self.device.watch(&mut ledger);
        }
        fits
    }

    fn publish(&mut self, ledger: &mut Ledger) {
        let Part { run, descriptor, end, .. } = self.part;
        let records = std::mem::take(&mut self.part.records);
        if records == 0 {
            return;
        }
        if run != ledger.run || ledger.working().is_err() {
            return ledger.post_in_vain(records.into());
        }
        let octets = end - descriptor;
        let sequence = ledger.post(records.into(), octets as u64);
        let head = BatchDescriptor::new(sequence, records, (octets - WORD_OCTETS) as u32);
        self.ring.part(descriptor, WORD_OCTETS).copy_from_slice(bytemuck::bytes_of(&head));
        if end > self.ring.octets() {
            self.ring.wrap(end - self.ring.octets());
        }
        self.device.bus.write(reg::DL_TAIL, ledger.dl_tail as u32);
    }
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        if self.part.records != 0 {
            self.publish(&mut self.device.ledger());
        }
    }
}
