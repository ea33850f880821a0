//! What the card's tables are to hold for each UE, and where in its pools that lies.

mod counters;
mod filter;
mod image;
mod placement;
mod pools;

use std::collections::BTreeMap;

pub(crate) use counters::{Layout, OTHER};
pub(crate) use filter::{address_words, checks, mac_range, port_range, tag};
pub(crate) use image::Image;
use placement::Placement;
pub(crate) use placement::Slot;
pub use pools::Pools;
use ueloop_abi::Mode;
use ueloop_abi::table::{self, PAGE_COUNTERS};
use ueloop_abi::v2::Command;

/// The image in force for one UE.
#[derive(Default)]
pub(crate) struct UeContext {
    pub(crate) image: Image,
    /// The page of the pool for each of the UE's own pages of counters.
    pages: BTreeMap<usize, usize>,
}

impl UeContext {
    /// The index on the card of one of the UE's own counters, unless that is [`OTHER`].
    pub(crate) fn pooled_counter(&self, counter: usize) -> Option<usize> {
        Some(self.pages.get(&(counter / PAGE_COUNTERS))? * PAGE_COUNTERS + counter % PAGE_COUNTERS)
    }

    /// The words of the image, with those that depend on where its filters and counters lie.
    pub(crate) fn words(&self, slot: Slot) -> BTreeMap<u8, u32> {
        let (image, entry) = (&self.image, |index: usize| Command::Table as u8 + index as u8);
        let mut words = image.words.clone();
        if image.has_rules() {
            words.insert(Command::FilterEnable as u8, slot.lane_bits());
            let actions = image.filters.iter().map(|filter| filter.action);
            words.extend(slot.lanes().map(|lane| entry(lane as usize)).zip(actions));
        }
        if image.mode == Mode::Count && !image.counters.discovery.is_empty() {
            // Any discovery code can come, so each page needs an entry.
            words.extend((0..table::COUNTERS / PAGE_COUNTERS).map(|page| (entry(page), 0)));
        }
        for (own, used) in image.counters.pages() {
            words.insert(entry(own), table::counter_page(self.pages[&own], used));
        }
        words
    }
}

pub(crate) struct Tables {
    pub(crate) placement: Placement,
    contexts: Vec<UeContext>,
    free_pages: Vec<usize>,
}

impl Tables {
    /// For so many UEs, of which each can have so many filters.
    pub(crate) fn new(ues: usize, filters: usize) -> Self {
        Self {
            placement: Placement::new(ues, filters),
            contexts: (0..ues).map(|_| UeContext::default()).collect(),
            free_pages: (0..table::PAGES).rev().collect(),
        }
    }

    pub(crate) fn context(&self, ue: u16) -> &UeContext {
        &self.contexts[usize::from(ue)]
    }

    pub(crate) fn slot(&self, ue: u16) -> Slot {
        self.placement.slot(ue)
    }

    /// The pools must have room for it, and the placement must need no move.
    pub(crate) fn set_image(&mut self, ue: u16, image: Image, is_wide: bool) {
        self.placement.assign(ue, image.filters.len(), is_wide);
        let context = &mut self.contexts[usize::from(ue)];
        if image.counters != context.image.counters {
            self.free_pages.extend(context.pages.values());
            let pooled = std::iter::from_fn(|| self.free_pages.pop());
            context.pages = image.counters.pages().into_keys().zip(pooled).collect();
        }
        context.image = image;
    }

    /// The same for a card that has failed, which need not follow the moves.
    pub(crate) fn restore_image(&mut self, ue: u16, image: Image, is_wide: bool) {
        while let Some((other, to)) = self.placement.next_move(ue, image.filters.len(), is_wide) {
            self.placement.move_to(other, to);
        }
        self.set_image(ue, image, is_wide);
    }
}
