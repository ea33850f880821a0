//! Turns a UE's image into commands, and remembers the card's tables to write only what differs.

use std::collections::BTreeMap;

use bytemuck::Pod;
use ueloop_abi::v2::table::{self, Filter, SessionAddress};
use ueloop_abi::v2::{COMMIT_NEW_ADDRESSES, COMMIT_NEW_LOOP, COMMIT_TRANSMIT, Command};
use ueloop_abi::{Mode, table::FILTERS};

use super::buffer::CommandBatch;
use crate::tables::{Slot, UeContext};

/// More than the commands for one UE can take.
pub(super) const UE_COMMAND_OCTETS: usize = 24 << 10;

/// What has been written since the card started. Anything else is unknown.
pub(super) struct Shadow {
    words: Vec<BTreeMap<u8, u32>>,
    addresses: Vec<BTreeMap<u32, (u16, SessionAddress)>>,
    /// Each with its UE, so that no UE inherits the hit of another's filter.
    filters: BTreeMap<u32, (u16, Filter)>,
}

/// The place in the pool of the entry by which a filter is known.
pub(super) fn main_place(slot: Slot, lane: u32) -> u32 {
    slot.rows().last().map_or(0, |row| (row * FILTERS) as u32) + lane
}

/// The index on the card of one of a UE's own counters.
pub(super) fn counter_index(ue: u16, context: &UeContext, counter: usize) -> u32 {
    context.pooled_counter(counter).unwrap_or(table::other_counter(ue.into())) as u32
}

impl Shadow {
    pub(super) fn new(ues: usize) -> Self {
        let (words, addresses) = (vec![BTreeMap::new(); ues], vec![BTreeMap::new(); ues]);
        Self { words, addresses, filters: BTreeMap::new() }
    }

    /// Adds the commands that make the card hold a UE's image. A new loop also gets zeroed
    /// counters and armed timers.
    pub(super) fn load(
        &mut self,
        batch: &mut CommandBatch,
        (ue, context): (u16, &UeContext),
        slot: Slot,
        is_new_loop: bool,
    ) {
        let image = &context.image;
        let mut words = context.words(slot);
        if image.has_rules() {
            let rows = match *slot.rows() {
                [first, second, third] => table::filter_rows([first, second, third]),
                ref rows => table::filter_row(rows.first().copied().unwrap_or(0)),
            };
            words.insert(Command::FilterRows as u8, rows);
        }
        for (lane, filter) in slot.lanes().zip(&image.filters) {
            for (row, entry) in slot.rows().iter().zip(filter.entries(slot.is_wide())) {
                let place = (row * FILTERS) as u32 + lane;
                stage(batch, Command::FilterCommit, &mut self.filters, place, (ue, entry));
            }
        }
        let (mut commit, known) = (0, &mut self.addresses[usize::from(ue)]);
        for (index, address) in (0..).zip(&image.addresses) {
            if stage(batch, Command::AddressCommit, known, index, (ue, *address)) {
                commit |= COMMIT_NEW_ADDRESSES;
            }
        }
        words.insert(Command::Mode as u8, image.mode as u32);
        words.entry(Command::Delay as u8).or_insert(0);
        for (code, value) in words {
            // The card has the transmit registers only once, for all UEs.
            let is_common = code == Command::TxPeriod as u8 || code == Command::TxPacket as u8;
            if self.words[usize::from(ue)].insert(code, value) != Some(value) || is_common {
                batch.push_code(code, ue, value);
                if code == Command::AddressEnable as u8 || code == Command::ContextTypes as u8 {
                    commit |= COMMIT_NEW_ADDRESSES;
                }
            }
        }
        if is_new_loop {
            for counter in image.counters.used() {
                batch.push(Command::ClearCounter, ue, counter_index(ue, context, counter));
            }
            commit =
                COMMIT_NEW_LOOP | if image.mode == Mode::Transmit { COMMIT_TRANSMIT } else { 0 };
        }
        batch.push(Command::Commit, ue, commit);
    }
}

/// Writes an entry that takes several words, and says whether the card lacked it.
fn stage<T: Pod + Eq>(
    batch: &mut CommandBatch,
    commit: Command,
    known: &mut BTreeMap<u32, (u16, T)>,
    place: u32,
    (ue, entry): (u16, T),
) -> bool {
    let is_new = known.insert(place, (ue, entry)) != Some((ue, entry));
    if is_new {
        for &word in bytemuck::cast_slice(&[entry]) {
            batch.push(Command::Stage, ue, word);
        }
        batch.push(commit, ue, place);
    }
    is_new
}
