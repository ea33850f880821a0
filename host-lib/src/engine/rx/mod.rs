//! Reading: merges the card's uplink and the host's events into one stream.

mod queue;
mod received;
mod waker;

use std::borrow::Cow;
use std::io;
use std::mem::ManuallyDrop;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use rustix::event::{EventfdFlags, eventfd};

pub(crate) use self::queue::{Run, RxQueue};
pub use self::received::{Received, Sdu, Sdus, Uplink};
use self::waker::Waker;
use super::handover::Inbox;
use super::shared::{Queued, Shared};
use super::traits::CardMonitor;
use crate::{Error, Event, EventKind, UeId};

/// A simulated card is run for this long at a time, by whoever finds that it has work.
pub(crate) const SIM_QUANTUM: Duration = Duration::from_micros(20);

/// What is next in the stream.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Next {
    /// Uplink before this place.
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
    /// The application may be waiting on the descriptor.
    pub eventfd_is_exported: bool,
}

impl Rx {
    pub(super) fn new(queue: RxQueue, monitor: Box<dyn CardMonitor>, shared: Arc<Shared>) -> Self {
        Self {
            queue,
            monitor,
            shared,
            inbox: Inbox::new(),
            waker: None,
            eventfd_is_exported: false,
        }
    }

    pub fn has_event(&self) -> bool {
        self.inbox.peek().is_some() || !self.shared.handover.is_empty()
    }

    /// When the state machine next has something to do, or an earlier time.
    pub fn due(&self) -> Option<Duration> {
        self.shared.due()
    }

    pub fn uplink_may_wait(&self) -> bool {
        self.shared.uplink_may_wait.load(Ordering::Relaxed)
    }

    /// Gives `sink` all that there is, and says how many events that were.
    #[inline]
    pub fn deliver(&mut self, sink: &mut impl FnMut(&Event<'_>)) -> Result<usize, Error> {
        let mut count = 0;
        loop {
            let limit = self.limit();
            let queued = self.inbox.peek().map(|queued| queued.event.time);
            let time = queued.unwrap_or_else(|| self.monitor.now());
            let reaped = match self.queue.lend(limit) {
                Ok(Some(mut loan)) => {
                    let (mut records, mut sdus) = (loan.records(), 0);
                    loop {
                        if let Some(mut run) = records.start_run() {
                            tell_of(&mut run, time, sink);
                            sdus += records.end_run(run);
                        } else if let Some((ue, kind)) = records.next_event() {
                            count += 1;
                            sink(&Event { time, ue, kind });
                        } else {
                            break;
                        }
                    }
                    count += sdus as usize;
                    self.shared.returned.fetch_add(sdus, Ordering::Release);
                    continue;
                }
                other => other.map(drop),
            };
            // A failed card fails every reap, so its error is not lost here.
            let Some(event) = self.take_event() else { return reaped.map(|()| count) };
            count += 1;
            sink(&event);
        }
    }

    /// Finds what is next. A simulated card works until it has something, or is idle.
    pub fn look(&mut self) -> Result<Next, Error> {
        loop {
            let has_work = self.monitor.is_simulated()
                && self.monitor.activity().is_ok_and(|activity| !activity.idle);
            let next = self.peek()?;
            // A step runs the card itself, and rings when it ends.
            if next != Next::Nothing || !has_work || self.shared.handover.is_stepping() {
                return Ok(next);
            }
            // A failure comes out of the outlet, behind the last sound uplink.
            let _ = self.monitor.wait(self.monitor.now().saturating_add(SIM_QUANTUM));
        }
    }

    /// Finds what is next among what is there already.
    pub fn peek(&mut self) -> Result<Next, Error> {
        let limit = self.limit();
        match self.queue.lend(limit).map(|loan| loan.is_some()) {
            Ok(true) => Ok(Next::Uplink(limit)),
            _ if self.inbox.peek().is_some() => Ok(Next::Event),
            lent => lent.map(|_| Next::Nothing),
        }
    }

    /// Takes what [`look`](Self::look) found.
    #[inline]
    pub fn take(&mut self, next: Next) -> Result<Option<Received<'_>>, Error> {
        let limit = match next {
            Next::Nothing => return Ok(None),
            Next::Event => return Ok(self.take_event().map(Received::Event)),
            Next::Uplink(limit) => limit,
        };
        let Some(mut loan) = self.queue.lend(limit)? else { return Ok(None) };
        if loan.starts_with_sdu() {
            let returned = &*self.shared.returned;
            return Ok(Some(Received::Uplink(Uplink { loan, read: 0, returned })));
        }
        let next = loan.records().next_event().map(|(ue, kind)| (ue, kind.to_static()));
        let time = self.inbox.peek().map_or_else(|| self.monitor.now(), |queued| queued.event.time);
        Ok(next.map(|(ue, kind)| Received::Event(Event { time, ue, kind })))
    }

