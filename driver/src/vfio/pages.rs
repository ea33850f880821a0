//! Host memory for the rings, in 2 MiB pages where it can be: they spare the IOMMU's TLB.

use std::io;
use std::sync::Arc;

use memmap2::{Advice, MmapMut, MmapOptions};

use crate::bus::Pages;

const HUGE_PAGE_BITS: u8 = 21;
const HUGE_PAGE_OCTETS: usize = 1 << HUGE_PAGE_BITS;

/// Pages of the 2 MiB pool, if they are worth it and the host has set enough aside.
pub(super) fn huge(octets: usize) -> Option<Arc<Pages>> {
    if octets < HUGE_PAGE_OCTETS {
        return None;
    }
    let whole = octets.next_multiple_of(HUGE_PAGE_OCTETS);
    let map = MmapOptions::new().len(whole).huge(Some(HUGE_PAGE_BITS)).map_anon().ok()?;
    // A cgroup's limit shows only when a page is touched, and in the slack that would be SIGBUS.
    // Before Linux 5.14 this advice is unknown.
    match map.advise(Advice::PopulateWrite) {
        Err(error) if error.kind() != io::ErrorKind::InvalidInput => None,
        _ => for_dma(map, 0, whole).ok(),
    }
}

/// Ordinary pages, which the kernel is asked to back with transparent huge pages.
pub(crate) fn ordinary(octets: usize) -> io::Result<Arc<Pages>> {
    if octets < HUGE_PAGE_OCTETS {
        return for_dma(MmapMut::map_anon(octets)?, 0, octets);
    }
    // The IOMMU takes a huge page whole only if it starts where its bus address is aligned too.
    let map = MmapMut::map_anon(octets + HUGE_PAGE_OCTETS)?;
    let start = map.as_ptr().addr().next_multiple_of(HUGE_PAGE_OCTETS) - map.as_ptr().addr();
    // A kernel without transparent huge pages refuses, and that is no harm.
    let _ = map.advise(Advice::HugePage);
    for_dma(map, start, octets)
}

fn for_dma(map: MmapMut, start: usize, octets: usize) -> io::Result<Arc<Pages>> {
    // After a fork, a copy on write would leave the card with pages that the driver no longer has.
    map.advise(Advice::DontFork)?;
    Ok(Arc::new(Pages::within(map, start, octets)))
}

#[test]
fn a_ring_with_its_slack_starts_at_a_huge_page() {
    let octets = (4 << 20) + 65_560;
    for pages in [(); 3].map(|()| ordinary(octets).unwrap()) {
        assert_eq!(pages.span(0, octets).addr() % HUGE_PAGE_OCTETS, 0);
    }
}
