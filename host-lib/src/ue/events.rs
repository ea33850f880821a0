//! Reading a UE's events, and letting time pass.
//!
//! Uplink stays in the card's ring until it is read. An event of the host waits in a queue with a
//! mark of its place in that uplink, so the two merge in one order whenever they are read.

use std::mem::ManuallyDrop;
use std::time::Duration;

use ueloop_driver::Hold;
use ueloop_tmc::plan::Mode;
use ueloop_tmc::{Discard, Event as Control};

use super::Ue;
use crate::backend::{Mark, Output};
use crate::{DropReason, Error, Event, EventKind, Route};

/// Ample time for a simulated card to report what a tick of its timer set going.
const TICK_REPORTED: Duration = Duration::from_micros(10);

pub(super) struct Queued {
    mark: Mark,
    event: Event<'static>,
    /// It is a downlink SDU's return, and not a repetition of that.
    is_return: bool,
}

impl Ue {
    /// Gives `sink` the events that there are, without waiting, and says how many.
    ///
    /// SDUs are lent from the ring. Drops show in the [`account`](Self::account) at once, but have
    /// their event only from a control step, [`drain`](Self::drain) or [`wait`](Self::wait), so
    /// that their grouping does not depend on timing.
    #[inline]
    pub fn poll(&mut self, mut sink: impl FnMut(&Event<'_>)) -> Result<usize, Error> {
        let prepared = self.run_timers().and_then(|()| self.notice_waiting_uplink());
        let count = self.deliver(&mut sink)?;
        prepared.map(|()| count)
    }

    /// Gives `sink` every event until all SDUs are dealt with or held, and says how many.
    pub fn drain(&mut self, mut sink: impl FnMut(&Event<'_>)) -> Result<usize, Error> {
        let count = self.catch_up(&mut sink)?;
        self.backend.settle()?;
        self.run_timers()?;
        self.report_drops();
        Ok(count + self.deliver(&mut sink)?)
    }

    /// Lets this much time pass, and gives `sink` every event on the way.
    pub fn wait(&mut self, time: Duration, mut sink: impl FnMut(&Event<'_>)) -> Result<(), Error> {
        let deadline = self.now().saturating_add(time);
        while self.wait_for_event(deadline, &mut sink)? {}
        Ok(())
    }

    /// Lets time pass until there are events for `sink`, or until the card's time has reached
    /// `deadline`. It says whether there were any.
    pub fn wait_for_event(
        &mut self,
        deadline: Duration,
        mut sink: impl FnMut(&Event<'_>),
    ) -> Result<bool, Error> {
        loop {
            if self.drain(&mut sink)? > 0 {
                return Ok(true);
            }
            let deadline = self.clear_of_tick(deadline)?;
            if self.now() >= deadline {
                return Ok(false);
            }
            self.wait_until(deadline)?;
        }
    }

    /// Blocks until the card has got further, but for `limit` at most. It reads nothing.
    ///
    /// A loop that posts, [polls](Self::poll) and then calls this misses nothing.
    pub fn wait_for_card(&mut self, limit: Duration) -> Result<(), Error> {
        self.wait_until(self.now().saturating_add(limit))
    }

    /// Gives `sink` events until an SDU of this size fits in the ring, and says whether it does.
    ///
    /// It waits for mode B's delay for `patience` at most, and never for a bearer.
    pub fn wait_for_room(
        &mut self,
        octets: usize,
        patience: Duration,
        mut sink: impl FnMut(&Event<'_>),
    ) -> Result<bool, Error> {
        let deadline = self.now().saturating_add(patience);
        loop {
            self.catch_up(&mut sink)?;
            if self.backend.has_room(octets)? {
                return Ok(true);
            }
            if self.backend.activity()?.hold == Some(Hold::Bearer) || self.now() >= deadline {
                return Ok(false);
            }
            self.wait_until(deadline)?;
            self.run_timers()?;
        }
    }

    /// Whether a timer is running whose end may bring events. The transmit period does not count.
    pub fn has_timer(&self) -> Result<bool, Error> {
        let delaying = self.backend.activity()?.hold == Some(Hold::Delay);
        Ok(delaying || self.control.next_deadline().is_some())
    }

    /// Whether mode D or E is sending a packet in each period.
    pub fn is_transmitting(&self) -> bool {
        matches!(self.control.plan().mode, Mode::Transmit(_))
    }

    /// Lets this much time pass, and reads nothing.
    pub fn sleep(&mut self, time: Duration) -> Result<(), Error> {
        self.sleep_until(self.now().saturating_add(time))
    }

    pub(crate) fn sleep_until(&mut self, deadline: Duration) -> Result<(), Error> {
        let deadline = self.clear_of_tick(deadline)?;
        while self.now() < deadline {
            self.backend.sleep(self.next_wake(deadline))?;
            self.run_timers()?;
        }
        Ok(())
    }

    /// [`drain`](Self::drain), but with no drop events and no timers.
    pub(crate) fn catch_up(&mut self, sink: &mut impl FnMut(&Event<'_>)) -> Result<usize, Error> {
        let mut count = self.deliver(sink)?;
        loop {
            let activity = self.backend.activity();
            // After a failure too: what the card had soundly written comes before the error.
            count += self.deliver(sink)?;
            if activity?.idle {
                self.notice_waiting_uplink()?;
                return Ok(count + self.deliver(sink)?);
            }
            if let Err(error) = self.backend.wait(Duration::MAX) {
                return self.deliver(sink).and(Err(error));
            }
        }
    }

    fn wait_until(&mut self, deadline: Duration) -> Result<(), Error> {
        if self.queue.is_empty() { self.backend.wait(self.next_wake(deadline)) } else { Ok(()) }
    }

    fn next_wake(&self, deadline: Duration) -> Duration {
        self.control.next_deadline().map_or(deadline, |due| due.min(deadline))
    }

    /// Moves a deadline that falls just after a tick to when the card has had its say.
    fn clear_of_tick(&self, deadline: Duration) -> Result<Duration, Error> {
        let ticks_matter = self.simulator().is_some()
            && (self.is_transmitting() || self.backend.activity()?.hold == Some(Hold::Delay));
        let since_tick = Duration::from_nanos((deadline.subsec_nanos() % 1_000_000).into());
        let short_by = TICK_REPORTED.saturating_sub(since_tick);
        Ok(if ticks_matter { deadline.saturating_add(short_by) } else { deadline })
    }

    #[inline]
    fn deliver(&mut self, sink: &mut impl FnMut(&Event<'_>)) -> Result<usize, Error> {
        let mut count = 0;
        loop {
            let next = self.queue.pop_front();
            let time = next.as_ref().map_or_else(|| self.now(), |queued| queued.event.time);
            let (mut lent, mut others) = (0, 0);
            let reaped = self.backend.reap(next.as_ref().map(|queued| queued.mark), |output| {
                let kind = match output {
                    Output::Sdu(sdu, route) => EventKind::Uplink { sdu: sdu.into(), route },
                    Output::EndMarker(drb, qfi) => EventKind::EndMarker { drb, qfi },
                    Output::Sidelink(packet) => EventKind::Sidelink(packet.into()),
                };
                lent += 1;
                others += usize::from(!matches!(output, Output::Sdu(..)));
                // It owns nothing, and finding that out would cost a call for each SDU.
                sink(&ManuallyDrop::new(Event { time, kind }));
            });
            self.returned += (lent - others) as u64;
            count += lent;
            // A failed card fails every reap, so its error is not lost here.
            let Some(queued) = next else { return reaped.map(|()| count) };
            self.returned += u64::from(queued.is_return);
            count += 1;
            sink(&queued.event);
        }
    }

    pub(super) fn notice_waiting_uplink(&mut self) -> Result<(), Error> {
        if !self.control.is_connected() {
            let activity = self.backend.activity()?;
            if activity.idle && activity.hold == Some(Hold::Bearer) {
                self.backend.settle()?;
                self.control.uplink_waits();
                self.collect();
            }
        }
        Ok(())
    }

    /// Queues one event for each reason that has new drops. The card has just been settled.
    pub(super) fn report_drops(&mut self) {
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
    pub(super) fn collect(&mut self) {
        while let Some(event) = self.control.next_event() {
            self.accept(event);
        }
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    pub(super) fn accept(&mut self, event: Control) {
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
        let event = Event { time: self.now(), kind };
        self.queue.push_back(Queued { mark: self.backend.mark(), event, is_return });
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
