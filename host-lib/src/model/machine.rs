//! The loop itself: what becomes of each SDU, and when.

use std::sync::Arc;
use std::time::Duration;

use ueloop_tmc::plan::{ContextId, Mode, Transmission};
use ueloop_tmc::{Counters, Drb, Plan, Qfi, Source, UplinkSize};

use super::backlog::Backlog;
use super::chunk::{CHUNK_OCTETS, Chunk};
use super::classify::Rules;
use super::count;
use super::piece::{Piece, Record};
use super::queue::Queue;
use crate::account::Totals;
use crate::{DropReason, Route};

/// What mode B's oldest SDU waits for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Wait {
    Delay,
    Bearer,
}

/// A step had no effect, because this many octets of uplink have not been read.
#[derive(Debug)]
pub(crate) struct NotRead(pub usize);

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
    Hold(Wait),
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
pub(crate) struct Machine {
    plan: Plan,
    rules: Rules,
    now: Duration,
    timer: Timer,
    queue: Queue<Arrival>,
    backlog: Backlog,
    posted: u64,
    /// How many uplink records there have been.
    made: u64,
    counters: Counters,
    totals: Totals,
}

impl Machine {
    pub(super) fn new() -> Self {
        Self {
            plan: Plan::default(),
            rules: Rules::default(),
            now: Duration::ZERO,
            timer: Timer::Idle,
            queue: Queue::new(),
            backlog: Backlog::default(),
            posted: 0,
            made: 0,
            counters: Counters::default(),
            totals: Totals::default(),
        }
    }

    pub fn now(&self) -> Duration {
        self.now
    }

    pub fn totals(&self) -> (u64, Totals) {
        (self.posted, self.totals)
    }

    /// Deals with all that is not held, and keeps its uplink for the application.
    pub fn settle(&mut self) -> Result<(), NotRead> {
        let mut piece = Piece::default();
        while !self.is_idle() {
            self.check_backlog()?;
            self.run(Some(&mut piece));
            self.backlog.keep(&piece);
            self.queue.spent.extend(piece.clear());
        }
        Ok(())
    }

    /// The place after the newest record of the uplink.
    pub fn mark(&self) -> u64 {
        self.made
    }

    pub fn counters(&mut self) -> Result<Counters, NotRead> {
        self.settle().map(|()| self.counters.clone())
    }

    pub fn end_marker(&mut self, drb: Drb, qfi: Qfi) -> Result<(), NotRead> {
        self.settle().and_then(|()| self.check_backlog())?;
        let mut piece = Piece::default();
        piece.make(Record::EndMarker(drb, qfi), &[], 0);
        self.backlog.keep(&piece);
        self.made += 1;
        Ok(())
    }

    fn check_backlog(&self) -> Result<(), NotRead> {
        if self.backlog.is_full() { Err(NotRead(self.backlog.octets())) } else { Ok(()) }
    }

