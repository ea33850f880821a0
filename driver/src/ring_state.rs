//! Where the rings stand: what the driver told the card, and what it believed of the answers.

use tracing::{debug, error};
use ueloop_abi::v2::Status;
use ueloop_abi::{Fault, WORD_OCTETS, reg};

use crate::bus::Bus;
use crate::ring::Sequence;
use crate::stats::{Fate, Stats};
use crate::ue_table::UeTable;
use crate::watchdog::Watchdog;
use crate::{Account, Error};

/// With less than this free in the uplink ring, the card may be unable to write.
const UPLINK_RESERVE: u64 = 1024;

/// Positions count octets from the card's last start; the card has their low 32 bits.
///
/// The uplink has records for the application, and records that only the driver reads. A *place*
/// counts the octets of the first kind alone, and goes on across starts.
#[derive(Default)]
pub(crate) struct RingState {
    /// Counts the card's starts.
    pub(crate) run: u64,
    pub(crate) ues: UeTable,
    pub(crate) stats: Stats,
    /// The last value written to `CONTROL`.
    pub(crate) control: u32,
    /// An open batch is writing at `dl_tail`, so nothing else may.
    pub(crate) tail_is_claimed: bool,
    /// The card has been given its tables since it started, so SDUs may be posted.
    pub(crate) is_loaded: bool,
    pub(crate) dl_tail: u64,
    pub(crate) dl_done: u64,
    pub(crate) ul_octets: u64,
    pub(crate) ul_written: u64,
    /// Up to here the uplink ring has been read.
    pub(crate) ul_head: u64,
    /// The last value written to `UL_HEAD`.
    ul_freed: u64,
    /// The octets of the driver's own records that it has dealt with, and those of them that are
    /// still ahead of `ul_head`.
    pub(crate) own_octets: u64,
    pub(crate) own_octets_in_ring: u64,
    /// The place at which this start began, and the one up to which the uplink is written.
    first_place: u64,
    pub(crate) written_place: u64,
    pub(crate) backlog_octets: u64,
    /// The status block as it was last read, be it torn or wrong.
    pub(crate) sequence: Sequence,
    pub(crate) watchdog: Watchdog,
    /// The last status that was believed.
    pub(crate) status: Status,
    batches: u8,
    /// SDUs that the card says it has looped, those that have left the uplink ring, and those of
    /// them that reached the application.
    looped: u64,
    taken: u64,
    delivered: u64,
    has_abandoned_uplink: bool,
    failure: Option<Error>,
}

impl RingState {
    pub(crate) fn new(ues: usize, ul_octets: usize) -> Self {
        let (ues, stats) = (UeTable::new(ues), Stats::new(ues));
        Self { ues, stats, ul_octets: ul_octets as u64, ..Self::default() }
    }

