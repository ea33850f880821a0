//! The handles of the model, which may be on three threads. They mirror those of the driver.

use std::slice::ChunksExact;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed, Ordering::SeqCst};
use std::sync::{Arc, Mutex, PoisonError};

use ueloop_abi::{MAX_UES, RecordHeader, WORD_OCTETS, record_octets};
use ueloop_driver::prefetch_beyond;
use ueloop_tmc::Source;

use super::buffer::{BUFFER_OCTETS, Buffer, Downlink, POOLED_BUFFERS};
use super::machine::Machine;
use super::record;
use crate::{EventKind, Route, UeId};

/// A reader that takes a few SDUs at a time would otherwise scan a whole buffer for each.
const LONGEST_RUN: usize = 128;

/// The machine, for any thread.
#[derive(Clone)]
pub(crate) struct Model {
    machine: Arc<Mutex<Machine>>,
    /// For each UE, how many of its SDUs have been read.
    read_by: Arc<[AtomicU64; MAX_UES]>,
}

impl Model {
    /// A model that takes as much as a downlink ring of this size, and holds as much again.
    pub fn open(ring_octets: usize, hold_share: usize) -> (Self, TxQueue, RxQueue) {
        let downlink = Arc::new(Downlink::new(ring_octets));
        let model = Self {
            machine: Arc::new(Mutex::new(Machine::new(downlink.clone(), ring_octets, hold_share))),
            read_by: Arc::new([const { AtomicU64::new(0) }; MAX_UES]),
        };
        let tx = TxQueue {
            model: model.clone(),
            downlink,
            buffer: Buffer::default(),
            sdus: 0,
            posted: 0,
            source: Source::Sms,
            header: RecordHeader::default(),
            ring_limit: 0,
            limit: 0,
        };
        let rx = RxQueue { model: model.clone(), buffer: Buffer::default(), start: 0, next: 0 };
        (model, tx, rx)
    }

    /// Lets the machine run, and then works with it.
    pub fn with<T>(&self, work: impl FnOnce(&mut Machine) -> T) -> T {
        let mut machine = self.machine.lock().unwrap_or_else(PoisonError::into_inner);
        machine.run();
        let result = work(&mut machine);
        machine.publish_room();
        result
    }

    pub fn read_by(&self, ue: UeId) -> u64 {
        self.read_by[ue.index()].load(SeqCst)
    }
}

/// Takes downlink SDUs. Sizes must be those of SDUs, and UEs those of the card.
pub(crate) struct TxQueue {
    model: Model,
    downlink: Arc<Downlink>,
    /// The records that are not posted yet, and their number.
    buffer: Buffer,
    sdus: u64,
    /// How many octets have been posted.
    posted: u64,
    source: Source,
    header: RecordHeader,
    /// How far the buffer may be filled: as the ring goes, and for the present UE and source.
    ring_limit: usize,
    limit: usize,
}

impl TxQueue {
    pub fn has_room(&self, ue: u16, octets: usize) -> bool {
        self.hold_room(ue, None).min(self.ring_room(octets)) >= record_octets(octets)
    }

    pub fn set_source(&mut self, source: Source) {
        let ue = self.header.ue_index();
        (self.source, self.header) = (source, record::of_source(source));
        self.set_ue(ue);
    }

    #[inline]
    pub fn set_ue(&mut self, ue: u16) {
        self.header = self.header.for_ue(ue);
        self.limit = if self.may_hold(ue) { 0 } else { self.ring_limit };
    }

    #[inline(always)]
    pub fn reserve(&mut self, octets: usize) -> Option<&mut [u8]> {
        if self.buffer.filled + record_octets(octets) > self.limit && !self.make_room(octets) {
            return None;
        }
        let (start, header) = (self.buffer.filled, self.header_word(octets));
        self.keep(octets, 1);
        let record = &mut self.buffer.octets[start..start + WORD_OCTETS + octets];
        let (first, sdu) = record.split_first_chunk_mut()?;
        *first = header.to_le_bytes();
        Some(sdu)
    }

    /// Room for at least one record, and the header for each. None counts until it is kept.
    pub fn reserve_burst(&mut self, octets: usize) -> Option<(&mut [u8], u64)> {
        if self.buffer.filled + record_octets(octets) > self.limit && !self.make_room(octets) {
            return None;
        }
        let header = self.header_word(octets);
        Some((&mut self.buffer.octets[self.buffer.filled..self.limit], header))
    }

    #[inline(always)]
    pub fn keep(&mut self, octets: usize, sdus: usize) {
        self.buffer.filled += sdus * record_octets(octets);
        self.sdus += sdus as u64;
    }

    /// The SDU that was reserved last, which has this size.
    #[inline]
    pub fn newest(&self, octets: usize) -> &[u8] {
        &self.buffer.octets[self.buffer.filled - record_octets(octets) + WORD_OCTETS..][..octets]
    }

    /// Removes that SDU, and posts those before it.
    pub fn take_back(&mut self, octets: usize) {
        self.buffer.filled -= record_octets(octets);
        self.sdus -= 1;
        self.post();
    }