    pub fn apply(&mut self, plan: &Plan) -> Result<(), NotRead> {
        self.settle()?;
        let is_new_loop = plan.generation != self.plan.generation;
        self.plan.clone_from(plan);
        self.rules = Rules::of(plan);
        if !is_new_loop {
            return Ok(());
        }
        while self.queue.front_label().is_some() {
            self.queue.take_run(|_, _| discard(&mut self.totals, DropReason::LoopOpened));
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

    /// What the oldest SDU waits for.
    pub fn hold(&self) -> Option<Wait> {
        match self.fate(self.queue.front_label()?) {
            Fate::Hold(wait) => Some(wait),
            _ => None,
        }
    }

    pub fn slot_awaiting_bearer(&self) -> Option<u8> {
        let oldest = self.queue.front_label().filter(|_| self.hold() == Some(Wait::Bearer))?;
        Some(self.plan.slot(oldest.context))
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

    /// Queues SDUs, and deals with those ahead of the first that would be returned.
    pub(super) fn arrive(&mut self, chunk: Chunk) {
        let mut start = 0;
        for &(source, end) in &chunk.runs {
            let (established, context) = match source {
                Source::Drb { drb, .. } => match self.plan.drbs.get(&drb) {
                    Some(context) => (true, *context),
                    None => (false, ContextId::EPS),
                },
                Source::Mbs(bearer) => (self.plan.mrbs.contains(&bearer), ContextId::EPS),
                _ => (true, ContextId::EPS),
            };
            self.queue.label(Arrival { source, established, context }, end - start);
            start = end;
            if let (Timer::Armed(delay), Source::Drb { .. }) = (self.timer, source)
                && established
            {
                // One tick more, so that the delay is never short.
                let until = last_tick(self.now) + delay + Duration::from_millis(1);
                self.timer = Timer::Delay { until };
            }
        }
        self.posted += chunk.sizes.len() as u64;
        self.queue.add(chunk);
        while self.run(None) {}
    }

    /// Replaces a piece that has been read with the next, which is empty if there is no more.
    pub(super) fn next_piece(&mut self, piece: &mut Piece) {
        self.queue.spent.extend(piece.clear());
        if let Some(kept) = self.backlog.take() {
            *piece = kept;
        }
        while piece.len() == 0 && !self.is_idle() {
            self.run(Some(piece));
        }
    }

    pub(super) fn pushes_back(&self) -> bool {
        self.backlog.pushes_back()
    }

    /// The room and the chunks that have come free since the last call.
    pub(super) fn reclaim(&mut self) -> (usize, impl Iterator<Item = Chunk>) {
        (std::mem::take(&mut self.queue.freed), self.queue.spent.drain(..))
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
                    Fate::Hold(Wait::Delay)
                } else if context.is_some_and(|context| context.ready) {
                    Fate::Classify
                } else {
                    Fate::Hold(Wait::Bearer)
                }
            }
            (Mode::ClassifyEsm, Source::Esm) => Fate::Classify,
            (Mode::CountMbs(_) | Mode::CountSidelink { .. } | Mode::CountDiscovery(_), _) => {
                Fate::Count
            }
            _ => Fate::Drop(DropReason::NotInLoop),
        }
    }

    /// Goes through the oldest chunk, and says whether it got to the end. It stops at an SDU that
    /// is held, and at one that is returned unless there is an empty piece to put that in.
    fn run(&mut self, mut uplink: Option<&mut Piece>) -> bool {
        let Some(piece) = &mut uplink else { return self.run_chunk(None) };
        while let Timer::Transmit { next, packet } = &mut self.timer
            && *next <= self.now
            && piece.octets() < CHUNK_OCTETS
        {
            let mut octets = vec![0; packet.length.get().into()];
            octets[0] = packet.first_octet;
            piece.make(Record::Sidelink, &octets, octets.len());
            *next += period(*packet);
        }
        piece.chunk = self.queue.front_chunk().cloned();
        let finished = self.run_chunk(Some(piece));
        self.made += piece.len() as u64;
        finished
    }

    fn run_chunk(&mut self, mut uplink: Option<&mut Piece>) -> bool {
        let front = |queue: &Queue<Arrival>| queue.front_chunk().map(Arc::as_ptr);
        let chunk = front(&self.queue);
        while let Some(arrival) = self.queue.front_label().filter(|_| front(&self.queue) == chunk) {
            let fate = self.fate(arrival);
            let Self { plan, rules, queue, totals, counters, .. } = self;
            let finished = match (fate, uplink.as_deref_mut()) {
                (Fate::Hold(_), _) | (Fate::Echo(..), None) => false,
                (Fate::Drop(reason), _) => queue.take_run(|_, _| discard(totals, reason)),
                (Fate::Echo(route, size), Some(piece)) => queue.take_run(|sdu, place| {
                    // TS 36.509 5.4.3: the SDU's first octets, or the SDU over and over.
                    match size.map_or(sdu.len(), |size| size.octets().into()) {
                        size if size > sdu.len() => piece.make(Record::Sdu(route), sdu, size),
                        size => piece.lend(place.start..place.start + size, route),
                    }
                    true
                }),
                (Fate::Classify, mut piece) => {
                    queue.take_run(|sdu, place| match route(rules, arrival, sdu) {
                        Ok(route) => piece.as_mut().map(|piece| piece.lend(place, route)).is_some(),
                        Err(reason) => discard(totals, reason),
                    })
                }
                (Fate::Count, _) => queue.take_run(|_, _| {
                    if count::count(&plan.mode, arrival.source, counters) {
                        totals.counted += 1;
                        true
                    } else {
                        discard(totals, DropReason::NotInLoop)
                    }
                }),
            };
            if !finished {
                return false;
            }
        }
        chunk.is_some()
    }
}

#[inline]
fn route(rules: &Rules, arrival: Arrival, sdu: &[u8]) -> Result<Route, DropReason> {
    let target = rules.classify(arrival.context, sdu).ok_or(DropReason::NoRule)?;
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
