//! How much of the card's pools each UE has, and whether there is room for more.

use ueloop_abi::table::{self, PAGE_COUNTERS};
use ueloop_tmc::{Limits, Plan};

use super::filter::WIDE_ENTRIES;
use super::image::{Image, within};
use crate::Error;

/// What one plan takes: of filters only those that its loop uses.
#[derive(Clone, Copy, Debug, Default)]
pub struct Demand {
    filters: usize,
    pages: usize,
}

/// The software model of `ueloop` has one too, so that it refuses what a card would.
#[derive(Debug)]
pub struct Pools {
    /// The most filters of one UE.
    lanes: usize,
    /// What each filter counts as, if its UE has one that is wide.
    pub(crate) wide_cost: usize,
    ues: Vec<Demand>,
    total: Demand,
}

impl Pools {
    /// For so many UEs, of which each can have so many filters.
    pub fn new(ues: usize, filters: usize) -> Self {
        let none = Demand::default();
        Self { lanes: filters, wide_cost: WIDE_ENTRIES, ues: vec![none; ues], total: none }
    }

    /// Half of what the rows can take, so that a refusal depends on numbers alone, and not on where
    /// the filters lie.
    fn filters(&self) -> usize {
        table::FILTER_ROWS * self.lanes / 2
    }

    /// What is left for this UE.
    pub fn limits(&self, ue: u16) -> Limits {
        let others = self.total.filters - self.ues[usize::from(ue)].filters;
        let mut limits =
            Limits::new(self.lanes, table::ADDRESSES).with_filter_pool(self.filters(), others);
        limits.cdma2000 = self.ues.len() > 1;
        limits
    }

    /// What this plan takes, if the pools have that much for the UE.
    pub fn admit(&self, ue: u16, plan: &Plan) -> Result<Demand, Error> {
        self.admit_image(ue, &Image::compile(plan, self.lanes)?)
    }

    pub(crate) fn admit_image(&self, ue: u16, image: &Image) -> Result<Demand, Error> {
        let cost = if image.is_wide() { self.wide_cost } else { 1 };
        let demand =
            Demand { filters: cost * image.filters.len(), pages: image.counters.pages().len() };
        let own = self.ues[usize::from(ue)];
        let filters = self.total.filters - own.filters + demand.filters;
        within("packet filters of all UEs", filters, self.filters())?;
        let counters = (self.total.pages - own.pages + demand.pages) * PAGE_COUNTERS;
        within("counters of all UEs, in pages of 8", counters, table::PAGES * PAGE_COUNTERS)?;
        Ok(demand)
    }

    /// Replaces what the UE takes.
    pub fn charge(&mut self, ue: u16, demand: Demand) {
        let old = std::mem::replace(&mut self.ues[usize::from(ue)], demand);
        self.total.filters = self.total.filters - old.filters + demand.filters;
        self.total.pages = self.total.pages - old.pages + demand.pages;
    }
}
