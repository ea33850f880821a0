//! Which rows and lanes of the card's pool each UE's filters have.
//!
//! UEs share rows. A UE with a filter that needs three entries has the same lanes in three rows, and
//! shares those only with others like it. When no rows are left, two groups of rows that are half
//! empty are merged. The pools admit only half of what the rows can take, so that always succeeds.

use std::collections::{BTreeMap, BTreeSet};

use ueloop_abi::table::FILTER_ROWS;

use super::filter::WIDE_ENTRIES;

/// The rows that UEs share. It has none, one or three.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Group {
    rows: [usize; WIDE_ENTRIES],
    count: usize,
}

/// A UE's filters: some lanes of a group, in the order of their precedence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Slot {
    group: Group,
    lanes: u32,
}

impl Slot {
    pub(crate) fn rows(&self) -> &[usize] {
        &self.group.rows[..self.group.count]
    }

    pub(crate) fn is_wide(self) -> bool {
        self.group.count == WIDE_ENTRIES
    }

    pub(crate) fn lane_bits(self) -> u32 {
        self.lanes
    }

    pub(crate) fn lanes(self) -> impl Iterator<Item = u32> {
        set_bits(self.lanes)
    }
}

fn set_bits(word: u32) -> impl Iterator<Item = u32> {
    (0..u32::BITS).filter(move |bit| word >> bit & 1 != 0)
}

pub(super) fn low_bits(count: usize) -> u32 {
    ((1u64 << count) - 1) as u32
}

pub(crate) struct Placement {
    all_lanes: u32,
    slots: Vec<Slot>,
    /// The lanes in use of each group that has any.
    groups: BTreeMap<Group, u32>,
    empty_rows: BTreeSet<usize>,
}

impl Placement {
    pub(super) fn new(ues: usize, lanes: usize) -> Self {
        let (slots, empty_rows) = (vec![Slot::default(); ues], (0..FILTER_ROWS).collect());
        Self { all_lanes: low_bits(lanes), slots, groups: BTreeMap::new(), empty_rows }
    }

    pub(super) fn slot(&self, ue: u16) -> Slot {
        self.slots[usize::from(ue)]
    }

    /// A slot for so many filters in this group, which keeps what it can of the UE's lanes.
    fn slot_in(&self, group: Group, ue: u16, filters: usize) -> Option<Slot> {
        let own = if self.slot(ue).group == group { self.slot(ue).lanes } else { 0 };
        let free = self.all_lanes & !self.groups.get(&group).unwrap_or(&0);
        ((own | free).count_ones() as usize >= filters).then(|| {
            let chosen = set_bits(own).chain(set_bits(free)).take(filters);
            Slot { group, lanes: chosen.fold(0, |all, lane| all | 1 << lane) }
        })
    }

    /// The groups of so many rows, the emptiest first.
    fn groups_of(&self, count: usize) -> Vec<Group> {
        let mut groups = Vec::from_iter(self.groups.iter().filter(|(it, _)| it.count == count));
        groups.sort_by_key(|(_, used)| used.count_ones());
        groups.into_iter().map(|(group, _)| *group).collect()
    }

    /// The UE's own group if it can stay, else the fullest with room, else empty rows.
    fn find(&self, ue: u16, filters: usize, is_wide: bool) -> Option<Slot> {
        let count = if is_wide { WIDE_ENTRIES } else { 1 };
        if filters == 0 {
            return Some(Slot::default());
        }
        let own = Some(self.slot(ue).group).filter(|own| own.count == count);
        let fits = |group| self.slot_in(group, ue, filters);
        own.and_then(fits)
            .or_else(|| self.groups_of(count).into_iter().rev().find_map(fits))
            .or_else(|| {
                let mut rows = [0; WIDE_ENTRIES];
                rows.iter_mut()
                    .zip(self.empty_rows.iter().take(count))
                    .for_each(|(to, row)| *to = *row);
                fits(Group { rows, count }).filter(|_| self.empty_rows.len() >= count)
            })
    }

    /// A UE that has to move before this one can have so many filters, and where to.
    pub(crate) fn next_move(&self, ue: u16, filters: usize, is_wide: bool) -> Option<(u16, Slot)> {
        if self.find(ue, filters, is_wide).is_some() {
            return None;
        }
        [1, WIDE_ENTRIES].into_iter().find_map(|count| {
            let &[from, to, ..] = &self.groups_of(count)[..] else { return None };
            let both = self.groups[&from].count_ones() + self.groups[&to].count_ones();
            let other = self.slots.iter().position(|slot| slot.group == from)? as u16;
            let slot = self.slot_in(to, other, self.slot(other).lanes().count())?;
            (both <= self.all_lanes.count_ones()).then_some((other, slot))
        })
    }

    /// Gives a UE a slot, once there is no [`next_move`](Self::next_move).
    pub(super) fn assign(&mut self, ue: u16, filters: usize, is_wide: bool) {
        self.move_to(ue, self.find(ue, filters, is_wide).expect("the pool is half empty"));
    }

    pub(crate) fn move_to(&mut self, ue: u16, slot: Slot) {
        let old = std::mem::replace(&mut self.slots[usize::from(ue)], slot);
        if let Some(used) = self.groups.get_mut(&old.group) {
            *used &= !old.lanes;
            if *used == 0 {
                self.groups.remove(&old.group);
                self.empty_rows.extend(old.rows());
            }
        }
        if slot.lanes != 0 {
            *self.groups.entry(slot.group).or_default() |= slot.lanes;
            self.empty_rows.retain(|row| !slot.rows().contains(row));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whatever_the_pools_admit_is_placed_and_no_two_ues_share_an_entry() {
        const UES: usize = 1024;
        let mut placement = Placement::new(UES, 32);
        let (mut entries, mut moves) = ([0; UES], 0);
        // Each of these takes a row of its own, since it asks for all lanes at first.
        let sparse = (0..FILTER_ROWS).flat_map(|ue| [(ue, 32, false), (ue, 1, false)]);
        let mixed =
            (0..3000).map(|turn| (UES - 1 - turn * 389 % UES, 32 - turn * 7 % 33, turn % 5 == 0));
        for (ue, filters, is_wide) in sparse.chain(mixed) {
            let wanted = filters * if is_wide { WIDE_ENTRIES } else { 1 };
            if entries.iter().sum::<usize>() - entries[ue] + wanted > FILTER_ROWS * 16 {
                continue;
            }
            while let Some((other, slot)) = placement.next_move(ue as u16, filters, is_wide) {
                placement.move_to(other, slot);
                moves += 1;
            }
            placement.assign(ue as u16, filters, is_wide);
            entries[ue] = wanted;
        }
        let mut used = [0; FILTER_ROWS];
        for (slot, entries) in placement.slots.iter().zip(entries) {
            assert_eq!(slot.rows().len() * slot.lanes().count(), entries);
            for &row in slot.rows() {
                assert_eq!(used[row] & slot.lanes, 0);
                used[row] |= slot.lanes;
            }
        }
        assert!(moves > 0);
    }
}
