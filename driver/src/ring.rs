//! Views of the rings, the command buffer and the status block.
//!
//! A slack area follows each ring, out of the card's reach. A record that wraps round the end runs
//! on into it, so the application always sees an SDU as one slice.
//!
//! A card that breaks the protocol can change octets that are on loan, but nothing is read twice
//! from there to find a length or a position, so it cannot make the driver leave its memory.

#![allow(unsafe_code)]

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use ueloop_abi::v2::{COMMAND_BUFFER_OCTETS, Status};
use ueloop_abi::{LINE_OCTETS, MAX_SDU_OCTETS, WORD_OCTETS, record_octets};

use crate::bus::{Bus, BusError, DmaMemory, after_device_writes};

/// Room for a batch descriptor and the largest record.
const SLACK_OCTETS: usize = WORD_OCTETS + record_octets(MAX_SDU_OCTETS);
const PREFETCH_OCTETS: usize = 4096;
const STATUS_WORDS: usize = size_of::<Status>() / 4;

/// Takes memory for the downlink ring and its slack.
pub(crate) fn allocate_downlink(bus: &dyn Bus, octets: usize) -> Result<DmaMemory, BusError> {
    checked(bus.allocate_read_only(octets, SLACK_OCTETS)?, octets, SLACK_OCTETS)
}

/// Takes memory for the uplink ring and its slack.
pub(crate) fn allocate_uplink(bus: &dyn Bus, octets: usize) -> Result<DmaMemory, BusError> {
    checked(bus.allocate(octets, SLACK_OCTETS)?, octets, SLACK_OCTETS)
}

fn checked(memory: DmaMemory, octets: usize, slack: usize) -> Result<DmaMemory, BusError> {
    let aligned = memory.bus_address().is_multiple_of(octets as u64);
    if !aligned || memory.pages().octets() < octets + slack {
        return Err("the bus gave DMA memory that is too small or not aligned".into());
    }
    Ok(memory)
}

/// The poster's way into the downlink ring.
pub(crate) struct DownlinkRing {
    start: *mut u8,
    octets: usize,
    _memory: Arc<DmaMemory>,
}

// SAFETY: `start` points into `_memory`, which is `Send`, and is used only through `&mut self`.
unsafe impl Send for DownlinkRing {}
// SAFETY: as above.
unsafe impl Sync for DownlinkRing {}

impl DownlinkRing {
    /// Also returns a handle that keeps the memory mapped, and can read what has been posted.
    pub(crate) fn new(memory: DmaMemory, octets: usize) -> (Self, Posted) {
        let memory = Arc::new(memory);
        let start = memory.pages().span(0, octets + SLACK_OCTETS);
        (Self { start, octets, _memory: memory.clone() }, Posted { memory, octets })
    }

    pub(crate) fn octets(&self) -> usize {
        self.octets
    }

    /// The place of one record, which may run on into the slack.
    #[inline]
    pub(crate) fn record(&mut self, offset: usize, octets: usize) -> &mut [u8] {
        assert!(offset <= self.octets && octets <= SLACK_OCTETS);
        // SAFETY: the range is within the ring and its slack, and the card only reads them.
        unsafe { std::slice::from_raw_parts_mut(self.start.add(offset), octets) }
    }

    /// Like [`record`](Self::record), for many.
    pub(crate) fn span(&mut self, offset: usize, octets: usize) -> &mut [u8] {
        assert!(offset <= self.octets && octets <= self.octets + SLACK_OCTETS - offset);
        // SAFETY: as in `record`.
        unsafe { std::slice::from_raw_parts_mut(self.start.add(offset), octets) }
    }

    /// Moves what was written into the slack to the start of the ring, where it belongs.
    pub(crate) fn wrap(&mut self, octets: usize) {
        assert!(octets <= SLACK_OCTETS);
        // SAFETY: both ranges are within the memory, and `copy` allows overlap.
        unsafe { std::ptr::copy(self.start.add(self.octets), self.start, octets) }
    }
}

/// The downlink ring, for whoever holds the lock on the rings' state.
pub(crate) struct Posted {
    memory: Arc<DmaMemory>,
    octets: usize,
}

impl Posted {
    /// The word at a position that has been posted, and that the card has not finished with.
    pub(crate) fn word(&self, position: u64) -> u64 {
        let mut word = [0; WORD_OCTETS];
        // SAFETY: the poster learns that it may write there again only under the lock.
        unsafe { self.memory.pages().device_read(position as usize % self.octets, &mut word) };
        u64::from_le_bytes(word)
    }

    /// Writes at the tail of the ring, which no batch may have claimed.
    pub(crate) fn write(&self, position: u64, octets: &[u8]) {
        let offset = (position % self.octets as u64) as usize;
        let (first, second) = octets.split_at(octets.len().min(self.octets - offset));
        for (offset, part) in [(offset, first), (0, second)] {
            let place = self.memory.pages().span(offset, part.len());
            // SAFETY: `span` checked the range. The poster writes only while it has claimed the
            // tail, which it needs the lock for.
            unsafe { std::ptr::copy_nonoverlapping(part.as_ptr(), place, part.len()) };
        }
    }
}

/// The command buffer.
pub(crate) struct CommandMemory(DmaMemory);

impl CommandMemory {
    pub(crate) fn allocate(bus: &dyn Bus) -> Result<Self, BusError> {
        checked(bus.allocate_read_only(COMMAND_BUFFER_OCTETS, 0)?, COMMAND_BUFFER_OCTETS, 0)
            .map(Self)
    }

    pub(crate) fn bus_address(&self) -> u64 {
        self.0.bus_address()
    }

