//! The posting half: downlink SDUs, written straight into the ring.

mod part;
mod spread;
mod tally;

use std::sync::Arc;
use std::time::Duration;

use part::Part;
use spread::{fill, list};
use tally::Tally;
use ueloop_abi::{MAX_SDU_OCTETS, WORD_OCTETS, record_octets};
use ueloop_tmc::Source;

use crate::device::{Device, Ledger};
use crate::ring::{DownlinkRing, prefetch_beyond};
use crate::stamp::{Stamp, Stamps};
use crate::{Error, PushError, copy_sdu};

/// How often to look whether the host has made room, which the card does not announce.
const HOST_POLL: Duration = Duration::from_millis(1);

/// Posts downlink SDUs.
pub struct Poster {
    device: Arc<Device>,
    ring: DownlinkRing,
    stamps: Stamps,
    tally: Tally,
    /// The UEs for which the open part has been given room where mode B holds.
    promised: Vec<u16>,
}

impl Poster {
    pub(crate) fn new(device: Arc<Device>, ring: DownlinkRing) -> Self {
        let stamps = Stamps::new(device.info.ues);
        Self { device, ring, stamps, tally: Tally::new(), promised: Vec::new() }
    }

    /// Starts a batch of SDUs from this source.
    ///
    /// They count as arriving now: on the bearers that are established at this moment. The RDI and
    /// RQI bits are the test control's business, and the card does not see them.
    pub fn batch(&mut self, source: Source) -> Result<Batch<'_>, Error> {
        let mut ledger = self.device.ledger();
        ledger.working()?;
        self.stamps.learn_bearers(&mut ledger);
        drop(ledger);
        let (stamp, part) = (Stamp::of(source), Part::default());
        Ok(Batch { poster: self, ue: 0, stamp, header: 0, clear_to: 0, tallied: 0, part })
    }

    /// Waits until an SDU of this size fits, or until `deadline`, and says whether it does.
    ///
    /// Room comes only while uplink is reaped and mode B is not holding.
    pub fn wait_for_room(&self, sdu_octets: usize, deadline: Duration) -> Result<bool, Error> {
        self.wait_for_room_of(0, sdu_octets, deadline)
    }

    /// The same for any UE that the card has.
    #[doc(hidden)]
    pub fn wait_for_room_of(&self, ue: u16, octets: usize, until: Duration) -> Result<bool, Error> {
        let record = record_octets(octets.min(MAX_SDU_OCTETS));
        loop {
            let (view, may_hold_it) = self.device.inspect(|ledger| {
                let holds = ledger.holds.held(ue) & ledger.ues.bearers(ue).contexts() != 0;
                !holds || ledger.holds.has_room(ue, record)
            })?;
            let fits = may_hold_it && view.room >= WORD_OCTETS + record;
            if fits || view.now >= until {
                return Ok(fits);
            }
            let look_again = if view.backlogged { view.now + HOST_POLL } else { until };
            self.device.await_change(&view, look_again.min(until))?;
        }
    }
}

/// Downlink SDUs on their way into the ring. They are posted when it is dropped, at the latest.
///
/// Post it soon: what mode B lets go has to wait for it.
pub struct Batch<'a> {
    poster: &'a mut Poster,
    ue: u16,
    stamp: Stamp,
    /// The record header, less its length.
    header: u64,
    /// How far the part may grow with no further thought. It is 0 for SDUs that will be held.
    clear_to: usize,
    /// The part's records that are in the tally. The rest are of `ue`.
    tallied: u16,
    part: Part,
}

