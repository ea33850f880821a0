//! Memory that host and card share.

#![allow(unsafe_code)]

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use memmap2::{MmapMut, MmapRaw};

/// Page-aligned host memory, as a device sees it.
///
/// A simulated card reaches it through [`device_read`](Self::device_read) and
/// [`device_write`](Self::device_write).
#[derive(Debug)]
pub struct Pages {
    map: MmapRaw,
    /// The part of the map that is used. The rest is there to align it.
    start: usize,
    octets: usize,
}

impl Pages {
    /// Maps zeroed pages, which cost nothing until they are touched.
    pub fn new(octets: usize) -> io::Result<Self> {
        MmapMut::map_anon(octets).map(|map| Self::within(map, 0, octets))
    }

    /// The part of a map from `start`, which is at a page boundary.
    pub(crate) fn within(map: MmapMut, start: usize, octets: usize) -> Self {
        assert!(start.is_multiple_of(4096) && start + octets <= map.len());
        Self { map: map.into(), start, octets }
    }

    /// The size.
    pub fn octets(&self) -> usize {
        self.octets
    }

    /// Copies octets out, as a card's DMA does.
    ///
    /// # Safety
    /// If a driver has these pages as its downlink ring, the caller keeps to the ring protocol: it
    /// reads only what has been posted and what it has not yet reported as done.
    ///
    /// # Panics
    /// If they do not all lie within the pages.
    pub unsafe fn device_read(&self, offset: usize, into: &mut [u8]) {
        let (ahead, words) = self.covering(offset, into.len());
        let (head, rest) = into.split_at_mut(ahead);
        let (whole, tail) = rest.as_chunks_mut();
        let load = |word: &AtomicU32| word.load(Ordering::Acquire).to_ne_bytes();
        if ahead > 0 {
            head.copy_from_slice(&load(&words[0])[offset % 4..][..ahead]);
        }
        for (octets, word) in whole.iter_mut().zip(&words[usize::from(ahead > 0)..]) {
            *octets = load(word);
        }
        if !tail.is_empty() {
            tail.copy_from_slice(&load(&words[words.len() - 1])[..tail.len()]);
        }
    }

    /// Copies octets in, as a card's DMA does. As on PCIe, they become visible after earlier
    /// writes, and in the order of their addresses.
    ///
    /// # Safety
    /// If a driver has these pages as a ring, the caller keeps to the ring protocol: it writes only
    /// the free part of the uplink ring, since the rest may be on loan as plain slices.
    ///
    /// # Panics
    /// If they do not all lie within the pages.
    pub unsafe fn device_write(&self, offset: usize, from: &[u8]) {
        let (ahead, words) = self.covering(offset, from.len());
        let (head, rest) = from.split_at(ahead);
        let (whole, tail) = rest.as_chunks();
        if ahead > 0 {
            store_part(&words[0], offset % 4, head);
        }
        for (octets, word) in whole.iter().zip(&words[usize::from(ahead > 0)..]) {
            word.store(u32::from_ne_bytes(*octets), Ordering::Release);
        }
        if !tail.is_empty() {
            store_part(&words[words.len() - 1], 0, tail);
        }
    }

    /// Copies octets out.
    #[deprecated(note = "it can race with a driver that fills these pages; use `device_read`")]
    pub fn read(&self, offset: usize, into: &mut [u8]) {
        // SAFETY: it cannot be shown here, which is why this is deprecated.
        unsafe { self.device_read(offset, into) }
    }

    /// Copies octets in.
    #[deprecated(note = "it can change octets that a driver has lent; use `device_write`")]
    pub fn write(&self, offset: usize, from: &[u8]) {
        // SAFETY: it cannot be shown here, which is why this is deprecated.
        unsafe { self.device_write(offset, from) }
    }

