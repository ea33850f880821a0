//! What the driver knows: what it told the card, and what it believed of the card's answers.

use tracing::{debug, error};
use ueloop_abi::{DropReason, Fault, Status, WORD_OCTETS, reg};

use super::books::UeBooks;
use super::watchdog::Watchdog;
use crate::hold::{Change, Holds};
use crate::ring::Sequence;
use crate::{Account, Error, Hold, Progress};

/// With less than this free in the uplink ring, the card may be unable to write.
const UPLINK_RESERVE: u64 = 1024;
const EPOCH: u32 = 0xff << reg::CONTROL_EPOCH_SHIFT;

/// Positions count octets from the card's last start; the card has their low 32 bits.
#[derive(Default)]
pub(crate) struct Ledger {
    /// Counts the card's starts.
    pub(crate) run: u64,
    pub(crate) ues: UeBooks,
    pub(crate) holds: Holds,
    /// An open batch is writing at `dl_tail`, so nothing else may.
    pub(crate) ring_is_claimed: bool,
    /// The card's count of ended delays when they were last looked up.
    pub(super) delays_seen: u16,
    /// The last value written to `CONTROL`.
    pub(crate) control: u32,
    pub(crate) dl_tail: u64,
    pub(crate) dl_done: u64,
    pub(crate) ul_octets: u64,
    pub(crate) ul_written: u64,
    /// Up to here the uplink ring has been read.
    pub(crate) ul_head: u64,
    /// The last value written to `UL_HEAD`.
    pub(crate) ul_freed: u64,
    /// The uplink octets of earlier runs.
    pub(crate) ul_before: u64,
    pub(crate) backlog_octets: u64,
    /// The status block as it was last read, be it torn or wrong.
    pub(crate) sequence: Sequence,
    pub(super) watchdog: Watchdog,
    /// The last status that was believed.
    status: Status,
    batches: u8,
    /// Of all but what the host keeps or has discarded. `returned` is by the card's word here, and
    /// `held` and `unread` are not kept.
    pub(crate) totals: Account,
    discarded: u64,
    /// SDUs that have left the uplink ring, and those of them that reached the application.
    taken: u64,
    delivered: u64,
    has_abandoned_uplink: bool,
    failure: Option<Error>,
}

impl Ledger {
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

    /// Ends a run that the driver itself stops, so that nothing rings its doorbells.
    pub(crate) fn end_run(&mut self) {
        self.failure.get_or_insert(Error::WasReset);
    }

    /// Records why a reset failed, which matters more than why it was needed.
    pub(crate) fn fail_anew(&mut self, error: Error) -> Error {
        error!(%error, run = self.run, "the card failed");
        debug!(self.dl_tail, self.dl_done, self.ul_written, self.ul_head, ?self.status, "its books");
        self.failure.insert(error).clone()
    }

    /// Books a batch, and returns its sequence number.
    pub(crate) fn post(&mut self, sdus: u64, octets: u64) -> u8 {
        self.totals.posted += sdus;
        self.dl_tail += octets;
        let sequence = self.batches;
        self.batches = sequence.wrapping_add(1);
        sequence
    }

    /// Books SDUs that the card will never see.
    pub(crate) fn post_in_vain(&mut self, ue: u16, sdus: u64) {
        if sdus > 0 {
            self.totals.posted += sdus;
            self.totals.lost += sdus;
            self.ues.unsent.entry(ue).or_default().lost += sdus;
        }
    }

    /// Ends a step of a UE.
    pub(crate) fn thaw(&mut self, ue: u16, change: Option<Change>) {
        let discarded = self.holds.thaw(ue, change);
        if discarded > 0 {
            self.discarded += discarded;
            self.ues.unsent.entry(ue).or_default().discarded += discarded;
        }
    }

    /// Believes a status, if it can be true.
    pub(crate) fn accept(&mut self, status: Status) -> Result<(), Error> {
        let old = self.status;
        let step = |new: u32, old: u32| u64::from(new.wrapping_sub(old));
        let dl_done = self.dl_done + step(status.dl_done, old.dl_done);
        let ul_written = self.ul_written + step(status.ul_written, old.ul_written);
        let mut totals = self.totals;
        totals.returned += step(status.looped, old.looped);
        totals.counted += step(status.counted, old.counted);
        for (index, total) in totals.drops.iter_mut().enumerate() {
            *total += step(status.dropped[index], old.dropped[index]);
        }

        let corrupt = |what: &str| Err(Error::Corrupt(format!("{what}, in {status:?}")));
        if !(dl_done | ul_written).is_multiple_of(WORD_OCTETS as u64) {
            return corrupt("a position inside a word");
        }
        if dl_done > self.dl_tail {
            return corrupt("a downlink position outside what was posted");
        }
        if ul_written > self.ul_freed + self.ul_octets {
            return corrupt("an uplink position outside the free part of the ring");
        }
        let dealt_with = totals.returned.max(self.taken) + totals.counted + totals.dropped();
        if dealt_with + totals.lost > totals.posted {
            return corrupt("more SDUs than were posted");
        }

        if dl_done != self.dl_done || (status.control != old.control && self.echoes(status)) {
            self.watchdog.feed();
        }
        (self.dl_done, self.ul_written) = (dl_done, ul_written);
        (self.totals, self.status) = (totals, status);
        check_fault(status.fault)
    }

    /// The most SDUs that the uplink ring can truthfully hold.
    pub(crate) fn returnable(&self) -> u64 {
        let Account { posted, counted, lost, .. } = self.totals;
        posted - lost - counted - self.totals.dropped() - self.taken
    }

