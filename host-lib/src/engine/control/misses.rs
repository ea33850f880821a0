//! A miss is a packet with RQI that matched no derived filter in the card. The card parks it, and
//! its UE's later SDUs, until the host has seen it.

use ueloop_tmc::Glance;

use super::Control;
use crate::{Error, UeId};

impl Control {
    /// Shows the state machines the misses, so that their UEs go on. Says whether there were any.
    pub fn answer_misses(&mut self) -> Result<bool, Error> {
        // Another thread may post new ones as fast as they are answered, so the turns are limited.
        for turn in 0..self.monitor.ues() {
            let Some(ue) = self.monitor.ue_with_miss() else { return Ok(turn > 0) };
            self.answer_misses_of(ue)?;
        }
        Ok(true)
    }

    pub(super) fn answer_misses_of(&mut self, ue: UeId) -> Result<bool, Error> {
        let mut has_any = false;
        while self.monitor.ue_with_miss().is_some() {
            // They came with the UE's last such batch, or before it.
            let time = self.shared.ue(ue).last_rqi.get().unwrap_or_default();
            self.path.select(ue);
            let miss = self.path.next_miss(&mut |source, sdu| {
                has_any = true;
                self.ue_table.peek(ue, time, source, sdu) != Glance::Changes
            })?;
            let Some((source, sdu)) = miss else { break };
            let _forwarded = self.show(ue, time, source, &sdu)?;
        }
        if has_any {
            self.shared.wake_reader();
        }
        Ok(has_any)
    }
}
