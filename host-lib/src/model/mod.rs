//! The test loop in plain software: `--card model`.
//!
//! It reads the standard's text directly from the [`Plan`], and shares no data-path code with the
//! logic or the driver, so that it can judge them. An SDU stays where it was written until the
//! application reads it as uplink, which is why the model needs no second ring and no copy.

mod backlog;
mod classify;
mod count;
mod headers;
mod queue;

use std::time::Duration;

use ueloop_driver::Hold;
use ueloop_tmc::plan::{ContextId, Mode, Transmission};
use ueloop_tmc::{Counters, Drb, Plan, Qfi, Source, UplinkSize};

use self::backlog::Backlog;
use self::queue::Queue;
use crate::account::Totals;
use crate::backend::Output;
use crate::{DropReason, Error, Route};

/// What was true of an SDU when it arrived. It may outlive its bearer in mode B.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Arrival {
    source: Source,
    established: bool,
    context: ContextId,
}

/// What the loop does with an SDU, as far as that does not depend on its contents.
enum Fate {
    Drop(DropReason),
    Hold(Hold),
    Echo(Route, Option<UplinkSize>),
    Classify,
    Count,
}

/// The loop's one timer.
#[derive(Clone, Copy, Debug)]
enum Timer {
    Idle,
    /// `T_delay_modeB`, before the first SDU.
    Armed(Duration),
    Delay {
        until: Duration,
    },
    Transmit {
        next: Duration,
        packet: Transmission,
    },
}

#[derive(Debug)]
pub(crate) struct Model {
    plan: Plan,
    now: Duration,
    timer: Timer,
    queue: Queue<Arrival>,
    backlog: Backlog,
    posted: u64,
    counters: Counters,
    totals: Totals,
    scratch: Vec<u8>,
}

impl Model {
    pub fn new(ring_octets: usize) -> Self {
        Self {
            plan: Plan::default(),
            now: Duration::ZERO,
            timer: Timer::Idle,
            queue: Queue::new(ring_octets),
            backlog: Backlog::default(),
            posted: 0,
            counters: Counters::default(),
            totals: Totals::default(),
            scratch: Vec::new(),
        }
    }

    pub fn now(&self) -> Duration {
        self.now
    }

    pub fn totals(&self) -> (u64, Totals) {
        (self.posted, self.totals)
    }

    /// Deals with all that is not held, and keeps its uplink for the application.
    pub fn settle(&mut self) -> Result<(), Error> {
        let mut backlog = std::mem::take(&mut self.backlog);
        self.run(|output| backlog.keep(output));
        self.backlog = backlog;
        if self.is_idle() { Ok(()) } else { Err(self.uplink_not_read()) }
    }

    /// The place in the uplink up to which it was last settled.
    pub fn mark(&self) -> u64 {
        self.backlog.mark()
    }

    pub fn counters(&mut self) -> Result<Counters, Error> {
        self.settle().map(|()| self.counters.clone())
    }

    pub fn end_marker(&mut self, drb: Drb, qfi: Qfi) -> Result<(), Error> {
        self.settle()?;
        let kept = self.backlog.keep(Output::EndMarker(drb, qfi));
        if kept { Ok(()) } else { Err(self.uplink_not_read()) }
    }

    fn uplink_not_read(&self) -> Error {
        ueloop_driver::Error::UplinkNotRead { waiting: self.backlog.octets() as u64 }.into()
    }

    pub fn apply(&mut self, plan: &Plan) -> Result<(), Error> {
        self.settle()?;
        let is_new_loop = plan.generation != self.plan.generation;
        self.plan.clone_from(plan);
        if !is_new_loop {
            return Ok(());
        }
        while self.queue.front_label().is_some() {
            self.queue.take_run(|_| discard(&mut self.totals, DropReason::LoopOpened));
        }
        self.counters = count::counters(&plan.mode);
        self.timer = match plan.mode {
            Mode::Classify { delay } if !delay.is_zero() => Timer::Armed(delay),
            Mode::Transmit(packet) => {
                Timer::Transmit { next: last_tick(self.now) + period(packet), packet }
            }
            _ => Timer::Idle,
        };
        Ok(())
    }