impl Batch<'_> {
    /// Gives the SDUs that follow another source.
    #[inline]
    pub fn set_source(&mut self, source: Source) {
        self.stamp = Stamp::of(source);
        self.restamp();
    }

    /// Gives the SDUs that follow another UE, which the card must have.
    #[doc(hidden)]
    #[inline(always)]
    pub fn set_ue(&mut self, ue: u16) {
        self.tally();
        self.ue = ue;
        self.restamp();
    }

    /// Adds an SDU of this size, and returns its place in DMA memory for the caller to fill.
    ///
    /// Until then the place holds earlier downlink octets.
    #[inline]
    pub fn reserve(&mut self, octets: usize) -> Result<&mut [u8], PushError> {
        self.place(octets, 0)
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
        self.place(octets, WORD_OCTETS)
    }

    /// Room for at least one more record of an SDU of this size, and the header that each needs. The
    /// caller writes as many as it likes, and then [keeps](Self::keep) them. As after
    /// [`reserve_for_inspection`](Self::reserve_for_inspection), the last may be taken back.
    #[doc(hidden)]
    pub fn stretch(&mut self, octets: usize) -> Option<(&mut [u8], u64)> {
        let record = record_octets(octets.clamp(1, MAX_SDU_OCTETS));
        if self.part.end + record + WORD_OCTETS > self.clear_to
            && !self.make_room(record, WORD_OCTETS)
        {
            return None;
        }
        let room = self.clear_to.saturating_sub(self.part.end + WORD_OCTETS).max(record);
        Some((self.poster.ring.stretch(self.part.end, room), self.header | octets as u64))
    }

    #[doc(hidden)]
    pub fn keep(&mut self, octets: usize, sdus: usize) {
        self.part.end += sdus * record_octets(octets);
        self.part.records += sdus as u16;
        assert!(self.part.end <= self.part.limit, "more was kept than there was room for");
    }

    /// Adds an SDU for each of these UEs, for as long as that needs no thought. Says how many there
    /// were, and gives the UE at which it stopped.
    #[doc(hidden)]
    #[inline]
    pub fn spread(
        &mut self,
        octets: usize,
        ues: &mut impl Iterator<Item = u16>,
        write: impl FnMut(u16, &mut [u8]),
    ) -> (usize, Option<u16>) {
        self.tally();
        let Poster { ring, stamps, tally, device, .. } = &mut *self.poster;
        let (record, known) = (record_octets(octets.clamp(1, MAX_SDU_OCTETS)), device.info.ues);
        // After a record that wraps, the part is full and ends beyond the ring.
        let Part { end, limit, .. } = self.part;
        let room = ring.stretch(end.min(ring.octets()), limit.saturating_sub(end));
        let (fitting, rows) = (room.len() / record, tally.spare());
        let listed = &mut rows[..fitting];
        let (sdus, stopped_at) = match stamps.of_drb(&self.stamp) {
            Some(drb) => list(ues, listed, known, |ue| drb.header(ue).1),
            None => list(ues, listed, known, |_| false),
        };
        let (rows, length) = (&rows[..sdus], octets as u64);
        match stamps.of_drb(&self.stamp) {
            Some(drb) => fill(room, octets, rows, |ue| drb.header(ue).0 | length, write),
            None => fill(room, octets, rows, |ue| stamps.header(ue, &self.stamp).0 | length, write),
        }
        tally.keep(sdus);
        self.keep(octets, sdus);
        self.tallied = self.part.records;
        (sdus, stopped_at)
    }

    /// The SDU that was reserved last, which has this size.
    #[doc(hidden)]
    #[inline]
    pub fn newest(&mut self, octets: usize) -> &[u8] {
        let offset = self.part.end - record_octets(octets);
        &self.poster.ring.part(offset, WORD_OCTETS + octets)[WORD_OCTETS..]
    }

    /// Removes the SDU that was reserved last, which has this size, and posts those before it.
    #[doc(hidden)]
    pub fn take_back(&mut self, octets: usize) {
        self.part.end -= record_octets(octets);
        self.part.records -= 1;
        // The next step or flush has the error too.
        let _ = self.flush();
    }

    /// Like [`post`](Self::post), but more may follow.
    #[doc(hidden)]
    pub fn flush(&mut self) -> Result<(), Error> {
        let device = self.poster.device.clone();
        let mut ledger = device.ledger();
        self.publish(&mut ledger);
        ledger.working()
    }

    #[inline(always)]
    fn place(&mut self, octets: usize, spare: usize) -> Result<&mut [u8], PushError> {
        if !(1..=MAX_SDU_OCTETS).contains(&octets) {
            return Err(PushError::Size(octets));
        }
        let record = record_octets(octets);
        if self.part.end + record + spare > self.clear_to && !self.make_room(record, spare) {
            return Err(PushError::Full);
        }
        let offset = self.part.end;
        self.part.end += record;
        self.part.records += 1;
        let record = self.poster.ring.part(offset, WORD_OCTETS + octets);
        prefetch_beyond(record);
        let (header, sdu) = record.split_at_mut(WORD_OCTETS);
        header.copy_from_slice(&(self.header | octets as u64).to_le_bytes());
        Ok(sdu)
    }

    #[inline(always)]
    fn restamp(&mut self) {
        let is_held;
        (self.header, is_held) = self.poster.stamps.header(self.ue, &self.stamp);
        self.clear_to = if is_held { 0 } else { self.part.limit };
    }

    #[inline(always)]
    fn tally(&mut self) {
        self.poster.tally.add(self.ue, self.part.records - self.tallied);
        self.tallied = self.part.records;
    }

    /// Says whether a record of this size can be added. If not, all before it is posted.
    #[cold]
    fn make_room(&mut self, record: usize, spare: usize) -> bool {
        let device = self.poster.device.clone();
        let mut ledger = device.ledger();
        if self.part.end + record + spare <= self.part.limit && self.may_hold(&mut ledger, record) {
            return true;
        }
        self.publish(&mut ledger);
        device.observe(&mut ledger);
        self.part = self.poster.open_part(&mut ledger, record);
        self.restamp();
        let fits = self.part.end + record <= self.part.limit && self.may_hold(&mut ledger, record);
        if !fits {
            self.publish(&mut ledger);
            // A caller that only ever retries must still learn of a dead card.
            device.watch(&mut ledger);
        }
        fits
    }

    /// Sets room aside for the record, if mode B will hold it.
    fn may_hold(&mut self, ledger: &mut Ledger, record: usize) -> bool {
        if self.clear_to != 0 {
            return true;
        }
        if self.poster.promised.last() != Some(&self.ue) {
            self.poster.promised.push(self.ue);
        }
        ledger.holds.promise(self.ue, record)
    }

    fn publish(&mut self, ledger: &mut Ledger) {
        if self.part.is_open() {
            self.tally();
            (self.tallied, self.clear_to) = (0, 0);
            self.poster.publish(ledger, std::mem::take(&mut self.part));
        }
    }
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        if self.part.is_open() {
            // Whoever wants the error calls `post`.
            let _ = self.flush();
        }
    }
}