    /// Books records as read from the uplink ring.
    pub(crate) fn take(&mut self, sdus: u64, octets: u64) {
        self.taken += sdus.min(self.returnable());
        self.ul_head += octets;
    }

    /// Books SDUs as given to the application.
    pub(crate) fn deliver(&mut self, sdus: u64) {
        self.delivered += sdus;
    }

    /// Whether every SDU that the card said it had looped has been found in the ring.
    pub(crate) fn uplink_is_whole(&self) -> bool {
        !self.has_abandoned_uplink && self.totals.returned <= self.taken
    }

    /// Gives up on whatever a failed or stopped card looped and the ring did not yield.
    pub(crate) fn abandon_uplink(&mut self) {
        self.has_abandoned_uplink = !self.uplink_is_whole();
        self.totals.returned = self.taken;
        self.ul_written = self.ul_head;
    }

    /// Closes the books of a run, once the uplink ring has been emptied, and opens new ones.
    pub(crate) fn restart(&mut self) {
        self.abandon_uplink();
        self.totals.lost += self.returnable();
        self.ues.tails.fill(0);
        self.holds.due.clear();
        *self = Self {
            run: self.run + 1,
            ues: std::mem::take(&mut self.ues),
            holds: std::mem::take(&mut self.holds),
            ring_is_claimed: self.ring_is_claimed,
            discarded: self.discarded,
            ul_before: self.ul_before + self.ul_head,
            ul_octets: self.ul_octets,
            backlog_octets: self.backlog_octets,
            totals: self.totals,
            taken: self.taken,
            delivered: self.delivered,
            ..Self::default()
        };
    }

    /// Moves on to a new epoch, and returns the value for `CONTROL`.
    pub(crate) fn next_control(&mut self, pause: bool) -> u32 {
        let epoch = (self.control + (1 << reg::CONTROL_EPOCH_SHIFT)) & EPOCH;
        let pause = if pause { reg::CONTROL_PAUSE } else { 0 };
        self.control = self.control & !(EPOCH | reg::CONTROL_PAUSE) | epoch | pause;
        self.control
    }

    fn echoes(&self, status: Status) -> bool {
        (status.control ^ self.control) & (EPOCH | reg::CONTROL_PAUSE | reg::CONTROL_RUN) == 0
    }

    /// The card has answered the last write to `CONTROL`.
    pub(crate) fn confirmed(&self) -> bool {
        self.echoes(self.status)
    }

    pub(crate) fn settled(&self) -> bool {
        self.confirmed() && self.status.flags & Status::SETTLED != 0
    }

    /// An end-marker or a transmitted packet is on its way to the uplink.
    pub(crate) fn is_making(&self) -> bool {
        self.status.flags & Status::MAKING != 0
    }

    pub(super) fn delays_ended(&self) -> u16 {
        (self.status.flags >> Status::DELAYS_SHIFT) as u16
    }

    /// Why SDUs of this UE, or else of any, are held.
    pub(crate) fn hold(&self, ue: Option<u16>) -> Option<Hold> {
        self.hold_in_ring().or(self.holds.reason(ue).filter(|_| self.failure.is_none()))
    }

    /// Only a card of one UE holds in this way.
    pub(crate) fn hold_in_ring(&self) -> Option<Hold> {
        if self.failure.is_some() || self.dl_done == self.dl_tail {
            None
        } else if self.status.flags & Status::DELAYING != 0 {
            Some(Hold::Delay)
        } else {
            (self.status.flags & Status::AWAITING_BEARER != 0).then_some(Hold::Bearer)
        }
    }

    pub(crate) fn uplink_full(&self) -> bool {
        self.ul_written + UPLINK_RESERVE > self.ul_freed + self.ul_octets
    }

    fn card_is_idle(&self) -> bool {
        self.settled() && (self.dl_done == self.dl_tail || self.hold_in_ring().is_some())
    }

    /// What the card must do next without any help from the host, if anything.
    pub(super) fn duty(&self) -> Option<&'static str> {
        let paused = self.control & reg::CONTROL_PAUSE != 0;
        if !self.confirmed() {
            Some("confirm a change of its control register")
        } else if self.uplink_full() || self.card_is_idle() || (paused && self.settled()) {
            None
        } else {
            Some("get on with the SDUs that were posted")
        }
    }

    pub(crate) fn account(&self) -> Account {
        let mut account = self.totals;
        account.returned = account.returned.max(self.taken);
        account.unread = account.returned.saturating_sub(self.delivered);
        account.upper_layers = self.holds.upper_layers;
        account.posted += self.holds.records + self.discarded + account.upper_layers;
        account.drops[DropReason::LoopOpened as usize] += self.discarded;
        let rest = self.returnable() - (account.returned - self.taken) + self.holds.records;
        match self.failure {
            Some(_) => account.lost += rest,
            None => account.held = rest,
        }
        account
    }

    pub(crate) fn progress(&self) -> Progress {
        Progress {
            account: self.account(),
            idle: self.card_is_idle() && !self.holds.any_is_leaving(),
            hold: self.hold(None),
            uplink_full: self.uplink_full(),
        }
    }
}

/// The error for a fault code, unless that is 0.
pub(super) fn check_fault(code: u32) -> Result<(), Error> {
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
        let mut ledger = Ledger { ul_octets: STEP, ..Ledger::default() };
        for total in (1..=9).map(|round| round * STEP) {
            ledger.post(STEP, STEP);
            let low = total as u32;
            let status = Status { dl_done: low, ul_written: low, looped: low, ..Status::default() };
            ledger.accept(status).unwrap();
            assert_eq!([ledger.dl_done, ledger.ul_written, ledger.account().returned], [total; 3]);
            ledger.ul_freed = total;
        }
    }
}
