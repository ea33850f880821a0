//! Remembers what the card's tables hold, so that only what differs is written.

use std::collections::BTreeMap;

use bytemuck::Pod;
use ueloop_abi::reg;
use ueloop_abi::table::{Filter, SessionAddress};

use super::compile::Image;
use crate::bus::Bus;

/// What has been written since the card started. Anything else is unknown.
#[derive(Default)]
pub(super) struct Shadow {
    words: BTreeMap<u32, u32>,
    filters: BTreeMap<u32, Filter>,
    addresses: BTreeMap<u32, SessionAddress>,
}

impl Shadow {
    /// Makes a paused card hold the image. A new loop also gets zeroed counters and armed timers.
    pub(super) fn load(&mut self, bus: &dyn Bus, image: &Image, new_loop: bool) {
        for (&offset, &value) in &image.words {
            if self.words.insert(offset, value) != Some(value) {
                bus.write(offset, value);
            }
        }
        stage(bus, reg::FILTER_COMMIT, &mut self.filters, &image.filters);
        stage(bus, reg::ADDRESS_COMMIT, &mut self.addresses, &image.addresses);
        if new_loop {
            image.counters.clear(bus);
            bus.write(reg::MODE, image.mode as u32);
        }
    }
}

/// Writes the entries of a table that is reached through `STAGE`.
fn stage<T: Pod + Eq>(bus: &dyn Bus, commit: u32, known: &mut BTreeMap<u32, T>, entries: &[T]) {
    for (index, entry) in (0..).zip(entries) {
        if known.insert(index, *entry) != Some(*entry) {
            for &word in bytemuck::cast_slice(std::slice::from_ref(entry)) {
                bus.write(reg::STAGE, word);
            }
            bus.write(commit, index);
        }
    }
}
