//! A ring of buffer descriptors in a client's memory.
//!
//! In both directions the client moves the head, by offering buffers that are full or empty, and
//! the server moves the tail, by handing them back. All that is read is checked, each time.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU16, AtomicU32};

use super::fault::Fault;
use super::memory::Region;
use super::message::{MAX_LOG2_SLOTS, RingPlace};

const COOKIE: u32 = 0x03e3_1f20;
const FLAGS: usize = 4;
const HEAD: usize = 6;
const TAIL: usize = 64;
const DESCRIPTORS: usize = 128;
const DESCRIPTOR_OCTETS: usize = 16;
/// A flag of the ring: its reader polls it.
const NO_INTERRUPTS: u16 = 1;
/// A flag of a descriptor: the frame goes on in the next.
const CHAINED: u16 = 1;
const PREFETCH_SLOTS: usize = 4;
const PREFETCH_OCTETS: usize = 2048;

pub struct Ring {
    region: usize,
    offset: usize,
    slots: usize,
    /// The first slot that has not been used. It is a whole word, since the compiler widens narrow
    /// loads, and those then wait for every store to the client's memory.
    next: usize,
    /// As last read, and as last written.
    head: u16,
    tail: u16,
}

/// A buffer that lies within its region.
struct Buffer<'a> {
    region: &'a Region,
    offset: usize,
    octets: usize,
    is_chained: bool,
}

/// A frame on its way to a client.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub parts: [&'a [u8]; 2],
    /// Two octets that replace those at this place of the first part.
    pub patch: Option<(usize, [u8; 2])>,
}

impl<'a> Frame<'a> {
    pub fn of(parts: [&'a [u8]; 2]) -> Self {
        Self { parts, patch: None }
    }

    pub fn octets(&self) -> usize {
        self.parts[0].len() + self.parts[1].len()
    }

    #[inline(always)]
    pub fn to_vec(self) -> Vec<u8> {
        let mut frame = self.parts.concat();
        self.patch.inspect(|(at, octets)| frame[*at..][..2].copy_from_slice(octets));
        frame
    }
}

/// What came of giving a frame to a ring.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Put {
    Done,
    NoRoom,
    /// All of the ring's buffers together are too small.
    TooLong,
}

impl Ring {
    pub fn new(place: &RingPlace, regions: &[Region]) -> Result<Self, Fault> {
        let &RingPlace { region, offset, log2_slots } = place;
        let slots = 1 << log2_slots.min(MAX_LOG2_SLOTS);
        let is_ring = |region: &Region| {
            region.has(offset, DESCRIPTORS + slots * DESCRIPTOR_OCTETS)
                && region.words(offset).is_some_and(|[cookie]| cookie.load(Relaxed) == COOKIE)
        };
        if log2_slots > MAX_LOG2_SLOTS || !regions.get(region).is_some_and(is_ring) {
            return Err(Fault::BadRing);
        }
        Ok(Self { region, offset, slots, next: 0, head: 0, tail: 0 })
    }

    /// Reads the head, and says whether the client offers a buffer that has not been used.
    pub fn refresh(&mut self, regions: &[Region]) -> Result<bool, Fault> {
        let head = self.field(regions, HEAD)?.load(Acquire);
        let offered = usize::from(head.wrapping_sub(self.next as u16));
        if !(self.offered()..=self.slots).contains(&offered) {
            return Err(Fault::BadHead);
        }
        self.head = head;
        Ok(offered > 0)
    }

    /// Copies out the next frame and gives its length, which may be more than there was room for.
    #[inline]
    pub fn take(&mut self, regions: &[Region], into: &mut [u8]) -> Result<Option<usize>, Fault> {
        if self.offered() == 0 {
            return Ok(None);
        }
        let mut length: usize = 0;
        while self.offered() > 0 {
            let buffer = self.buffer(regions, self.next)?;
            let end = length.saturating_add(buffer.octets);
            self.prefetch(regions, buffer.octets);
            if let Some(place) = into.get_mut(length..end) {
                buffer.region.read(buffer.offset, place).ok_or(Fault::BadBuffer)?;
            }
            if buffer.is_chained {
                // DPDK sets this flag and never clears it, so it would chain the next lap's frame.
                self.next_flags(regions)?.store(0, Relaxed);
            }
            (length, self.next) = (end, self.next.wrapping_add(1));
            if !buffer.is_chained {
                return Ok(Some(length));
            }
        }
        Err(Fault::OpenChain)
    }

    /// Copies in a frame if the next buffer takes all of it, and says whether it did.
    #[inline(always)]
    pub fn put_whole(&mut self, regions: &[Region], frame: Frame<'_>) -> Result<bool, Fault> {
        if self.offered() == 0 && !self.refresh(regions)? {
            return Ok(false);
        }
        let Buffer { region, offset, octets, .. } = self.buffer(regions, self.next)?;
        if frame.octets() > octets {
            return Ok(false);
        }
        self.prefetch(regions, frame.octets());
        let [head, rest] = frame.parts;
        region.write(offset, head).ok_or(Fault::BadBuffer)?;
        region.write(offset + head.len(), rest).ok_or(Fault::BadBuffer)?;
        if let Some((at, octets)) = frame.patch {
            region.write(offset + at, &octets).ok_or(Fault::BadBuffer)?;
        }
        self.fill_next(regions, frame.octets(), 0).map(|()| true)
    }

