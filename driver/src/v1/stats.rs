//! Finds out whose SDUs were counted, dropped or lost.
//!
//! The status has the totals of the card. The card also counts for each UE, but reading that takes
//! a microsecond a counter. So it is read only when a total has grown, and several UEs could be
//! the cause.

use ueloop_abi::{Mode, table};

use super::access::RegisterSteps;
use super::service::{Service, unfinished};
use crate::Error;
use crate::device::State;
use crate::stats::Fate;
use crate::tables::Tables;

impl RegisterSteps {
    /// The UEs whose loop counts packets.
    fn counting(&self, tables: &Tables) -> Vec<u16> {
        let counts =
            |ue: &u16| !self.has_many_ues() || tables.context(*ue).image.mode == Mode::Count;
        (0..self.device.info.ues as u16).filter(counts).collect()
    }

    /// Gives a UE what a counter of it on the card has gained, as far as the totals have that.
    fn take_reading(&mut self, ue: u16, fate: Fate, reading: u64) {
        let (mut state, gained) =
            (self.device.lock(), reading.saturating_sub(self.ue_stats.on_card(ue, fate)));
        let (rings, service) = state.parts::<Service>();
        self.ue_stats.give(&mut rings.stats, &service.card_totals, ue, fate, gained);
    }

    pub(super) fn learn_drops(&mut self, only: Option<u16>) -> Result<(), Error> {
        let mut state = self.device.lock_current();
        let (rings, service) = state.parts::<Service>();
        let mut senders = self.ue_stats.deduce(rings, &service.card_totals);
        senders.retain(|ue| only.is_none_or(|only| *ue == only));
        if senders.is_empty() {
            return Ok(());
        }
        let (reasons, most, done) =
            (self.ue_stats.open_reasons(&service.card_totals), rings.stats.posted, rings.dl_done);
        drop(state);
        let mut readings = Vec::new();
        for reason in reasons {
            for &ue in &senders {
                let index = table::drop_counter(ue.into(), reason);
                readings.push((
                    ue,
                    reason,
                    self.shadow.read_counter(self.device.bus(), index, most),
                ));
            }
        }
        // After this the totals have all that was read, and the card was there to be read.
        self.confirm()?;
        for (ue, reason, reading) in readings {
            self.take_reading(ue, Fate::dropped(reason), reading);
        }
        senders.into_iter().for_each(|ue| self.ue_stats.set_position(ue, done));
        Ok(())
    }

    pub(super) fn learn_counted(&mut self, tables: &Tables, ue: u16) -> Result<(), Error> {
        let (card, most) = self.with(|rings, service| (service.card_totals, rings.stats.posted));
        if self.ue_stats.open(&card, Fate::COUNTED) == 0 {
            return Ok(());
        }
        let counting = self.counting(tables);
        if counting == [ue] {
            self.take_reading(ue, Fate::COUNTED, u64::MAX);
        } else if counting.contains(&ue) {
            let mut sum = 0;
            for own in tables.context(ue).image.counters.used() {
                let index = self.shadow.counter(ue, tables.context(ue), own);
                sum += self.shadow.read_counter(self.device.bus(), index, most);
            }
            self.confirm()?;
            self.take_reading(ue, Fate::COUNTED, sum);
        }
        Ok(())
    }

    /// Finds an end for each SDU of a card that has stopped.
    ///
    /// Its counters are out of reach. An SDU that it dealt with, and that has no known end, was
    /// counted if its UE counts, and else dropped if there is only one way in which it can have
    /// gone. Any other is lost, as far as its UE's account goes.
    pub(super) fn close_accounts(&mut self, tables: &Tables, state: &mut State, returned: &[u64]) {
        let (rings, service) = state.parts::<Service>();
        let (ues, card) = (0..returned.len() as u16, service.card_totals);
        if self.has_many_ues() {
            ues.clone().for_each(|ue| rings.stats.count(ue, Fate::LOST, service.holds.abandon(ue)));
            service.publish_changes(rings);
        }
        self.ue_stats.deduce(rings, &card);
        let mut in_ring = vec![0; ues.len()];
        for header in unfinished(rings, &self.device.card) {
            in_ring[usize::from(header.ue_index()) % ues.len()] += 1;
        }
        let reasons = self.ue_stats.open_reasons(&card);
        let only_reason = reasons.first().filter(|_| reasons.len() == 1 && rings.uplink_is_whole());
        let (counting, stats) = (self.counting(tables), &mut rings.stats);
        for (ue, index) in ues.zip(0..) {
            let open = stats.posted_for[index].saturating_sub(stats.of(ue).sum() + returned[index]);
            let mut dealt_with = open.saturating_sub(in_ring[index]);
            let mut lost = open;
            if counting.contains(&ue) {
                let most = if counting.len() == 1 { open } else { dealt_with };
                let counted = self.ue_stats.give(stats, &card, ue, Fate::COUNTED, most);
                (lost, dealt_with) = (lost - counted, dealt_with.saturating_sub(counted));
            }
            if let Some(&reason) = only_reason {
                lost -= self.ue_stats.give(stats, &card, ue, Fate::dropped(reason), dealt_with);
            }
            stats.attribute(ue, Fate::LOST, lost);
        }
        self.ue_stats.restart(&card);
    }
}
