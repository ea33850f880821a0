//! Memory that is pinned and mapped in the card's IOMMU domain.

#![allow(unsafe_code)]

use std::io;
use std::sync::Arc;

use memmap2::{Advice, MmapMut, MmapOptions};
use vfio_ioctls::{VfioContainer, VfioDevice, VfioError};

use crate::bus::{DmaMemory, Pages};

const HUGE_PAGE_BITS: u8 = 21;
const HUGE_PAGE_OCTETS: usize = 1 << HUGE_PAGE_BITS;

/// Huge pages if the host has set enough aside, since they spare the IOMMU's TLB; else ordinary
/// ones, which the kernel is asked to back with transparent huge pages.
pub(super) fn pages(octets: usize) -> io::Result<Arc<Pages>> {
    let huge = || {
        let whole = octets.next_multiple_of(HUGE_PAGE_OCTETS);
        MmapOptions::new().len(whole).huge(Some(HUGE_PAGE_BITS)).map_anon().ok()
    };
    let map = match (octets >= HUGE_PAGE_OCTETS).then(huge).flatten() {
        Some(map) => map,
        None => {
            let map = MmapMut::map_anon(octets)?;
            // A kernel without transparent huge pages refuses, and that is no harm.
            let _ = map.advise(Advice::HugePage);
            map
        }
    };
    // After a fork, a copy on write would leave the card with pages that the driver no longer has.
    map.advise(Advice::DontFork)?;
    Ok(Arc::new(Pages::from_map(map)))
}

/// An IOMMU domain, which lasts while its device is open.
pub(super) struct Domain {
    pub(super) _device: VfioDevice,
    pub(super) container: Arc<VfioContainer>,
}

impl Domain {
    /// Pins the first `octets` of the pages, which touches them, and shows them to the card.
    pub(super) fn map(
        self: &Arc<Self>,
        pages: Arc<Pages>,
        iova: u64,
        octets: usize,
    ) -> Result<DmaMemory, VfioError> {
        // SAFETY: `span` checks the range. `DmaMemory` drops the mapping before the pages, and the
        // driver treats them as memory that the card may change.
        unsafe { self.container.vfio_dma_map(iova, octets, pages.span(0, octets)) }?;
        Ok(DmaMemory::new(pages, iova).with_mapping(Mapping { domain: self.clone(), iova, octets }))
    }
}

struct Mapping {
    domain: Arc<Domain>,
    iova: u64,
    octets: usize,
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // Should this fail, the kernel keeps the pages pinned until the container is closed.
        let _ = self.domain.container.vfio_dma_unmap(self.iova, self.octets);
    }
}
