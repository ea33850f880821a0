//! How much of the card's pools each UE has, and whether there is room for more.

use ueloop_abi::table::{self, PAGE_COUNTERS};
use ueloop_tmc::plan::Mode;
use ueloop_tmc::{Limits, Plan};

use super::compile::Image;
use crate::Error;

/// Half of what the rows can take. So one row can always be emptied into the others, and a
/// refusal depends on numbers alone, not on where the filters lie.
const FILTERS: usize = table::FILTER_ROWS * table::FILTERS / 2;

/// What one plan takes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Demand {
    filters: usize,
    pages: usize,
}

/// The software model of `ueloop` keeps these books too, so that it refuses what a card would.
#[doc(hidden)]
#[derive(Debug)]
pub struct Pools {
    /// The most filters of one UE.
    lanes: usize,
    ues: Vec<Demand>,
    total: Demand,
}

#[doc(hidden)]
impl Pools {
    pub fn new(ues: usize, filters: usize) -> Self {
        Self { lanes: filters, ues: vec![Demand::default(); ues], total: Demand::default() }
    }

    pub fn limits(&self, ue: u16) -> Limits {
        let size = FILTERS * self.lanes / table::FILTERS;
        let others = self.total.filters - self.ues[usize::from(ue)].filters;
        let mut limits = Limits::new(self.lanes, table::ADDRESSES).with_filter_pool(size, others);
        limits.cdma2000 = self.ues.len() > 1;
        limits
    }

    /// What this plan takes, if the pools have that much for the UE.
    pub fn admit(&self, ue: u16, plan: &Plan) -> Result<Demand, Error> {
        self.admit_image(ue, plan, &Image::compile(plan, self.lanes, true)?)
    }

    /// Filters are charged only while a loop uses them.
    pub(super) fn admit_image(&self, ue: u16, plan: &Plan, image: &Image) -> Result<Demand, Error> {
        let classifies = matches!(plan.mode, Mode::Classify { .. } | Mode::ClassifyEsm);
        let in_use =
            plan.contexts.values().filter(|_| classifies).map(|its| its.filters.len()).sum();
        let demand =
            Demand { filters: self.lanes.min(in_use), pages: image.counters.pages().len() };
        let own = self.ues[usize::from(ue)];
        let filters = self.total.filters - own.filters + demand.filters;
        let counters = (self.total.pages - own.pages + demand.pages) * PAGE_COUNTERS;
        let pools = [
            ("packet filters of all UEs", filters, FILTERS * self.lanes / table::FILTERS),
            ("counters of all UEs, in pages of 8", counters, table::PAGES * PAGE_COUNTERS),
        ];
        match pools.into_iter().find(|(_, wanted, limit)| wanted > limit) {
            Some((what, wanted, limit)) => {
                Err(Error::Limit { what, wanted: wanted as u64, limit: limit as u64 })
            }
            None => Ok(demand),
        }
    }

    pub fn charge(&mut self, ue: u16, demand: Demand) {
        let old = std::mem::replace(&mut self.ues[usize::from(ue)], demand);
        self.total.filters = self.total.filters - old.filters + demand.filters;
        self.total.pages = self.total.pages - old.pages + demand.pages;
    }
}