    pub fn post(&mut self) {
        (self.ring_limit, self.limit) = (0, 0);
        if self.sdus == 0 {
            return;
        }
        let (filled, queued) = (self.buffer.filled, self.downlink.posted.len());
        self.posted += filled as u64;
        self.downlink.sdus.fetch_add(std::mem::take(&mut self.sdus), SeqCst);
        self.downlink.posted.push(match self.buffer.is_sparse(queued) {
            true => Buffer { octets: self.buffer.records().to_vec(), filled },
            false => std::mem::take(&mut self.buffer),
        });
        self.buffer.filled = 0;
        if queued + 1 == POOLED_BUFFERS {
            // Perhaps nobody reads because all is counted or dropped, which frees the buffers.
            self.model.with(|_| {});
        }
    }

    #[inline(always)]
    fn header_word(&self, octets: usize) -> u64 {
        bytemuck::cast::<_, u64>(self.header) | octets as u64
    }

    /// Posts what there is, and says whether an SDU of this size fits behind it.
    #[cold]
    fn make_room(&mut self, octets: usize) -> bool {
        self.post();
        if self.buffer.octets.is_empty() {
            self.buffer = self.downlink.empty_buffer();
        }
        let hold_room = self.hold_room(self.header.ue_index(), Some(self.source));
        self.ring_limit = self.ring_room(octets).min(BUFFER_OCTETS);
        self.limit = self.ring_limit.min(hold_room);
        self.limit >= record_octets(octets)
    }

    #[inline]
    fn may_hold(&self, ue: u16) -> bool {
        self.downlink.may_hold[usize::from(ue)].load(SeqCst)
    }

    fn hold_room(&self, ue: u16, source: Option<Source>) -> usize {
        let ask = |machine: &mut Machine| machine.hold_room(UeId(ue), source);
        if self.may_hold(ue) { self.model.with(ask) } else { usize::MAX }
    }

    /// If there is none for an SDU of this size, the machine first gets a turn to make some.
    fn ring_room(&self, octets: usize) -> usize {
        let room = || self.downlink.limit.load(SeqCst).saturating_sub(self.posted) as usize;
        if room() < record_octets(octets) {
            self.model.with(|_| {});
        }
        room()
    }
}

/// Gives uplink.
pub(crate) struct RxQueue {
    model: Model,
    buffer: Buffer,
    /// The buffer's position in the uplink, and the offset of its first unread record.
    start: u64,
    next: usize,
}

impl RxQueue {
    /// Fetches more if all is read, and gives the position up to which there is uplink.
    pub fn end(&mut self) -> u64 {
        if self.next == self.buffer.filled {
            (self.start, self.next) = (self.start + self.next as u64, 0);
            let finished = std::mem::take(&mut self.buffer);
            self.buffer = self.model.with(|machine| machine.next_uplink(finished));
        }
        self.start + self.buffer.filled as u64
    }

    /// Lends the unread records before a position, if there are any.
    pub fn lend(&mut self, before: u64) -> Option<Records<'_>> {
        let end = before.saturating_sub(self.start).min(self.buffer.filled as u64) as usize;
        let (octets, read_by) = (&self.buffer.octets[..end], &*self.model.read_by);
        (self.next < end).then_some(Records { octets, next: &mut self.next, read_by })
    }
}

/// Uplink on loan. Those records count as read that are stepped over.
pub(crate) struct Records<'a> {
    octets: &'a [u8],
    next: &'a mut usize,
    read_by: &'a [AtomicU64; MAX_UES],
}

impl<'a> Records<'a> {
    pub fn iter(&mut self) -> Records<'_> {
        Records { octets: self.octets, next: self.next, read_by: self.read_by }
    }

    pub fn starts_with_sdu(&self) -> bool {
        record::route(record::header(&self.octets[*self.next..])).is_some()
    }

    /// The next looped SDUs that have one UE, route and size.
    pub fn start_run(&mut self) -> Option<(Route, Run<'a>)> {
        let rest = self.octets.get(*self.next..).filter(|rest| !rest.is_empty())?;
        let header = record::header(rest);
        let (route, size) = (record::route(header)?, record_octets(header.length.into()));
        let records = rest.chunks_exact(size).take(LONGEST_RUN);
        let sdus = records.take_while(|record| record::header(record) == header).count();
        Some((route, Run { header, sdus, records: rest[..sdus * size].chunks_exact(size) }))
    }

    /// Steps over the SDUs that were taken from the run, and says how many they are.
    pub fn end_run(&mut self, run: Run<'_>) -> u64 {
        let taken = run.sdus - run.records.len();
        *self.next += taken * record_octets(run.header.length.into());
        // There is one reader, so nobody else adds.
        let read = &self.read_by[usize::from(run.header.ue_index())];
        read.store(read.load(Relaxed) + taken as u64, Relaxed);
        taken as u64
    }

    /// Takes the first record, which must be no looped SDU.
    pub fn take_event(&mut self) -> (UeId, EventKind<'static>) {
        let record = &self.octets[*self.next..];
        *self.next += record_octets(record::header(record).length.into());
        record::event(record)
    }
}

/// Gives each SDU with its UE.
#[derive(Clone)]
pub(crate) struct Run<'a> {
    header: RecordHeader,
    /// How many it began with.
    sdus: usize,
    records: ChunksExact<'a, u8>,
}

impl<'a> Iterator for Run<'a> {
    type Item = (u16, &'a [u8]);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let record = self.records.next()?;
        prefetch_beyond(record);
        Some((self.header.ue_index(), &record[WORD_OCTETS..][..self.header.length.into()]))
    }
}
