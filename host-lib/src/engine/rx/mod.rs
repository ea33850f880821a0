//! Reading: merges the card's uplink and the host's events into one stream.
//!
//! Every way to read has two steps. [`Rx::peek`] or [`Rx::look`] finds what is next, and
//! [`Rx::take`] takes it.

mod queue;
mod received;
mod waker;

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use rustix::event::{EventfdFlags, eventfd};
use ueloop_driver::Hold;

#[cfg(feature = "bench")]
pub(crate) use self::queue::Run;
pub(super) use self::queue::RxQueue;
pub use self::received::{Received, Sdu, Sdus, Uplink};
use self::waker::Waker;
use super::access::Access;
use super::handover::Inbox;
use super::shared::{Queued, Shared};
use super::traits::{CardMonitor, SIM_QUANTUM, TICK};
use crate::{Error, Event, EventKind};

/// What is next in the stream.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Next {
    /// Uplink before this position.
    Uplink(u64),
    Event,
    Nothing,
}

pub(crate) struct Rx {
    queue: RxQueue,
    pub monitor: Box<dyn CardMonitor>,
    shared: Arc<Shared>,
    inbox: Inbox<Queued>,
    waker: Option<Waker>,
    /// The application has the eventfd, and may sleep on it whenever it was given nothing.
    is_exported: bool,
}

impl Rx {
    pub(super) fn new(queue: RxQueue, monitor: Box<dyn CardMonitor>, shared: Arc<Shared>) -> Self {
        Self { queue, monitor, shared, inbox: Inbox::new(), waker: None, is_exported: false }
    }

    pub fn has_event(&self) -> bool {
        self.inbox.peek().is_some() || !self.shared.handover.is_empty()
    }

    /// Finds what is next among what is there already. A failed card fails it once all is read.
    pub fn peek(&mut self) -> Result<Next, Error> {
        let end = self.queue.end();
        let limit = self.inbox.limit(&self.shared.handover, end);
        match self.queue.lend(limit).map(|loan| loan.is_some()) {
            Ok(true) => Ok(Next::Uplink(limit)),
            _ if self.inbox.peek().is_some() => Ok(Next::Event),
            lent => lent.map(|_| Next::Nothing),
        }
    }

    /// Finds what is next, and does the control's pending work on the way. If there is nothing, the
    /// eventfd is armed for a caller that has it, or that `will_sleep`.
    pub fn look(&mut self, mut control: Access<'_>, will_sleep: bool) -> Result<Next, Error> {
        let next = self.run_card(&mut control)?;
        if next != Next::Nothing {
            return Ok(next);
        }
        let follows_clock = self.monitor.is_simulated() && matches!(control, Access::Shared(_));
        let mut polls = false;
        if follows_clock || self.shared.uplink_may_wait.load(Ordering::Relaxed) {
            polls = control.try_with(|control| control.service()).unwrap_or(Ok(true))?;
            let next = self.run_card(&mut control)?;
            if next != Next::Nothing {
                return Ok(next);
            }
        }
        match will_sleep || self.is_exported {
            true => self.arm_wakeup(&mut control, follows_clock, polls),
            false => Ok(Next::Nothing),
        }
    }