    pub(crate) fn working(&self) -> Result<(), Error> {
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// Records a fatal error, and returns the first one, which is the cause.
    pub(crate) fn fail(&mut self, error: Error) -> Error {
        match &self.failure {
            Some(first) => first.clone(),
            None => self.fail_anew(error),
        }
    }

    /// Ends a run that the driver itself stops, so that nothing writes its doorbells.
    pub(crate) fn end_run(&mut self) {
        self.failure.get_or_insert(Error::WasReset);
    }

    /// Records why a reset failed, which matters more than why it was needed.
    pub(crate) fn fail_anew(&mut self, error: Error) -> Error {
        error!(%error, run = self.run, "the card failed");
        debug!(self.dl_tail, self.dl_done, self.ul_written, self.ul_head, ?self.status, "its rings");
        self.failure.insert(error).clone()
    }

    /// The sequence number for the next batch descriptor.
    pub(crate) fn next_batch(&mut self) -> u8 {
        self.batches = self.batches.wrapping_add(1);
        self.batches.wrapping_sub(1)
    }

    /// Believes a status, if it can be true. By it the downlink ring is free up to `dl_done`, and
    /// `ended` more SDUs have had a fate that the caller will count.
    pub(crate) fn accept(&mut self, status: Status, dl_done: u64, ended: u64) -> Result<(), Error> {
        let ul_written = self.ul_written + step(status.ul_written, self.status.ul_written);
        let looped = self.looped + step(status.looped, self.status.looped);

        let corrupt = |what: &str| Err(Error::Corrupt(format!("{what}, in {status:?}")));
        if !(status.dl_done | status.ul_written).is_multiple_of(WORD_OCTETS as u32) {
            return corrupt("a position inside a word");
        }
        if dl_done > self.dl_tail {
            return corrupt("a downlink position outside what was posted");
        }
        if ul_written > self.ul_freed + self.ul_octets {
            return corrupt("an uplink position outside the free part of the ring");
        }
        if looped.max(self.taken) + self.stats.total.sum() + ended > self.stats.posted {
            return corrupt("more SDUs than were posted");
        }

        let was_confirmed = self.confirmed();
        let has_moved = status.dl_done != self.status.dl_done;
        (self.dl_done, self.ul_written) = (dl_done, ul_written);
        (self.looped, self.status) = (looped, status);
        self.written_place = self.place_of(ul_written);
        if has_moved || (self.confirmed() && !was_confirmed) {
            self.watchdog.feed();
        }
        Ok(())
    }

    /// The place of a position that lies beyond all own records that have been dealt with.
    pub(crate) fn place_of(&self, position: u64) -> u64 {
        self.first_place + position - self.own_octets
    }

    /// The place of the oldest record that the application has not read.
    pub(crate) fn read_place(&self) -> u64 {
        self.place_of(self.ul_head + self.own_octets_in_ring) - self.backlog_octets
    }

    /// The most SDUs that the uplink ring can truthfully hold.
    pub(crate) fn returnable(&self) -> u64 {
        self.stats.posted - self.stats.total.sum() - self.taken
    }

    /// The SDUs whose fate is not known yet.
    pub(crate) fn unfinished(&self) -> u64 {
        self.returnable() - self.looped.saturating_sub(self.taken)
    }

    /// Moves the head past records that have been read, and gives their room back to the card once
    /// that is worth a write.
    pub(crate) fn advance_head(&mut self, bus: &dyn Bus, sdus: u64, octets: u64, own_octets: u64) {
        self.taken += sdus.min(self.returnable());
        self.ul_head += octets;
        self.own_octets_in_ring -= own_octets;
        // Seven eighths of even the smallest ring take the largest record.
        if self.ul_head - self.ul_freed >= self.ul_octets / 8 && self.failure.is_none() {
            if self.uplink_full() {
                self.watchdog.feed();
            }
            self.ul_freed = self.ul_head;
            bus.write(reg::UL_HEAD, self.ul_freed as u32);
        }
    }

    /// Counts SDUs as given to the application.
    pub(crate) fn deliver(&mut self, sdus: u64) {
        self.delivered += sdus;
    }

    /// Whether every SDU that the card said it had looped has been found in the ring.
    pub(crate) fn uplink_is_whole(&self) -> bool {
        !self.has_abandoned_uplink && self.looped <= self.taken
    }

    /// Gives up on whatever a failed or stopped card looped and the ring did not yield.
    pub(crate) fn abandon_uplink(&mut self) {
        self.has_abandoned_uplink = !self.uplink_is_whole();
        self.own_octets -= std::mem::take(&mut self.own_octets_in_ring);
        (self.looped, self.ul_written) = (self.taken, self.ul_head);
    }

    /// Ends a run whose uplink ring has been emptied, and begins the next. Its SDUs are lost.
    pub(crate) fn restart(&mut self) {
        self.abandon_uplink();
        self.stats.total.add(Fate::LOST, self.returnable());
        self.ues.tails.fill(0);
        let first_place = self.place_of(self.ul_head);
        *self = Self {
            run: self.run + 1,
            ues: std::mem::take(&mut self.ues),
            stats: std::mem::take(&mut self.stats),
            first_place,
            written_place: first_place,
            failure: None,
            watchdog: Watchdog::default(),
            ..Self::carried_over(self)
        };
    }

    fn carried_over(old: &Self) -> Self {
        let Self { tail_is_claimed, ul_octets, backlog_octets, looped, taken, delivered, .. } =
            *old;
        Self {
            tail_is_claimed,
            ul_octets,
            backlog_octets,
            looped,
            taken,
            delivered,
            ..Self::default()
        }
    }

    /// The card has answered the last write to `CONTROL`.
    pub(crate) fn confirmed(&self) -> bool {
        const COMPARED: u32 = 0xff << reg::CONTROL_EPOCH_SHIFT | reg::CONTROL_RUN;
        (self.status.control ^ self.control) & COMPARED == 0
    }

    /// No record is in mid-flight in the card's loop.
    pub(crate) fn settled(&self) -> bool {
        self.confirmed() && self.status.flags & Status::SETTLED != 0
    }

    pub(crate) fn uplink_full(&self) -> bool {
        self.ul_written + UPLINK_RESERVE > self.ul_freed + self.ul_octets
    }

    pub(crate) fn account(&self) -> Account {
        let mut account = self.stats.total.account();
        account.posted = self.stats.posted;
        account.returned = self.looped.max(self.taken);
        account.unread = account.returned.saturating_sub(self.delivered);
        match self.failure {
            Some(_) => account.lost += self.unfinished(),
            None => account.held = self.unfinished(),
        }
        account
    }
}

/// How far a count of the card has moved on.
pub(crate) fn step(new: u32, old: u32) -> u64 {
    new.wrapping_sub(old).into()
}

/// The error for a fault code, unless that is 0.
pub(crate) fn check_fault(code: u32) -> Result<(), Error> {
    match (code, Fault::from_code(code)) {
        (0, _) => Ok(()),
        (_, Some(fault)) => Err(Error::Fault(fault)),
        (_, None) => Err(Error::Corrupt(format!("the unknown fault code {code:#x}"))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_and_counts_outgrow_the_cards_32_bits() {
        const STEP: u64 = 1 << 30;
        let mut rings = RingState::new(1, STEP as usize);
        for total in (1..=9).map(|round| round * STEP) {
            (rings.stats.posted, rings.dl_tail) = (total, total);
            let low = total as u32;
            let status = Status { dl_done: low, ul_written: low, looped: low, ..Status::default() };
            rings.accept(status, total, 0).unwrap();
            assert_eq!([rings.ul_written, rings.account().returned], [total; 2]);
            rings.ul_freed = total;
        }
    }
}
