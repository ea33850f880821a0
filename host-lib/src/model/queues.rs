//! The handles of the model, which may be on three threads. They mirror those of the driver.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, PoisonError};

use ueloop_abi::{RecordHeader, WORD_OCTETS, record_octets};
use ueloop_driver::{Options, UplinkReader};
use ueloop_tmc::Source;

use super::buffer::{BUFFER_OCTETS, Buffer, Downlink, POOLED_BUFFERS};
use super::machine::Machine;
use super::record;
use crate::UeId;

/// The machine, for any thread.
#[derive(Clone)]
pub(crate) struct Model(Arc<Mutex<Machine>>);

impl Model {
    /// A model that takes as much as the downlink ring would, and holds as much again.
    pub fn open(options: &Options, reader: UplinkReader) -> (Self, TxQueue, RxQueue) {
        let downlink = Arc::new(Downlink::new(options.downlink_ring_octets()));
        let model = Self(Arc::new(Mutex::new(Machine::new(downlink.clone(), options))));
        let tx = TxQueue {
            model: model.clone(),
            downlink,
            buffer: Buffer::default(),
            sdus: 0,
            posted: 0,
            header: RecordHeader::default(),
            ring_limit: 0,
            limit: 0,
        };
        let rx = RxQueue { model: model.clone(), reader, buffer: Buffer::default(), start: 0 };
        (model, tx, rx)
    }

    /// Lets the machine run, and then works with it.
    pub fn with<T>(&self, work: impl FnOnce(&mut Machine) -> T) -> T {
        let mut machine = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        machine.run();
        let result = work(&mut machine);
        machine.publish_room();
        result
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
        self.header = record::of_source(source);
        self.set_ue(ue);
    }

    #[inline]
    pub fn set_ue(&mut self, ue: u16) {
        self.header = self.header.for_ue(ue);
        self.limit = if self.may_hold(ue) { 0 } else { self.ring_limit };
    }

    #[inline(always)]
    pub fn reserve(&mut self, octets: usize) -> Option<&mut [u8]> {
        let header = self.header_if_room(octets)?;
        let start = self.buffer.filled;
        self.keep(octets, 1);
        let record = &mut self.buffer.octets_mut()[start..start + WORD_OCTETS + octets];
        let (first, sdu) = record.split_first_chunk_mut()?;
        *first = header.to_le_bytes();
        Some(sdu)
    }

    /// Room for at least one record, and the header for each. None counts until it is kept.
    pub fn reserve_burst(&mut self, octets: usize) -> Option<(&mut [u8], u64)> {
        let (header, room) = (self.header_if_room(octets)?, self.buffer.filled..self.limit);
        Some((&mut self.buffer.octets_mut()[room], header))
    }

    #[inline(always)]
    pub fn keep(&mut self, octets: usize, sdus: usize) {
        self.buffer.filled += sdus * record_octets(octets);
        self.sdus += sdus as u64;
    }

    /// The SDU that was reserved last, which has this size.
    #[inline]
    pub fn newest(&self, octets: usize) -> &[u8] {
        &self.buffer.records()[self.buffer.filled - record_octets(octets) + WORD_OCTETS..][..octets]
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
            true => Buffer { words: self.buffer.words[..filled / WORD_OCTETS].to_vec(), filled },
            false => std::mem::take(&mut self.buffer),
        });
        self.buffer.filled = 0;
        if queued + 1 == POOLED_BUFFERS {
            // Perhaps nobody reads because all is counted or dropped, which frees the buffers.
            self.model.with(|_| {});
        }
    }

    #[inline(always)]
    fn header_if_room(&mut self, octets: usize) -> Option<u64> {
        (self.buffer.filled + record_octets(octets) <= self.limit || self.make_room(octets))
            .then_some(bytemuck::cast::<_, u64>(self.header) | octets as u64)
    }

    /// Posts what there is, and says whether an SDU of this size fits behind it.
    #[cold]
    fn make_room(&mut self, octets: usize) -> bool {
        self.post();
        if self.buffer.words.is_empty() {
            self.buffer = self.downlink.empty_buffer();
        }
        let hold_room = self.hold_room(self.header.ue_index(), record::source(self.header));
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

/// Gives uplink, which the driver's code then reads as it does a card's.
pub(crate) struct RxQueue {
    model: Model,
    reader: UplinkReader,
    buffer: Buffer,
    /// The buffer's position in the uplink.
    start: u64,
}

impl RxQueue {
    /// Fetches more if all is read, and gives the position up to which there is uplink.
    pub fn end(&mut self) -> u64 {
        if self.reader.octets() == self.buffer.filled {
            let finished = std::mem::take(&mut self.buffer);
            self.start += finished.filled as u64;
            self.buffer = self.model.with(|machine| machine.next_uplink(finished));
            self.reader.rewind();
        }
        self.start + self.buffer.filled as u64
    }

    /// Lends the records before a position, if any of them are unread.
    pub fn lend(&mut self, before: u64) -> Option<(&mut UplinkReader, &[u64])> {
        let end = before.saturating_sub(self.start).min(self.buffer.filled as u64) as usize;
        let records = &self.buffer.words[..end / WORD_OCTETS];
        (self.reader.octets() < end).then_some((&mut self.reader, records))
    }
}