    /// Takes what was found.
    #[inline]
    pub fn take(&mut self, next: Next) -> Result<Option<Received<'_>>, Error> {
        let limit = match next {
            Next::Nothing => return Ok(None),
            Next::Event => return Ok(self.take_event().map(Received::Event)),
            Next::Uplink(limit) => limit,
        };
        let Some(mut loan) = self.queue.lend(limit)? else { return Ok(None) };
        Ok(Some(match loan.take_event() {
            Some((ue, kind)) => {
                Received::Event(Event { time: uplink_time(&self.inbox, &*self.monitor), ue, kind })
            }
            None => Received::Uplink(Uplink { loan, read: 0, returned: &self.shared.returned }),
        }))
    }

    /// Takes what was found, or the first SDU of it, as an event.
    pub fn take_one(&mut self, next: Next) -> Result<Option<Event<'static>>, Error> {
        let time = uplink_time(&self.inbox, &*self.monitor);
        Ok(self.take(next)?.and_then(|received| match received {
            Received::Uplink(mut uplink) => uplink.iter().next().map(|sdu| {
                let (octets, route) = (sdu.octets().to_vec().into(), sdu.route());
                Event { time, ue: sdu.ue(), kind: EventKind::Uplink { sdu: octets, route } }
            }),
            Received::Event(event) => Some(event),
        }))
    }

    /// Gives `sink` the next batch of SDUs or other event, if one is there. Says how many events.
    #[inline]
    pub fn deliver_next(&mut self, sink: &mut impl FnMut(&Event<'_>)) -> Result<usize, Error> {
        let next = self.peek()?;
        if next == Next::Nothing {
            return Ok(0);
        }
        let time = uplink_time(&self.inbox, &*self.monitor);
        Ok(self.take(next)?.map_or(0, |received| received.deliver(time, sink)))
    }

    /// Gives `sink` all that there is, and says how many events that were.
    #[inline]
    pub fn deliver(&mut self, sink: &mut impl FnMut(&Event<'_>)) -> Result<usize, Error> {
        let mut count = 0;
        while let more @ 1.. = self.deliver_next(sink)? {
            count += more;
        }
        Ok(count)
    }

    /// What a reader sleeps on, after a [`look`](Self::look) that found nothing.
    pub fn eventfd(&mut self) -> io::Result<BorrowedFd<'_>> {
        if self.waker.is_none() {
            self.waker = Some(Waker::start(self.shared.clone(), self.monitor.fork())?);
        }
        if let Some(eventfd) = self.shared.eventfd.get() {
            return Ok(eventfd.as_fd());
        }
        let new = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?;
        Ok(self.shared.eventfd.get_or_init(|| new).as_fd())
    }

    /// The same, for the application to keep.
    pub fn export_eventfd(&mut self) -> io::Result<BorrowedFd<'_>> {
        if !self.is_exported {
            // It starts readable, since nothing signals what is there already.
            rustix::io::write(self.eventfd()?, &1_u64.to_ne_bytes())?;
            self.is_exported = true;
        }
        self.eventfd()
    }

    /// Like [`peek`](Self::peek), but it runs the timers that are due and answers misses, and a
    /// simulated card works until it has something or is idle.
    fn run_card(&mut self, control: &mut Access<'_>) -> Result<Next, Error> {
        loop {
            let is_due = self.shared.due.get().is_some_and(|due| due <= self.monitor.now())
                || self.monitor.ue_with_miss().is_some();
            let done = if is_due { control.try_with(|it| it.run_due()) } else { Some(Ok(())) };
            let has_work = self.monitor.is_simulated()
                && self.monitor.activity().is_ok_and(|activity| !activity.idle);
            let next = self.peek()?;
            // An error of `done` is the card's, and comes again behind what there is to read.
            if next != Next::Nothing {
                return Ok(next);
            }
            // Another thread that has the control runs the card itself, and wakes the reader.
            if done.transpose()?.is_none() || !has_work || self.shared.handover.is_stepping() {
                return Ok(Next::Nothing);
            }
            // A failure comes out of the queue, behind the last sound uplink.
            let _ = self.monitor.wait(self.monitor.now().saturating_add(SIM_QUANTUM));
        }
    }

    /// Has the eventfd signalled at the next news or timer, and then looks once more, since news
    /// may have come meanwhile. A reader that `polls` is woken at each tick.
    fn arm_wakeup(
        &mut self,
        control: &mut Access<'_>,
        follows_clock: bool,
        polls: bool,
    ) -> Result<Next, Error> {
        // It fails only if the count is zero already.
        self.shared.eventfd.get().inspect(|eventfd| _ = rustix::io::read(eventfd, &mut [0; 8]));
        self.shared.handover.arm_wakeup();
        let next = self.run_card(control);
        let (Ok(Next::Nothing), Some(waker)) = (&next, &self.waker) else {
            // The eventfd stays readable for as long as there is more.
            self.shared.wake_reader();
            return next;
        };
        let due = self.shared.due.get().map(|due| due.saturating_sub(self.monitor.now()));
        let polls = polls || self.monitor.ue_with_miss().is_some();
        // A delay that another thread has started since `polls` was found shows as a hold.
        let delays = || self.monitor.activity().is_ok_and(|now| now.hold == Some(Hold::Delay));
        waker.watch(match self.monitor.is_simulated() {
            true if !follows_clock => None,
            true if polls || delays() => Some(TICK),
            true => due.map(|due| due.max(TICK)),
            false => due.into_iter().chain(polls.then_some(TICK)).min(),
        });
        next
    }

    fn take_event(&mut self) -> Option<Event<'static>> {
        let Queued { event, is_return } = self.inbox.take()?;
        if is_return {
            self.shared.returned.fetch_add(1, Ordering::Release);
            self.shared.ue(event.ue).returned_by_host.fetch_add(1, Ordering::Release);
        }
        Some(event)
    }
}

/// The time for uplink that is read now. It is never later than that of the event behind it.
fn uplink_time(inbox: &Inbox<Queued>, monitor: &dyn CardMonitor) -> Duration {
    inbox.peek().map_or_else(|| monitor.now(), |queued| queued.event.time)
}
