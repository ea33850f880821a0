//! SDUs on their way into the ring.

use ueloop_abi::{MAX_SDU_OCTETS, WORD_OCTETS, record_octets};
use ueloop_tmc::Source;

use super::header::HeaderTemplate;
use super::segment::{Segment, Writer};
use super::spread::{fill, list};
use crate::device::State;
use crate::ring::prefetch_beyond;
use crate::{Error, PushError, copy_sdu};

/// Downlink SDUs on their way into the ring. They are posted when it is dropped, at the latest.
pub struct Batch<'a> {
    writer: &'a mut Writer,
    ue: u16,
    template: HeaderTemplate,
    /// The record header, less its length.
    header: u64,
    /// The segment may grow up to this offset without taking the lock.
    unchecked_to: usize,
    /// The SDUs from here on may come to be held, so they need room for that too.
    may_wait_from: Option<usize>,
    /// The segment's records that are in the writer's runs. The rest are of `ue`.
    listed: u16,
    segment: Segment,
}

impl<'a> Batch<'a> {
    pub(super) fn new(writer: &'a mut Writer, source: Source) -> Self {
        let (template, segment) = (HeaderTemplate::of(source), Segment::default());
        Self {
            writer,
            ue: 0,
            template,
            header: 0,
            unchecked_to: 0,
            may_wait_from: None,
            listed: 0,
            segment,
        }
    }
}

impl Batch<'_> {
    /// Gives the SDUs that follow another source.
    #[inline]
    pub fn set_source(&mut self, source: Source) {
        self.template = HeaderTemplate::of(source);
        self.update_header();
    }

    /// Gives the SDUs that follow another UE.
    ///
    /// # Panics
    ///
    /// When they are posted, if the card has no such UE: see [`Info::ues`](crate::Info::ues).
    #[inline(always)]
    pub fn set_ue(&mut self, ue: u16) {
        self.list_run();
        self.ue = ue;
        self.update_header();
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
}

/// For the crate `ueloop`.
#[doc(hidden)]
impl Batch<'_> {
    /// Has the card match the SDUs that follow against the derived filters, if it can, until the
    /// source is set again. The caller must then answer the misses.
    #[inline]
    pub fn match_rqi(&mut self) {
        if self.writer.device.matches_rqi {
            self.template.match_rqi();
            self.update_header();
        }
    }

    /// Like [`reserve`](Self::reserve), for an SDU that may be [taken back](Self::take_back). Its
    /// room then still suffices if it has to start a batch of its own.
    #[inline]
    pub fn reserve_for_inspection(&mut self, octets: usize) -> Result<&mut [u8], PushError> {
        self.place(octets, WORD_OCTETS)
    }

    /// Room for at least one more record of an SDU of this size, and the header that each needs. The
    /// caller writes as many as it likes, and then [keeps](Self::keep) them. As after
    /// [`reserve_for_inspection`](Self::reserve_for_inspection), the last may be taken back.
    pub fn reserve_burst(&mut self, octets: usize) -> Option<(&mut [u8], u64)> {
        let record = record_octets(octets.clamp(1, MAX_SDU_OCTETS));
        if self.segment.end + record + WORD_OCTETS > self.unchecked_to
            && !self.make_room(record, WORD_OCTETS)
        {
            return None;
        }
        let room = self.unchecked_to.saturating_sub(self.segment.end + WORD_OCTETS).max(record);
        Some((self.writer.ring.span(self.segment.end, room), self.header | octets as u64))
    }

    /// Keeps so many records of that room.
    pub fn keep(&mut self, octets: usize, sdus: usize) {
        self.segment.end += sdus * record_octets(octets);
        self.segment.records += sdus as u16;
        assert!(self.segment.end <= self.segment.limit, "more was kept than there was room for");
    }

    /// Adds an SDU for each of these UEs, for as long as there is room and none may be held. Says how many there
    /// were, and gives the UE at which it stopped.
    #[inline]
    pub fn spread(
        &mut self,
        octets: usize,
        ues: &mut impl Iterator<Item = u16>,
        write: impl FnMut(u16, &mut [u8]),
    ) -> (usize, Option<u16>) {
        self.list_run();
        self.update_header();
        let Writer { ring, headers, runs, device } = &mut *self.writer;
        let (record, known) = (record_octets(octets.clamp(1, MAX_SDU_OCTETS)), device.info.ues);
        // After a record that wraps, the segment is full and ends beyond the ring.
        let Segment { end, limit, .. } = self.segment;
        let room = ring.span(end.min(ring.octets()), limit.saturating_sub(end));
        let (fitting, spare) = (room.len() / record, runs.spare());
        let (listed, template) = (&mut spare[..fitting], &self.template);
        let (sdus, stopped_at) = match headers.of_drb(template) {
            Some(drb) => list(ues, listed, known, |ue| drb.header(ue).1),
            None => list(ues, listed, known, |ue| headers.header(ue, template).1),
        };
        let (listed, length) = (&spare[..sdus], octets as u64);
        match headers.of_drb(template) {
            Some(drb) => fill(room, octets, listed, |ue| drb.header(ue).0 | length, write),
            None => fill(room, octets, listed, |ue| headers.header(ue, template).0 | length, write),
        }
        runs.keep(sdus);
        self.keep(octets, sdus);
        self.listed = self.segment.records;
        (sdus, stopped_at)
    }

    /// The SDU that was reserved last, which has this size.
    #[inline]
    pub fn newest(&mut self, octets: usize) -> &[u8] {
        let offset = self.segment.end - record_octets(octets);
        &self.writer.ring.record(offset, WORD_OCTETS + octets)[WORD_OCTETS..]
    }

    /// Removes the SDU that was reserved last, which has this size, and posts those before it.
    pub fn take_back(&mut self, octets: usize) {
        self.segment.end -= record_octets(octets);
        self.segment.records -= 1;
        // The next step or flush has the error too.
        let _ = self.flush();
    }

    /// Like [`post`](Self::post), but more may follow.
    pub fn flush(&mut self) -> Result<(), Error> {
        let device = self.writer.device.clone();
        let mut state = device.lock();
        self.publish(&mut state);
        state.rings.working()
    }
}