    /// How many octets of a range lie ahead of its first word boundary, and the words that it
    /// touches. All copies go by these words, so that no two of them can race.
    fn covering(&self, offset: usize, octets: usize) -> (usize, &[AtomicU32]) {
        let skipped = offset % 4;
        let (first, end) = (self.span(offset, octets).wrapping_sub(skipped), skipped + octets);
        // SAFETY: `span` checked the range, and its words are aligned and lie in the same pages.
        let words = unsafe { std::slice::from_raw_parts(first.cast(), end.div_ceil(4)) };
        (octets.min((4 - skipped) % 4), words)
    }

    /// A view of words that the other side may change at any moment.
    pub(crate) fn words(&self, offset: usize, count: usize) -> &[AtomicU32] {
        assert!(offset.is_multiple_of(4));
        let start = self.span(offset, count.saturating_mul(4));
        // SAFETY: the range is mapped while `self` lives, it is aligned, and any bits are valid.
        unsafe { std::slice::from_raw_parts(start.cast(), count) }
    }

    /// The address of a range, which must lie within the pages.
    #[inline]
    pub(crate) fn span(&self, offset: usize, octets: usize) -> *mut u8 {
        assert!(offset <= self.octets && octets <= self.octets - offset, "outside DMA memory");
        self.map.as_mut_ptr().wrapping_add(self.start + offset)
    }
}

/// Changes some octets of a word, and loses no other thread's change to the rest.
fn store_part(word: &AtomicU32, at: usize, part: &[u8]) {
    word.update(Ordering::Release, Ordering::Relaxed, |old| {
        let mut octets = old.to_ne_bytes();
        octets[at..][..part.len()].copy_from_slice(part);
        u32::from_ne_bytes(octets)
    });
}

/// [`Pages`] with the address at which the card finds them.
pub struct DmaMemory {
    // Declared first, so that the card loses the pages before the host does.
    mapping: Option<Box<dyn Send + Sync>>,
    pages: Arc<Pages>,
    bus_address: u64,
}

impl DmaMemory {
    /// Pages that the card finds at this address.
    ///
    /// A bus that keeps only a [`Weak`](std::sync::Weak) to them sees when they are given up.
    pub fn new(pages: Arc<Pages>, bus_address: u64) -> Self {
        Self { mapping: None, pages, bus_address }
    }

    /// Attaches a value to be dropped before the pages are, such as an IOMMU mapping.
    #[must_use]
    pub fn with_mapping(mut self, mapping: impl Send + Sync + 'static) -> Self {
        self.mapping = Some(Box::new(mapping));
        self
    }

    /// Where the card finds the first octet.
    pub fn bus_address(&self) -> u64 {
        self.bus_address
    }

    /// The memory itself.
    #[inline]
    pub fn pages(&self) -> &Pages {
        &self.pages
    }
}

#[cfg(test)]
#[allow(deprecated, reason = "the released names must go on working")]
mod tests {
    use super::*;

    #[test]
    fn a_copy_at_any_offset_touches_only_its_own_octets() {
        for (offset, octets) in (0..=13).flat_map(|at| (0..=13 - at).map(move |n| (at, n))) {
            let (pages, data) = (Pages::new(13).unwrap(), Vec::from_iter(1..=octets as u8));
            let mut expected = [0xff; 13];
            pages.write(0, &expected);
            pages.write(offset, &data);
            expected[offset..][..octets].copy_from_slice(&data);
            let (mut whole, mut part) = ([0; 13], vec![0; octets]);
            pages.read(0, &mut whole);
            pages.read(offset, &mut part);
            assert_eq!((whole, part), (expected, data));
        }
    }

    #[test]
    fn threads_that_share_a_word_lose_none_of_each_others_octets() {
        let pages = &Pages::new(4).unwrap();
        std::thread::scope(|scope| {
            for offset in 0..2 {
                scope.spawn(move || {
                    for value in (0..=u8::MAX).cycle().take(100_000) {
                        let mut read = [0];
                        pages.write(offset, &[value]);
                        pages.read(offset, &mut read);
                        assert_eq!(read, [value]);
                    }
                });
            }
        });
    }
}
