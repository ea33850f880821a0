//! Frees the card's pool of derived filters, when a UE's signalled rules need the room.

use std::cmp::Reverse;

use super::Control;
use crate::{Error, UeId};

impl Control {
    /// Takes `count` derived filters from the other UEs, first from those that have most.
    ///
    /// It says whether they had so many. If not, they keep all.
    pub(super) fn evict_derived_filters(
        &mut self,
        of_all_but: UeId,
        count: usize,
    ) -> Result<bool, Error> {
        let others = (0..self.monitor.ues() as u16).map(UeId).filter(|ue| *ue != of_all_but);
        let mut holders: Vec<_> =
            others.map(|ue| (ue, self.ue_table.state(ue).derived_filters())).collect();
        if holders.iter().map(|(_, filters)| filters).sum::<usize>() < count {
            return Ok(false);
        }
        holders.sort_by_key(|(_, filters)| Reverse(*filters));
        let mut left = count;
        for (ue, filters) in holders {
            let share = filters.min(left);
            if share > 0 {
                self.step_once(ue, |control, path, _| control.evict_derived_rules(path, share))?;
            }
            left -= share;
        }
        Ok(true)
    }
}