    pub fn has_room(&self, octets: usize) -> bool {
        !self.backlog.pushes_back() && self.queue.has_room(octets)
    }

    #[inline]
    pub fn reserve(&mut self, octets: usize) -> Option<&mut [u8]> {
        if self.backlog.pushes_back() { None } else { self.queue.reserve(octets) }
    }

    /// Says where the SDUs reserved since the last call came from.
    pub fn arrive(&mut self, source: Source) {
        let (established, context) = match source {
            Source::Drb { drb, .. } => match self.plan.drbs.get(&drb) {
                Some(context) => (true, *context),
                None => (false, ContextId::EPS),
            },
            Source::Mbs(bearer) => (self.plan.mrbs.contains(&bearer), ContextId::EPS),
            _ => (true, ContextId::EPS),
        };
        let arrived = self.queue.label(Arrival { source, established, context });
        self.posted += arrived as u64;
        if let (Timer::Armed(delay), Source::Drb { .. }) = (self.timer, source)
            && arrived > 0
            && established
        {
            // One tick more, so that the delay is never short.
            let until = last_tick(self.now) + delay + Duration::from_millis(1);
            self.timer = Timer::Delay { until };
        }
    }

    /// Deals with the SDUs ahead of the first that would be returned.
    pub fn work(&mut self) {
        self.run(|_| false);
    }

