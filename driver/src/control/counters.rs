//! Which of the card's counters stands behind each figure of a counter response.

use std::collections::BTreeSet;

use ueloop_abi::reg;
use ueloop_tmc::Counters;

use crate::bus::Bus;

/// [`Counters`], with the index of a counter in place of each count.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Layout {
    pub(super) mbs: Option<usize>,
    pub(super) discovery: Vec<usize>,
    pub(super) pscch: Vec<usize>,
    pub(super) stch: Vec<usize>,
    pub(super) pssch: Vec<usize>,
}

impl Layout {
    /// The card must be paused and settled.
    pub(super) fn clear(&self, bus: &dyn Bus) {
        let lists = [self.mbs.as_slice(), &self.discovery, &self.pscch, &self.stch, &self.pssch];
        for &index in lists.into_iter().flatten().collect::<BTreeSet<_>>() {
            bus.write(offset(index), 0);
        }
    }

    /// The card must be paused and settled, which makes the reads one snapshot.
    pub(super) fn read(&self, bus: &dyn Bus) -> Counters {
        let list = |list: &[usize]| list.iter().map(|&index| bus.read(offset(index))).collect();
        let mut counters = Counters::default();
        counters.mbs = self.mbs.map_or(0, |index| bus.read(offset(index)));
        counters.discovery = list(&self.discovery);
        counters.pscch = list(&self.pscch);
        counters.stch = list(&self.stch);
        counters.pssch = list(&self.pssch);
        counters
    }
}

fn offset(index: usize) -> u32 {
    reg::COUNTERS + 4 * index as u32
}
