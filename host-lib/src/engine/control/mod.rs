//! The state machines in front of the card, and the events that they give.
//!
//! To settle a UE is to wait until all its SDUs are dealt with or held. Each step begins with that.

mod eviction;
mod misses;
mod steps;
mod timers;
mod ue_table;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use ueloop_tmc::{Arrival, Event as TmcEvent, Settings, Source, TestControl};

pub(crate) use self::steps::control_steps;
use self::ue_table::UeTable;
use super::shared::{Queued, Shared};
use super::traits::{CardMonitor, ControlPath};
use crate::account::Totals;
use crate::{Account, DropReason, Error, Event, EventKind, UeId};

pub(crate) type Outcome = Result<(), ueloop_tmc::Error<Error>>;

/// SDUs that mode G or H took, which the card never saw, and those of them that it dropped.
#[derive(Clone, Copy, Default)]
struct Taken {
    sdus: u64,
    ended: Totals,
}

pub(crate) struct Control {
    pub ue_table: UeTable,
    path: Box<dyn ControlPath>,
    pub monitor: Box<dyn CardMonitor>,
    shared: Arc<Shared>,
    /// Grows whenever a state may have changed.
    pub(super) changes: u64,
    taken: Taken,
    taken_by: BTreeMap<UeId, Taken>,
    /// The drops of modes G and H that have had no event yet.
    unreported: BTreeMap<UeId, Totals>,
    /// The UEs that have taken a step since their waiting uplink was last looked at.
    stepped: BTreeSet<u16>,
    /// Up to here simulated time has followed the wall clock, which it does on a split card.
    pub followed: Option<Instant>,
}

impl Control {
    pub(super) fn new(
        path: Box<dyn ControlPath>,
        monitor: Box<dyn CardMonitor>,
        shared: Arc<Shared>,
    ) -> Self {
        Self {
            ue_table: UeTable::new(monitor.ues()),
            path,
            monitor,
            shared,
            changes: 0,
            taken: Taken::default(),
            taken_by: BTreeMap::new(),
            unreported: BTreeMap::new(),
            stepped: BTreeSet::new(),
            followed: None,
        }
    }

    /// Has a UE take a step. One that the filter pool refuses is tried again, if the derived rules of
    /// other UEs can make room for it.
    pub fn step(
        &mut self,
        ue: UeId,
        mut step: impl FnMut(&mut TestControl, &mut dyn ControlPath, Duration) -> Outcome,
    ) -> Result<(), Error> {
        let outcome = self.step_once(ue, &mut step);
        if let Err(Error::Refused(refusal)) = &outcome
            && let Some(shortfall) = refusal.pool_shortfall()
            && self.evict_derived_filters(ue, shortfall)?
        {
            return self.step_once(ue, step);
        }
        outcome
    }

    /// Settles the UE first, so that its events before and after are the same on any card.
    fn step_once(
        &mut self,
        ue: UeId,
        step: impl FnOnce(&mut TestControl, &mut dyn ControlPath, Duration) -> Outcome,
    ) -> Result<(), Error> {
        self.settle_ue(ue)?;
        self.change(ue, |this| {
            this.tell_of_waiting_uplink(ue)?;
            this.collect(ue);
            this.report_drops(Some(ue))?;
            let (now, control, path) =
                (this.monitor.now(), this.ue_table.state_mut(ue), &mut *this.path);
            Ok(control.advance(path, now).and_then(|()| step(control, path, now))?)
        })
    }

    /// Shows the state machine an SDU that changes something, before that is posted.
    pub(super) fn arrive(&mut self, ue: UeId, from: Source, sdu: &[u8]) -> Result<Arrival, Error> {
        self.settle_ue(ue)?;
        let arrival = self.show(ue, self.monitor.now(), from, sdu)?;
        if arrival == Arrival::Taken {
            self.taken.sdus += 1;
            self.taken_by.entry(ue).or_default().sdus += 1;
        }
        Ok(arrival)
    }

    /// Settles all UEs.
    pub fn settle(&mut self) -> Result<(), Error> {
        self.path.settle(true)?;
        if self.answer_misses()? {
            // Any miss after this is of an SDU that was posted after the call.
            self.path.settle(true)?;
        }
        Ok(())
    }

    /// Settles one UE, and leaves it selected. It waits for no release of another.
    pub fn settle_ue(&mut self, ue: UeId) -> Result<(), Error> {
        self.path.select(ue);
        self.path.settle(false)?;
        if self.answer_misses_of(ue)? {
            self.path.settle(false)?;
        }
        Ok(())
    }

    /// Settles all UEs, runs the timers that are due, and gives the drops so far their events.
    pub fn flush(&mut self) -> Result<(), Error> {
        self.settle()?;
        self.run_due()?;
        self.report_drops(None)?;
        self.shared.wake_reader();
        Ok(())
    }

    /// Has the UEs ask for service whose held SDUs have come to wait for a DRB.
    pub fn notice_waiting_uplink(&mut self) -> Result<(), Error> {
        if !self.ue_table.any_uplink_may_wait() {
            return Ok(());
        }
        self.stepped.append(&mut self.monitor.take_newly_awaiting());
        while let Some(ue) = self.stepped.pop_first().map(UeId) {
            self.tell_of_waiting_uplink(ue)?;
            if let Some(request) = self.ue_table.state_mut(ue).next_event() {
                self.path.select(ue);
                let settled = self.path.settle(false);
                self.accept(ue, request);
                self.collect(ue);
                self.shared.wake_reader();
                settled?;
            }
        }
        Ok(())
    }

