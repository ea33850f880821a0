//! Which of the card's counters stands behind each figure of a counter response.

use std::collections::{BTreeMap, BTreeSet};

use ueloop_abi::reg;
use ueloop_abi::table::{COUNTERS, PAGE_COUNTERS};
use ueloop_tmc::Counters;

use crate::bus::Bus;

/// Among a UE's own counters, that of the packets which have none in the pool.
pub(super) const OTHER: usize = COUNTERS;

/// [`Counters`], with the number of one of the UE's counters in place of each count.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Layout {
    pub(super) mbs: Option<usize>,
    pub(super) discovery: Vec<usize>,
    pub(super) pscch: Vec<usize>,
    pub(super) stch: Vec<usize>,
    pub(super) pssch: Vec<usize>,
}

impl Layout {
    /// Each counter once.
    pub(super) fn used(&self) -> BTreeSet<usize> {
        let lists = [self.mbs.as_slice(), &self.discovery, &self.pscch, &self.stch, &self.pssch];
        lists.into_iter().flatten().copied().collect()
    }

    /// The UE's own pages that need one of the pool, each with a bit for its counters in use.
    pub(super) fn pages(&self) -> BTreeMap<usize, u8> {
        let mut pages = BTreeMap::new();
        for counter in self.used().into_iter().filter(|counter| *counter != OTHER) {
            *pages.entry(counter / PAGE_COUNTERS).or_default() |= 1 << (counter % PAGE_COUNTERS);
        }
        pages
    }

    pub(super) fn read(&self, mut read: impl FnMut(usize) -> u32) -> Counters {
        let mut counters = Counters::default();
        counters.mbs = self.mbs.map_or(0, &mut read);
        let mut list = |list: &[usize]| list.iter().map(|&counter| read(counter)).collect();
        counters.discovery = list(&self.discovery);
        counters.pscch = list(&self.pscch);
        counters.stch = list(&self.stch);
        counters.pssch = list(&self.pssch);
        counters
    }
}

/// Reaches any counter of the card, by its index there.
#[derive(Default)]
pub(super) struct Window(usize);

impl Window {
    pub(super) fn clear(&mut self, bus: &dyn Bus, index: usize) {
        bus.write(self.show(bus, index), 0);
    }

    pub(super) fn read(&mut self, bus: &dyn Bus, index: usize) -> u32 {
        bus.read(self.show(bus, index))
    }

    /// The whole of a counter that is known to be no more than `most`.
    pub(super) fn read_wide(&mut self, bus: &dyn Bus, index: usize, most: u64) -> u64 {
        let low = self.read(bus, index);
        let high = if most > u32::MAX.into() { bus.read(reg::COUNTER_HIGH) as u16 } else { 0 };
        u64::from(high) << 32 | u64::from(low)
    }

    fn show(&mut self, bus: &dyn Bus, index: usize) -> u32 {
        if std::mem::replace(&mut self.0, index / COUNTERS) != index / COUNTERS {
            bus.write(reg::COUNTER_WINDOW, self.0 as u32);
        }
        reg::COUNTERS + 4 * (index % COUNTERS) as u32
    }
}
