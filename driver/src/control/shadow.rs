//! Remembers what the card's tables hold, so that only what differs is written.

use std::collections::BTreeMap;

use bytemuck::Pod;
use ueloop_abi::table::{self, Filter, SessionAddress};
use ueloop_abi::{Mode, reg};

use super::compile::Image;
use super::counters::Window;
use super::places::{Pages, Seat, counter_index};
use crate::bus::Bus;

/// The plan in force for one UE, and where the card has it.
#[derive(Default)]
pub(super) struct Tenant {
    pub(super) image: Image,
    pub(super) seat: Seat,
    pub(super) pages: Pages,
}

/// What has been written since the card started. Anything else is unknown.
pub(super) struct Shadow {
    is_many: bool,
    selected: u16,
    pub(super) window: Window,
    words: Vec<BTreeMap<u32, u32>>,
    addresses: Vec<BTreeMap<u32, SessionAddress>>,
    filters: BTreeMap<u32, Filter>,
}

impl Shadow {
    pub(super) fn new(ues: usize) -> Self {
        Self {
            is_many: ues > 1,
            selected: 0,
            window: Window::default(),
            words: vec![BTreeMap::new(); ues],
            addresses: vec![BTreeMap::new(); ues],
            filters: BTreeMap::new(),
        }
    }

    pub(super) fn select(&mut self, bus: &dyn Bus, ue: u16) {
        if std::mem::replace(&mut self.selected, ue) != ue {
            bus.write(reg::UE_SELECT, ue.into());
        }
    }

    /// The index on the card of one of a UE's counters.
    pub(super) fn counter(&self, ue: u16, tenant: &Tenant, counter: usize) -> usize {
        if self.is_many { counter_index(ue, &tenant.pages, counter) } else { counter }
    }

    /// Makes the card hold a UE's image, while no record can reach its loop. A new loop also gets
    /// zeroed counters and armed timers.
    pub(super) fn load(&mut self, bus: &dyn Bus, ue: u16, tenant: &Tenant, new_loop: bool) {
        let Tenant { image, seat, .. } = tenant;
        self.select(bus, ue);
        for (&offset, &value) in &image.words {
            self.set(bus, offset, value);
        }
        if matches!(image.mode, Mode::Classify | Mode::ClassifyEsm) {
            self.load_filters(bus, *seat, &image.filters);
        }
        for (index, address) in (0..).zip(&image.addresses) {
            stage(bus, reg::ADDRESS_COMMIT, &mut self.addresses[usize::from(ue)], index, address);
        }
        if self.is_many && image.mode == Mode::Count {
            self.load_pages(bus, tenant);
        }
        if new_loop {
            for counter in image.counters.used() {
                let index = self.counter(ue, tenant, counter);
                self.window.clear(bus, index);
            }
            bus.write(reg::MODE, image.mode as u32);
        }
    }

    fn load_filters(&mut self, bus: &dyn Bus, seat: Seat, filters: &[(Filter, u32)]) {
        for (lane, (filter, action)) in seat.lanes().zip(filters) {
            let number = (seat.row * table::FILTERS) as u32 + lane;
            stage(bus, reg::FILTER_COMMIT, &mut self.filters, number, filter);
            self.set(bus, reg::ACTIONS + 4 * lane, *action);
        }
        self.set(bus, reg::FILTER_ENABLE, seat.lanes);
        if self.is_many {
            self.set(bus, reg::FILTER_ROW, seat.row as u32);
        }
    }

    /// Any discovery code can come, so each page then needs an entry.
    fn load_pages(&mut self, bus: &dyn Bus, Tenant { image, pages, .. }: &Tenant) {
        let (used, is_open) = (image.counters.pages(), !image.counters.discovery.is_empty());
        for own in 0..table::COUNTERS / table::PAGE_COUNTERS {
            let entry = used.get(&own).map(|used| table::counter_page(pages[&own], *used));
            if let Some(entry) = entry.or(is_open.then_some(0)) {
                self.set(bus, reg::COUNTER_PAGES + 4 * own as u32, entry);
            }
        }
    }

    fn set(&mut self, bus: &dyn Bus, offset: u32, value: u32) {
        let known = &mut self.words[usize::from(self.selected)];
        // With many UEs, the card has the transmit registers once, and three tables in one place.
        let is_common = self.is_many && matches!(offset, reg::TX_PERIOD_MS | reg::TX_PACKET);
        if known.insert(offset, value) == Some(value) && !is_common {
            return;
        }
        let sharing = [reg::DRB_TABLE, reg::ACTIONS, reg::COUNTER_PAGES];
        if self.is_many && sharing.contains(&(offset & !0xff)) {
            let aliases = sharing.map(|table| table | offset & 0xff);
            aliases.iter().filter(|alias| **alias != offset).for_each(|alias| {
                known.remove(alias);
            });
        }
        bus.write(offset, value);
    }
}

/// Writes an entry of a table that is reached through `STAGE`.
fn stage<T: Pod + Eq>(bus: &dyn Bus, commit: u32, known: &mut BTreeMap<u32, T>, at: u32, new: &T) {
    if known.insert(at, *new) != Some(*new) {
        for &word in bytemuck::cast_slice(std::slice::from_ref(new)) {
            bus.write(reg::STAGE, word);
        }
        bus.write(commit, at);
    }
}