    /// Copies in a frame, over as many buffers as it needs.
    pub fn put(&mut self, regions: &[Region], mut frame: &[u8]) -> Result<Put, Fault> {
        self.refresh(regions)?;
        // No descriptor may change before it is certain that the whole frame fits.
        let (mut chain, mut left) = (Vec::new(), frame.len());
        while left > 0 {
            match chain.len() {
                all if all == self.slots => return Ok(Put::TooLong),
                all if all == self.offered() => return Ok(Put::NoRoom),
                some => chain.push(self.buffer(regions, self.next.wrapping_add(some))?),
            }
            match chain[chain.len() - 1].octets {
                0 => return Err(Fault::BadBuffer),
                octets => left = left.saturating_sub(octets),
            }
        }
        for buffer in chain {
            let part;
            (part, frame) = frame.split_at(frame.len().min(buffer.octets));
            buffer.region.write(buffer.offset, part).ok_or(Fault::BadBuffer)?;
            self.fill_next(regions, part.len(), if frame.is_empty() { 0 } else { CHAINED })?;
        }
        Ok(Put::Done)
    }

    /// Hands back the buffers that have been used, and says whether there were any.
    pub fn publish(&mut self, regions: &[Region]) -> Result<bool, Fault> {
        let has_moved = std::mem::replace(&mut self.tail, self.next as u16) != self.tail;
        if has_moved {
            self.field(regions, TAIL)?.store(self.tail, Release);
        }
        Ok(has_moved)
    }

    pub fn wants_interrupts(&self, regions: &[Region]) -> Result<bool, Fault> {
        Ok(self.field(regions, FLAGS)?.load(Relaxed) & NO_INTERRUPTS == 0)
    }

    pub fn ask_for_interrupts(&self, regions: &[Region], wanted: bool) -> Result<(), Fault> {
        self.field(regions, FLAGS)?.store(if wanted { 0 } else { NO_INTERRUPTS }, Relaxed);
        Ok(())
    }

    /// Asks for the start of a buffer some slots on, whose frame may be as long as this one.
    #[inline(always)]
    fn prefetch(&self, regions: &[Region], octets: usize) {
        if self.offered() > PREFETCH_SLOTS
            && let Ok(buffer) = self.buffer(regions, self.next.wrapping_add(PREFETCH_SLOTS))
        {
            buffer.region.prefetch(buffer.offset, octets.min(PREFETCH_OCTETS));
        }
    }

    #[inline]
    fn offered(&self) -> usize {
        self.head.wrapping_sub(self.next as u16).into()
    }

    fn field<'a>(&self, regions: &'a [Region], at: usize) -> Result<&'a AtomicU16, Fault> {
        regions[self.region].half_word(self.offset + at).ok_or(Fault::BadRing)
    }

    #[inline]
    fn place_of(&self, slot: usize) -> usize {
        self.offset + DESCRIPTORS + (slot & (self.slots - 1)) * DESCRIPTOR_OCTETS
    }

    /// A descriptor's flags with its region, its length, and its offset.
    #[inline]
    fn descriptor<'a>(
        &self,
        regions: &'a [Region],
        slot: usize,
    ) -> Result<&'a [AtomicU32; 3], Fault> {
        regions[self.region].words(self.place_of(slot)).ok_or(Fault::BadRing)
    }

    #[inline]
    fn buffer<'a>(&self, regions: &'a [Region], slot: usize) -> Result<Buffer<'a>, Fault> {
        let [first, octets, offset] = self.descriptor(regions, slot)?;
        let [a, b, c, d] = first.load(Relaxed).to_ne_bytes();
        let (octets, offset) = (octets.load(Relaxed) as usize, offset.load(Relaxed) as usize);
        let region = regions.get(usize::from(u16::from_ne_bytes([c, d])));
        let region = region.filter(|region| region.has(offset, octets)).ok_or(Fault::BadBuffer)?;
        Ok(Buffer { region, offset, octets, is_chained: u16::from_ne_bytes([a, b]) & CHAINED != 0 })
    }

    #[inline(always)]
    fn next_flags<'a>(&self, regions: &'a [Region]) -> Result<&'a AtomicU16, Fault> {
        regions[self.region].half_word(self.place_of(self.next)).ok_or(Fault::BadRing)
    }

    #[inline(always)]
    fn fill_next(&mut self, regions: &[Region], octets: usize, flags: u16) -> Result<(), Fault> {
        self.next_flags(regions)?.store(flags, Relaxed);
        self.descriptor(regions, self.next)?[1].store(octets as u32, Relaxed);
        self.next = self.next.wrapping_add(1);
        Ok(())
    }
}