    /// Takes what [`look`](Self::look) found, or the first SDU of it, as an event.
    pub fn take_one(&mut self, next: Next) -> Result<Option<Event<'static>>, Error> {
        let time = self.inbox.peek().map_or_else(|| self.monitor.now(), |queued| queued.event.time);
        Ok(match self.take(next)? {
            Some(Received::Uplink(mut uplink)) => uplink.iter().next().map(|sdu| {
                let kind =
                    EventKind::Uplink { sdu: sdu.octets().to_vec().into(), route: sdu.route() };
                Event { time, ue: sdu.ue(), kind }
            }),
            Some(Received::Event(event)) => Some(event),
            None => None,
        })
    }

    /// The descriptor that becomes readable for a reader that has [lain down](Self::arm_wakeup).
    pub fn eventfd(&mut self) -> io::Result<BorrowedFd<'_>> {
        if self.waker.is_none() {
            self.waker = Some(Waker::start(self.shared.clone(), self.monitor.fork())?);
        }
        if let Some(eventfd) = self.shared.eventfd.get() {
            return Ok(eventfd.as_fd());
        }
        let eventfd = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?;
        Ok(self.shared.eventfd.get_or_init(|| eventfd).as_fd())
    }

    pub fn export_eventfd(&mut self) -> io::Result<BorrowedFd<'_>> {
        if !std::mem::replace(&mut self.eventfd_is_exported, true) {
            // Nothing has rung for what is there already.
            let rung = self
                .eventfd()
                .and_then(|eventfd| Ok(rustix::io::write(eventfd, &1_u64.to_ne_bytes())?));
            rung.inspect_err(|_| self.eventfd_is_exported = false)?;
        }
        self.eventfd()
    }

    /// Has the bell ring at the next news, or after `alarm`, and looks once more.
    pub fn arm_wakeup(
        &mut self,
        alarm: impl FnOnce(&Self) -> Option<Duration>,
    ) -> Result<Next, Error> {
        let Some(eventfd) = self.shared.eventfd.get() else { return Ok(Next::Nothing) };
        // It fails only if the bell is silent already.
        let _ = rustix::io::read(eventfd, &mut [0; 8]);
        self.shared.handover.arm_wakeup();
        let next = self.look();
        match (&next, &self.waker) {
            (Ok(Next::Nothing), Some(waker)) => waker.watch(alarm(self)),
            // The descriptor stays readable for as long as there is more.
            _ => self.shared.wake_reader(),
        }
        next
    }

    fn limit(&mut self) -> u64 {
        let end = self.queue.end();
        self.inbox.limit(&self.shared.handover, end)
    }

    fn take_event(&mut self) -> Option<Event<'static>> {
        let Queued { event, is_return } = self.inbox.take()?;
        if is_return {
            self.shared.returned.fetch_add(1, Ordering::Release);
            self.shared.returned_by_host[event.ue.index()].fetch_add(1, Ordering::Release);
        }
        Some(event)
    }
}

/// One event serves the whole run. A route that had just been written would make its reader wait
/// for all earlier stores.
#[inline(always)]
fn tell_of(run: &mut Run<'_>, time: Duration, sink: &mut impl FnMut(&Event<'_>)) {
    let kind = EventKind::Uplink { sdu: Cow::Borrowed(&[]), route: run.route };
    // It owns nothing, and finding that out would cost a call.
    let mut event = ManuallyDrop::new(Event { time, ue: UeId::FIRST, kind });
    while let Some((ue, octets)) = run.take_one() {
        event.ue = ue;
        if let EventKind::Uplink { sdu: Cow::Borrowed(sdu), .. } = &mut event.kind {
            *sdu = octets;
        }
        sink(&event);
    }
}
