//! Steering: the state machine in front of the card, and the events that it gives.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use ueloop_driver::Hold;
use ueloop_tmc::plan::{ContextId, Mode};
use ueloop_tmc::{Arrival, Discard, Event as Control, Settings, Source, TestControl};

use super::shared::{Queued, Shared};
use crate::account::Totals;
use crate::backend::{Steer, Watch};
use crate::{Account, DropReason, Error, Event, EventKind, Route, UeId};

pub(crate) type Outcome = Result<(), ueloop_tmc::Error<Error>>;

/// Less of the wall clock's time than this is not worth running a simulated card for.
const TICK: Duration = Duration::from_millis(1);

pub(crate) struct Steering {
    pub control: TestControl,
    path: Box<dyn Steer>,
    pub watch: Box<dyn Watch>,
    shared: Arc<Shared>,
    /// Grows whenever the state may have changed.
    pub(super) changes: u64,
    /// SDUs that mode G or H took, which the card never saw, and those of them that it dropped.
    taken: (u64, Totals),
    /// The drops that have had their event.
    reported: Totals,
    /// Up to here the wall clock has been followed.
    followed: Instant,
}

impl Steering {
    pub(super) fn new(path: Box<dyn Steer>, watch: Box<dyn Watch>, shared: Arc<Shared>) -> Self {
        Self {
            control: TestControl::new(),
            path,
            watch,
            shared,
            changes: 0,
            taken: (0, Totals::default()),
            reported: Totals::default(),
            followed: Instant::now(),
        }
    }

    /// Brings the card to rest first, so that the events before and after are the same on any card.
    pub fn step(
        &mut self,
        step: impl FnOnce(&mut TestControl, &mut dyn Steer, Duration) -> Outcome,
    ) -> Result<(), Error> {
        self.at_rest(|this| {
            if let Some(context) = this.waiting_context()? {
                this.control.uplink_waits_in(context);
                this.collect();
            }
            this.report_drops();
            let (now, control, path) = (this.watch.now(), &mut this.control, &mut *this.path);
            Ok(control.advance(path, now).and_then(|()| step(control, path, now))?)
        })
    }

    /// Shows the state machine an SDU that changes something.
    pub(super) fn arrive(&mut self, source: Source, sdu: &[u8]) -> Result<Arrival, Error> {
        self.at_rest(|this| {
            let arrival = this.control.arrive(&mut *this.path, this.watch.now(), source, sdu)?;
            this.taken.0 += u64::from(arrival == Arrival::Taken);
            Ok(arrival)
        })
    }

    /// Waits until all that was posted is dealt with or held.
    pub fn settle(&mut self) -> Result<(), Error> {
        self.path.settle()
    }

    /// Also runs the timers that are due, and gives the drops so far their events.
    pub fn flush(&mut self) -> Result<(), Error> {
        self.path.settle()?;
        self.run_timers()?;
        self.report_drops();
        self.shared.ring();
        Ok(())
    }

    /// Runs the timers of the host that are due. They take their place as a step does.
    pub fn run_timers(&mut self) -> Result<(), Error> {
        let due = self.control.next_deadline();
        self.shared.set_due(due);
        if due.is_some_and(|due| due <= self.watch.now()) {
            self.step(|_, _, _| Ok(()))?;
        }
        Ok(())
    }

    pub fn notice_waiting_uplink(&mut self) -> Result<(), Error> {
        if let Some(context) = self.waiting_context()? {
            self.control.uplink_waits_in(context);
            if let Some(request) = self.control.next_event() {
                let settled = self.path.settle();
                self.accept(request);
                self.collect();
                self.shared.ring();
                settled?;
            }
        }
        Ok(())
    }

    /// Lets time pass until the deadline, and runs the timers on the way.
    pub fn sleep_until(&mut self, deadline: Duration) -> Result<(), Error> {
        let deadline = self.when_timer_shows(deadline)?;
        while self.watch.now() < deadline {
            self.watch.sleep(self.next_wake(deadline))?;
            self.run_timers()?;
        }
        self.shared.ring();
        Ok(())
    }

    /// Moves a simulated card's time on by as much as the wall clock has moved since the last call.
    pub fn follow_wall_clock(&mut self) -> Result<(), Error> {
        let passed = self.followed.elapsed();
        if passed < TICK {
            return Ok(());
        }
        let slept = self.sleep_until(self.watch.now().saturating_add(passed));
        // What simulating that took is left out, or a busy card could never catch up.
        self.followed = Instant::now();
        slept
    }

    pub fn start_wall_clock(&mut self) {
        self.followed = Instant::now();
    }

    pub fn next_wake(&self, deadline: Duration) -> Duration {
        self.control.next_deadline().map_or(deadline, |due| due.min(deadline))
    }

