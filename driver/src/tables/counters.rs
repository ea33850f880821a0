//! Which of the card's counters stands behind each figure of a counter response.

use std::collections::{BTreeMap, BTreeSet};

use ueloop_abi::table::{COUNTERS, PAGE_COUNTERS};
use ueloop_tmc::Counters;

/// Among a UE's own counters, that of the packets which have none in the pool.
pub(crate) const OTHER: usize = COUNTERS;

/// [`Counters`], with the number of one of the UE's counters in place of each count.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Layout {
    pub(crate) mbs: Option<usize>,
    pub(crate) discovery: Vec<usize>,
    pub(crate) pscch: Vec<usize>,
    pub(crate) stch: Vec<usize>,
    pub(crate) pssch: Vec<usize>,
}

impl Layout {
    /// Each counter once.
    pub(crate) fn used(&self) -> BTreeSet<usize> {
        let lists = [self.mbs.as_slice(), &self.discovery, &self.pscch, &self.stch, &self.pssch];
        lists.into_iter().flatten().copied().collect()
    }

    /// The UE's own pages that need one of the pool, each with a bit for its counters in use.
    pub(crate) fn pages(&self) -> BTreeMap<usize, u8> {
        let mut pages = BTreeMap::new();
        for counter in self.used().into_iter().filter(|counter| *counter != OTHER) {
            *pages.entry(counter / PAGE_COUNTERS).or_default() |= 1 << (counter % PAGE_COUNTERS);
        }
        pages
    }

    pub(crate) fn read(&self, mut read: impl FnMut(usize) -> u32) -> Counters {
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