impl Batch<'_> {
    #[inline(always)]
    fn place(&mut self, octets: usize, spare: usize) -> Result<&mut [u8], PushError> {
        if !(1..=MAX_SDU_OCTETS).contains(&octets) {
            return Err(PushError::Size(octets));
        }
        let record = record_octets(octets);
        if self.segment.end + record + spare > self.unchecked_to && !self.make_room(record, spare) {
            return Err(PushError::Full);
        }
        let offset = self.segment.end;
        self.segment.end += record;
        self.segment.records += 1;
        let record = self.writer.ring.record(offset, WORD_OCTETS + octets);
        prefetch_beyond(record);
        let (header, sdu) = record.split_at_mut(WORD_OCTETS);
        header.copy_from_slice(&(self.header | octets as u64).to_le_bytes());
        Ok(sdu)
    }

    #[inline(always)]
    fn update_header(&mut self) {
        if self.may_wait_from.is_some() {
            self.list_may_wait();
        }
        let may_wait;
        (self.header, may_wait) = self.writer.headers.header(self.ue, &self.template);
        self.unchecked_to = if may_wait { 0 } else { self.segment.limit };
    }

    #[inline(always)]
    fn list_run(&mut self) {
        if self.may_wait_from.is_some() {
            self.list_may_wait();
        }
        self.writer.runs.add(self.ue, self.segment.records - self.listed);
        self.listed = self.segment.records;
    }

    #[cold]
    fn list_may_wait(&mut self) {
        if let Some(start) = self.may_wait_from.take() {
            self.writer.runs.add_may_wait(self.ue, self.segment.end.saturating_sub(start));
            self.unchecked_to = 0;
        }
    }

    /// Says whether a record of this size can be added. If not, all before it is posted.
    #[cold]
    fn make_room(&mut self, record: usize, spare: usize) -> bool {
        let device = self.writer.device.clone();
        let mut state = device.lock();
        if self.segment.end + record + spare <= self.segment.limit && self.may_hold(&state, record)
        {
            return true;
        }
        self.publish(&mut state);
        device.observe(&mut state);
        self.segment = self.writer.open(&mut state, record);
        self.update_header();
        let fits = self.segment.end + record <= self.segment.limit && self.may_hold(&state, record);
        if !fits {
            self.publish(&mut state);
            // A caller that only ever retries must still learn of a dead card.
            device.view(&mut state);
        }
        fits
    }

    /// Says whether the record has room to be held in, or needs none. So may those that follow.
    fn may_hold(&mut self, state: &State, record: usize) -> bool {
        self.update_header();
        if self.unchecked_to != 0 {
            return true;
        }
        let left = self.writer.runs.left_of(state.protocol.hold_room(self.ue), self.ue);
        if left >= record {
            self.may_wait_from = Some(self.segment.end);
            self.unchecked_to = self.segment.limit.min(self.segment.end + left);
        }
        left >= record
    }

    fn publish(&mut self, state: &mut State) {
        if self.segment.is_open() {
            self.list_run();
            (self.listed, self.unchecked_to) = (0, 0);
            self.writer.publish(state, std::mem::take(&mut self.segment));
        }
    }
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        if self.segment.is_open() {
            // Whoever wants the error calls `post`.
            let _ = self.flush();
        }
    }
}