    pub fn settings_mut(&mut self, ue: UeId) -> &mut Settings {
        self.count_change(ue);
        self.ue_table.state_mut(ue).settings_mut()
    }

    pub fn reset_card(&mut self) -> Result<(), Error> {
        let reset = self.path.reset();
        self.shared.wake_reader();
        reset
    }

    pub fn account(&self) -> Account {
        // First, so that it is never ahead of what was posted.
        let ul = self.shared.returned.load(Ordering::Acquire);
        let (dl, ended) = self.totals();
        ended.account(dl, ul)
    }

    pub fn ue_account(&mut self, ue: UeId) -> Result<Account, Error> {
        let by_host = self.shared.ue(ue).returned_by_host.load(Ordering::Acquire);
        self.path.select(ue);
        let mut card = self.path.ue_totals()?;
        let taken = self.taken_by.get(&ue).copied().unwrap_or_default();
        card.ended.add(&taken.ended);
        Ok(card.ended.account(card.posted + taken.sdus, card.read + by_host))
    }

    pub fn dropped(&self, reason: DropReason) -> u64 {
        self.totals().1.dropped[reason as usize]
    }

    fn totals(&self) -> (u64, Totals) {
        let (posted, mut totals) = self.monitor.totals();
        totals.add(&self.taken.ended);
        (posted + self.taken.sdus, totals)
    }

    fn show(
        &mut self,
        ue: UeId,
        now: Duration,
        from: Source,
        sdu: &[u8],
    ) -> Result<Arrival, Error> {
        self.change(ue, |this| {
            Ok(this.ue_table.state_mut(ue).arrive(&mut *this.path, now, from, sdu)?)
        })
    }

    fn count_change(&mut self, ue: UeId) {
        self.changes += 1;
        self.shared.ue(ue).changes.fetch_add(1, Ordering::Relaxed);
    }

    /// Changes a UE that is selected and settled. The reader waits until its events are queued.
    fn change<T>(
        &mut self,
        ue: UeId,
        work: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.shared.handover.begin_step();
        let outcome = work(self);
        self.collect(ue);
        self.count_change(ue);
        self.ue_table.review(ue);
        self.stepped.insert(ue.0);
        self.shared.due.set(self.ue_table.next_deadline());
        self.shared.uplink_may_wait.store(self.ue_table.any_uplink_may_wait(), Ordering::Relaxed);
        self.shared.handover.end_step();
        self.shared.wake_reader();
        outcome
    }

    /// Tells the state machine of each context whose uplink data is ready, and has no DRB.
    fn tell_of_waiting_uplink(&mut self, ue: UeId) -> Result<(), Error> {
        let state = self.ue_table.state_mut(ue);
        if state.uplink_may_wait() {
            let slots = self.monitor.awaiting_bearer(ue)?;
            for slot in (0..16).filter(|slot| slots >> slot & 1 != 0) {
                if let Some(context) = state.plan().context_in(slot) {
                    state.uplink_waits_in(context);
                }
            }
        }
        Ok(())
    }

    /// Queues one event for each reason that has new drops, of the selected UE or of all. The
    /// card has just been settled.
    fn report_drops(&mut self, selected: Option<UeId>) -> Result<(), Error> {
        let mut drops = self.path.take_drops(selected.is_none())?;
        for (ue, on_host) in
            self.unreported.extract_if(.., |ue, _| selected.is_none_or(|it| it == *ue))
        {
            drops.entry(ue).or_default().add(&on_host);
        }
        for (ue, Totals { dropped, .. }) in drops {
            for (&reason, count) in DropReason::ALL.iter().zip(dropped).filter(|(_, n)| *n > 0) {
                self.enqueue(ue, EventKind::Drop { reason, count }, false);
            }
        }
        Ok(())
    }

    /// Queues what the state machine has to say.
    fn collect(&mut self, ue: UeId) {
        while let Some(event) = self.ue_table.state_mut(ue).next_event() {
            self.accept(ue, event);
        }
    }

    fn accept(&mut self, ue: UeId, event: TmcEvent) {
        let is_return = matches!(event, TmcEvent::Uplink { repetition: 0, .. });
        match EventKind::of_control(event) {
            EventKind::Drop { reason, .. } => self.book_drop(ue, reason),
            kind => self.enqueue(ue, kind, is_return),
        }
    }

    fn book_drop(&mut self, ue: UeId, reason: DropReason) {
        let (own, unreported) = (self.taken_by.entry(ue), self.unreported.entry(ue));
        for totals in [&mut self.taken.ended, &mut own.or_default().ended, unreported.or_default()]
        {
            totals.add_drops(reason, 1);
        }
    }

    fn enqueue(&mut self, ue: UeId, kind: EventKind<'static>, is_return: bool) {
        let event = Event { time: self.monitor.now(), ue, kind };
        self.shared.handover.push(self.path.mark(), Queued { event, is_return });
    }
}