    pub(crate) fn write(&mut self, offset: usize, octets: &[u8]) {
        let place = self.0.pages().span(offset, octets.len());
        // SAFETY: `span` checked the range, and the card only reads the buffer.
        unsafe { std::ptr::copy_nonoverlapping(octets.as_ptr(), place, octets.len()) };
    }
}

/// The uplink ring, for the driver to read its own records from while others are on loan.
///
/// Only positions that the card has written, and that have not been given back to it, may be read.
pub(crate) struct UplinkView {
    memory: Arc<DmaMemory>,
    octets: usize,
}

impl UplinkView {
    #[inline]
    pub(crate) fn word(&self, position: u64) -> u64 {
        let offset = position as usize & (self.octets - WORD_OCTETS);
        // SAFETY: `span` checks the range, which is aligned. The host never writes within the ring.
        unsafe { self.memory.pages().span(offset, WORD_OCTETS).cast::<u64>().read_volatile() }
    }

    pub(crate) fn copy(&self, position: u64, into: &mut [u8]) {
        let offset = position as usize & (self.octets - 1);
        let (first, second) = into.split_at_mut(into.len().min(self.octets - offset));
        for (offset, part) in [(offset, first), (0, second)] {
            let place = self.memory.pages().span(offset, part.len());
            // SAFETY: as in `word`.
            unsafe { std::ptr::copy_nonoverlapping(place, part.as_mut_ptr(), part.len()) };
        }
    }
}

/// Asks for the lines some way beyond a record that is about to be written or read. Neither ring is
/// in the core's caches, and the accesses alone would wait for their lines one after another.
#[inline(always)]
pub fn prefetch_beyond(record: &[u8]) {
    let ahead = record.as_ptr().wrapping_add(PREFETCH_OCTETS);
    prefetch(ahead);
    prefetch(ahead.wrapping_add(LINE_OCTETS));
    let mut line = 2 * LINE_OCTETS;
    while line < record.len() {
        prefetch(ahead.wrapping_add(line));
        line += LINE_OCTETS;
    }
}

/// Asks for one line, at any address.
#[inline(always)]
pub fn prefetch(_line: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch of any address is harmless.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_line.cast());
    }
}

/// The uplink ring, for lending records.
pub(crate) struct UplinkRing {
    memory: Arc<DmaMemory>,
    octets: usize,
}

impl UplinkRing {
    pub(crate) fn new(memory: DmaMemory, octets: usize) -> (Self, UplinkView) {
        let memory = Arc::new(memory);
        (Self { memory: memory.clone(), octets }, UplinkView { memory, octets })
    }

    /// The offsets of the octets from position `head` towards `written`.
    fn extent(&self, head: u64, written: u64) -> (usize, usize) {
        let start = head as usize & (self.octets - WORD_OCTETS);
        (start, (start + (written - head) as usize).min(self.octets + SLACK_OCTETS))
    }

    /// Copies into the slack what the window of these positions needs from the start of the ring.
    pub(crate) fn unwrap(&mut self, head: u64, written: u64) {
        let wrapped = self.extent(head, written).1.saturating_sub(self.octets);
        let start = self.memory.pages().span(0, self.octets + wrapped);
        // SAFETY: `span` checked both ranges, and `&mut self` shows that no window is alive.
        unsafe { std::ptr::copy(start, start.add(self.octets), wrapped) }
    }

    /// The words from position `head` towards `written`: all of them, or at least one whole record.
    #[inline]
    pub(crate) fn window(&self, head: u64, written: u64) -> &[u64] {
        let (start, end) = self.extent(head, written);
        let first = self.memory.pages().span(start, end - start);
        // SAFETY: `span` checked the range, and both the pages and `start` are aligned.
        unsafe { std::slice::from_raw_parts(first.cast(), (end - start) / WORD_OCTETS) }
    }
}

/// Reads a word exactly once, so that what was checked is what is used.
#[inline]
pub(crate) fn read_once(word: &u64) -> u64 {
    // SAFETY: it comes from a reference.
    unsafe { std::ptr::read_volatile(word) }
}

/// The two sequence numbers of the status block. They change whenever the card writes it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Sequence {
    pub(crate) first: u32,
    last: u32,
}

/// The line to which the card writes its [`Status`].
pub(crate) struct StatusBlock(DmaMemory);

impl StatusBlock {
    pub(crate) fn allocate(bus: &dyn Bus) -> Result<Self, BusError> {
        checked(bus.allocate(size_of::<Status>(), 0)?, size_of::<Status>(), 0).map(Self)
    }

    pub(crate) fn bus_address(&self) -> u64 {
        self.0.bus_address()
    }

    fn words(&self) -> &[AtomicU32] {
        self.0.pages().words(0, STATUS_WORDS)
    }

    pub(crate) fn sequence(&self) -> Sequence {
        let words = self.words();
        let last = words[STATUS_WORDS - 1].load(Ordering::Acquire);
        Sequence { first: words[0].load(Ordering::Acquire), last }
    }

    /// The block, unless the card was in the middle of writing it.
    pub(crate) fn read(&self) -> (Sequence, Option<Status>) {
        // The card writes upwards. Reading downwards, equal ends mean that no write came between.
        let mut copy = [0; STATUS_WORDS];
        for (word, shared) in copy.iter_mut().zip(self.words()).rev() {
            *word = shared.load(Ordering::Acquire);
            after_device_writes();
        }
        let status: Status = bytemuck::cast(copy);
        let sequence = Sequence { first: status.sequence, last: status.sequence_again };
        (sequence, (sequence.first == sequence.last).then_some(status))
    }

    pub(crate) fn clear(&self) {
        self.words().iter().for_each(|word| word.store(0, Ordering::Release));
    }
}