    /// A deadline by which all can be seen that the loop's timer does up to this one.
    pub fn when_timer_shows(&self, deadline: Duration) -> Result<Duration, Error> {
        Ok(if self.loop_timer_runs()? { self.watch.timer_shows_by(deadline) } else { deadline })
    }

    pub fn loop_timer_runs(&self) -> Result<bool, Error> {
        Ok(self.is_transmitting() || self.watch.activity()?.hold == Some(Hold::Delay))
    }

    pub fn is_transmitting(&self) -> bool {
        matches!(self.control.plan().mode, Mode::Transmit(_))
    }

    pub fn settings_mut(&mut self) -> &mut Settings {
        self.changes += 1;
        self.control.settings_mut()
    }

    pub fn reset_card(&mut self) -> Result<(), Error> {
        let reset = self.path.reset();
        self.shared.ring();
        reset
    }

    pub fn account(&self) -> Account {
        // First, so that it is never ahead of what was posted.
        let ul = self.shared.returned.load(Ordering::Acquire);
        let (dl, Totals { counted, dropped }) = self.totals();
        let dropped = dropped.iter().sum();
        Account { dl, ul, counted, dropped, held: dl.saturating_sub(ul + counted + dropped) }
    }

    pub fn dropped(&self, reason: DropReason) -> u64 {
        self.totals().1.dropped[reason as usize]
    }

    fn totals(&self) -> (u64, Totals) {
        let (posted, mut totals) = self.watch.totals();
        let (taken, on_host) = self.taken;
        totals.dropped.iter_mut().zip(on_host.dropped).for_each(|(sum, more)| *sum += more);
        (posted + taken, totals)
    }

    /// The reader goes on while the card comes to rest, and is held back only after that.
    fn at_rest<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        self.path.settle()?;
        self.shared.handover.begin_step();
        let outcome = work(self);
        self.collect();
        self.changes += 1;
        self.shared.set_due(self.control.next_deadline());
        self.shared.uplink_may_wait.store(self.control.uplink_may_wait(), Ordering::Relaxed);
        self.shared.handover.end_step();
        self.shared.ring();
        outcome
    }

    /// The context whose uplink data is ready, and has no DRB.
    fn waiting_context(&self) -> Result<Option<ContextId>, Error> {
        if !self.control.uplink_may_wait() {
            return Ok(None);
        }
        let slot = self.watch.slot_awaiting_bearer()?;
        Ok(slot.and_then(|slot| self.control.plan().context_in(slot)))
    }

    /// Queues one event for each reason that has new drops. The card has just been settled.
    fn report_drops(&mut self) {
        let (_, totals) = self.totals();
        let reported = std::mem::replace(&mut self.reported, totals);
        for (index, &reason) in DropReason::ALL.iter().enumerate() {
            match totals.dropped[index].saturating_sub(reported.dropped[index]) {
                0 => {}
                count => self.enqueue(EventKind::Drop { reason, count }, false),
            }
        }
    }

    /// Queues what the state machine has to say.
    fn collect(&mut self) {
        while let Some(event) = self.control.next_event() {
            self.accept(event);
        }
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn accept(&mut self, event: Control) {
        let is_return = matches!(event, Control::Uplink { repetition: 0, .. });
        let kind = match event {
            Control::Tmc { message, octets } => EventKind::Tmc { message: message.into(), octets },
            Control::At(text) => EventKind::At(text),
            Control::Uplink { path, data, .. } => {
                EventKind::Uplink { sdu: data.into(), route: Route::ControlPlane(path) }
            }
            Control::ServiceRequest => EventKind::ServiceRequest,
            Control::Function(function) => EventKind::UeFunction(function.into()),
            Control::Ignored(ignored) => EventKind::Ignored(ignored.into()),
            Control::Dropped(discard) => return self.taken.1.add_drops(reason(discard), 1),
            Control::Warning(warning) => EventKind::Warning(warning.into()),
            _ => unreachable!("ueloop-tmc is of this release"),
        };
        self.enqueue(kind, is_return);
    }

    fn enqueue(&mut self, kind: EventKind<'static>, is_return: bool) {
        let event = Event { time: self.watch.now(), ue: UeId::FIRST, kind };
        self.shared.handover.push(self.path.mark(), Queued { event, is_return });
    }
}

#[deny(clippy::wildcard_enum_match_arm)]
fn reason(discard: Discard) -> DropReason {
    match discard {
        Discard::NoRepetitions => DropReason::NoRepetitions,
        Discard::Superseded => DropReason::Superseded,
        Discard::TooLong => DropReason::TooLong,
        Discard::LoopOpened => DropReason::LoopOpened,
        _ => unreachable!("ueloop-tmc is of this release"),
    }
}