    /// Deals with all that is not held, and lends out the uplink.
    #[inline]
    pub fn reap(&mut self, mut sink: impl FnMut(Output<'_>)) {
        self.backlog.reap(u64::MAX, &mut sink);
        self.run(|output| {
            sink(output);
            true
        });
    }

    /// Lends out the uplink before a [`mark`](Self::mark).
    pub fn reap_backlog(&mut self, before: u64, sink: impl FnMut(Output<'_>)) {
        self.backlog.reap(before, sink);
    }

    /// What the oldest SDU waits for.
    pub fn hold(&self) -> Option<Hold> {
        match self.fate(self.queue.front_label()?) {
            Fate::Hold(hold) => Some(hold),
            _ => None,
        }
    }

    /// Whether [`reap`](Self::reap) has anything to do.
    pub fn has_news(&self) -> bool {
        !self.is_idle() || !self.backlog.is_empty()
    }

    /// Whether all is dealt with or held.
    pub fn is_idle(&self) -> bool {
        let packet_is_due = matches!(self.timer, Timer::Transmit { next, .. } if next <= self.now);
        let sdu_is_due = self.queue.front_label().is_some() && self.hold().is_none();
        !packet_is_due && !sdu_is_due
    }

    /// Lets time pass up to the deadline, but not beyond the timer's next expiry.
    pub fn sleep(&mut self, deadline: Duration) {
        let wake = match self.timer {
            Timer::Delay { until: at } | Timer::Transmit { next: at, .. } if at > self.now => {
                at.min(deadline)
            }
            _ => deadline,
        };
        self.now = self.now.max(wake);
    }

    fn fate(&self, arrival: Arrival) -> Fate {
        match (&self.plan.mode, arrival.source) {
            (Mode::Open, _) => Fate::Drop(DropReason::NoLoop),
            _ if !arrival.established => Fate::Drop(DropReason::NoBearer),
            (Mode::Scale(looped), Source::Drb { drb, qfi, .. }) => match looped.get(&drb) {
                None => Fate::Drop(DropReason::NotInLoop),
                Some(&Some(UplinkSize::ZERO)) => Fate::Drop(DropReason::UplinkSizeZero),
                Some(&size) => Fate::Echo(Route::Echo { drb, qfi }, size),
            },
            (Mode::Classify { .. }, Source::Drb { .. }) => {
                let context = self.plan.contexts.get(&arrival.context);
                if matches!(self.timer, Timer::Delay { until } if self.now < until) {
                    Fate::Hold(Hold::Delay)
                } else if context.is_some_and(|context| context.ready) {
                    Fate::Classify
                } else {
                    Fate::Hold(Hold::Bearer)
                }
            }
            (Mode::ClassifyEsm, Source::Esm) => Fate::Classify,
            (Mode::CountMbs(_) | Mode::CountSidelink { .. } | Mode::CountDiscovery(_), _) => {
                Fate::Count
            }
            _ => Fate::Drop(DropReason::NotInLoop),
        }
    }

    /// Goes through the queue until it is empty, an SDU is held, or `uplink` declines one.
    #[inline]
    fn run(&mut self, mut uplink: impl FnMut(Output<'_>) -> bool) {
        while let Timer::Transmit { next, packet } = &mut self.timer
            && *next <= self.now
        {
            self.scratch.clear();
            self.scratch.push(packet.first_octet);
            self.scratch.resize(packet.length.get().into(), 0);
            if !uplink(Output::Sidelink(&self.scratch)) {
                return;
            }
            *next += period(*packet);
        }
        while let Some(arrival) = self.queue.front_label() {
            let fate = self.fate(arrival);
            let Self { plan, queue, totals, counters, scratch, .. } = self;
            let finished = match fate {
                Fate::Hold(_) => false,
                Fate::Drop(reason) => queue.take_run(|_| discard(totals, reason)),
                Fate::Echo(route, None) => queue.take_run(|sdu| uplink(Output::Sdu(sdu, route))),
                Fate::Echo(route, Some(size)) => {
                    queue.take_run(|sdu| uplink(Output::Sdu(scale(sdu, size, scratch), route)))
                }
                Fate::Classify => queue.take_run(|sdu| match route(plan, arrival, sdu) {
                    Ok(route) => uplink(Output::Sdu(sdu, route)),
                    Err(reason) => discard(totals, reason),
                }),
                Fate::Count => queue.take_run(|_| {
                    if count::count(&plan.mode, arrival.source, counters) {
                        totals.counted += 1;
                        true
                    } else {
                        discard(totals, DropReason::NotInLoop)
                    }
                }),
            };
            if !finished {
                break;
            }
        }
    }
}

/// TS 36.509 5.4.3: the SDU's first octets, or the SDU over and over.
fn scale<'a>(sdu: &'a [u8], size: UplinkSize, scratch: &'a mut Vec<u8>) -> &'a [u8] {
    let size = usize::from(size.octets());
    if let Some(start) = sdu.get(..size) {
        return start;
    }
    scratch.clear();
    scratch.extend_from_slice(sdu);
    while scratch.len() < size {
        scratch.extend_from_within(..scratch.len().min(size - scratch.len()));
    }
    scratch
}

fn route(plan: &Plan, arrival: Arrival, sdu: &[u8]) -> Result<Route, DropReason> {
    let target = classify::classify(plan, arrival.context, sdu).ok_or(DropReason::NoRule)?;
    match (arrival.source, target.drb) {
        (Source::Esm, _) => Ok(Route::Esm { flow: target.flow }),
        (_, Some(drb)) => Ok(Route::Classified { drb, flow: target.flow }),
        (_, None) => Err(DropReason::NoUplinkBearer),
    }
}

/// Books a drop, and says that the SDU is dealt with.
fn discard(totals: &mut Totals, reason: DropReason) -> bool {
    totals.add_drops(reason, 1);
    true
}

fn last_tick(now: Duration) -> Duration {
    Duration::from_millis(now.as_millis() as u64)
}

fn period(packet: Transmission) -> Duration {
    Duration::from_millis(packet.period_ms.get().into())
}
