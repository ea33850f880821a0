//! Memory that host and card share.

#![allow(unsafe_code)]

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering, fence};

use memmap2::{MmapMut, MmapRaw};

/// Page-aligned host memory, as a device sees it.
///
/// A simulated card reaches it through [`read`](Self::read) and [`write`](Self::write). Like DMA,
/// they do not ask who else uses those octets: that is for the ring protocol to settle.
#[derive(Debug)]
pub struct Pages(MmapRaw);

impl Pages {
    /// Maps zeroed pages, which cost nothing until they are touched.
    pub fn new(octets: usize) -> io::Result<Self> {
        MmapMut::map_anon(octets).map(Self::from_map)
    }

    pub(crate) fn from_map(map: MmapMut) -> Self {
        Self(map.into())
    }

    /// The size.
    pub fn octets(&self) -> usize {
        self.0.len()
    }

    /// Copies octets out.
    ///
    /// # Panics
    /// If they do not all lie within the pages.
    pub fn read(&self, offset: usize, into: &mut [u8]) {
        let from = self.span(offset, into.len());
        fence(Ordering::Acquire);
        // SAFETY: `span` checked the range, and `copy` allows overlap.
        unsafe { std::ptr::copy(from, into.as_mut_ptr(), into.len()) }
    }

    /// Copies octets in. As on PCIe, they become visible after earlier writes, and whole words in
    /// the order of their addresses.
    ///
    /// # Panics
    /// If they do not all lie within the pages.
    pub fn write(&self, offset: usize, from: &[u8]) {
        let into = self.span(offset, from.len());
        match from.as_chunks() {
            (words, []) if offset.is_multiple_of(4) => {
                for (shared, word) in self.words(offset, words.len()).iter().zip(words) {
                    shared.store(u32::from_ne_bytes(*word), Ordering::Release);
                }
            }
            _ => {
                fence(Ordering::Release);
                // SAFETY: `span` checked the range, and `copy` allows overlap.
                unsafe { std::ptr::copy(from.as_ptr(), into, from.len()) }
            }
        }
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
        assert!(offset <= self.0.len() && octets <= self.0.len() - offset, "outside DMA memory");
        self.0.as_mut_ptr().wrapping_add(offset)
    }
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
