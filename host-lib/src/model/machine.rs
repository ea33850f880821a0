//! The loops of all UEs, behind one queue and one clock.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use ueloop_tmc::{Counters, Drb, Plan, Qfi, Source};

use super::backlog::Backlog;
use super::chunk::{CHUNK_OCTETS, Chunk, room};
use super::piece::{Piece, Record};
use super::queue::Queue;
use super::ue::{Arrival, Fate, Reception, Timer, UeLoop, Wait};
use crate::account::Totals;
use crate::{DropReason, UeId};

/// A step had no effect, because this many octets of uplink have not been read.
#[derive(Debug)]
pub(crate) struct NotRead(pub usize);

#[derive(Debug, Default)]
struct Books {
    posted: u64,
    ended: Totals,
    /// The drops that nobody has asked for yet.
    news: BTreeMap<UeId, Totals>,
}

#[derive(Debug)]
pub(crate) struct Machine {
    ues: Vec<UeLoop>,
    now: Duration,
    timers: BTreeSet<(Duration, UeId)>,
    /// An SDU with no label has moved to where mode B holds it.
    queue: Queue<Option<Arrival>>,
    /// The room of the SDUs that came back into the queue from there, and took none.
    owed: usize,
    /// The room that mode B has for all UEs, what is taken of that, and the most for one UE.
    hold_room: usize,
    held_room: usize,
    share: usize,
    holding: BTreeSet<UeId>,
    newly_awaiting: BTreeSet<u16>,
    /// The UEs for which it may have changed whether mode B holds what comes.
    pub(super) changed: Vec<UeId>,
    backlog: Backlog,
    /// How many uplink records there have been.
    made: u64,
    books: Books,
}

impl Machine {
    pub(super) fn new(ues: usize, hold_room: usize, share: usize) -> Self {
        Self {
            ues: (0..ues).map(|_| UeLoop::default()).collect(),
            now: Duration::ZERO,
            timers: BTreeSet::new(),
            queue: Queue::new(),
            owed: 0,
            hold_room,
            share,
            holding: BTreeSet::new(),
            newly_awaiting: BTreeSet::new(),
            changed: Vec::new(),
            backlog: Backlog::default(),
            made: 0,
            books: Books::default(),
            held_room: 0,
        }
    }

    fn ue(&self, ue: UeId) -> &UeLoop {
        &self.ues[ue.index()]
    }

    pub fn now(&self) -> Duration {
        self.now
    }

    pub fn totals(&self) -> (u64, Totals) {
        (self.books.posted, self.books.ended)
    }

    pub fn totals_of(&self, ue: UeId) -> (u64, Totals) {
        (self.ue(ue).posted, self.ue(ue).ended)
    }

    /// The drops since the last call: of one UE, or else of all.
    pub fn take_drops(&mut self, only: Option<UeId>) -> BTreeMap<UeId, Totals> {
        self.books.news.extract_if(.., |ue, _| only.is_none_or(|only| only == *ue)).collect()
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

    pub fn counters(&mut self, ue: UeId) -> Result<Counters, NotRead> {
        self.settle().map(|()| self.ue(ue).counters.clone())
    }

    pub fn end_marker(&mut self, ue: UeId, drb: Drb, qfi: Qfi) -> Result<(), NotRead> {
        self.settle().and_then(|()| self.check_backlog())?;
        let mut piece = Piece::default();
        piece.make(ue, Record::EndMarker(drb, qfi), &[], 0);
        self.backlog.keep(&piece);
        self.made += 1;
        Ok(())
    }

    fn check_backlog(&self) -> Result<(), NotRead> {
        if self.backlog.is_full() { Err(NotRead(self.backlog.octets())) } else { Ok(()) }
    }

    pub fn apply(&mut self, ue: UeId, plan: &Plan) -> Result<(), NotRead> {
        self.settle()?;
        let its = &mut self.ues[ue.index()];
        if its.set_plan(plan) {
            self.held_room -= its.held.room;
            let held = its.held.release(|_| false).iter().map(|run| run.sizes.len()).sum::<usize>();
            let mut dropped = Totals::default();
            dropped.add_drops(DropReason::LoopOpened, held as u64);
            self.book(ue, &dropped);
            self.set_timer(ue, Timer::of(&plan.mode, self.now));
        }
        self.let_go(ue);
        Ok(())
    }

    /// What the SDUs of a UE wait for. Among all UEs, a delay counts before a bearer.
    pub fn hold(&self, ue: Option<UeId>) -> Option<Wait> {
        let delays = |ue: &UeId| self.ue(*ue).hold() == Some(Wait::Delay);
        let ue = ue.or_else(|| self.holding.iter().copied().find(delays));
        self.ue(ue.or(self.holding.first().copied())?).hold()
    }

    pub fn awaiting_bearer(&self, ue: UeId) -> u16 {
        self.ue(ue).awaiting_bearer()
    }

    pub fn take_newly_awaiting(&mut self) -> BTreeSet<u16> {
        std::mem::take(&mut self.newly_awaiting)
    }

    pub(super) fn may_hold(&self, ue: UeId) -> bool {
        self.ue(ue).may_hold()
    }

    /// Whether an SDU from this source, or else from any, either passes or can be held.
    pub(super) fn admits(&self, ue: UeId, source: Option<Source>, octets: usize) -> bool {
        let its = self.ue(ue);
        let holds = source.map_or(its.may_hold(), |from| its.may_hold_from(its.arrival(ue, from)));
        let left = self.hold_room.saturating_sub(self.held_room);
        !holds || room(octets) <= left.min(self.share.saturating_sub(its.held.room))
    }

    /// Whether all is dealt with or held.
    pub fn is_idle(&self) -> bool {
        self.queue.front_label().is_none() && self.due_timer().is_none()
    }

    /// Lets time pass up to the deadline, but not beyond the next expiry of a timer.
    pub fn sleep(&mut self, deadline: Duration) {
        let later = self.now.saturating_add(Duration::from_nanos(1));
        let next = self.timers.range((later, UeId::FIRST)..).next();
        self.now = self.now.max(next.map_or(deadline, |(at, _)| deadline.min(*at)));
        let expired =
            self.timers.range((later, UeId::FIRST)..).take_while(|(at, _)| *at <= self.now);
        for ue in expired.map(|(_, ue)| *ue).collect::<Vec<_>>() {
            if matches!(self.ue(ue).timer, Timer::Delay { .. }) {
                self.set_timer(ue, Timer::Idle);
                self.ues[ue.index()].end_delay();
                self.let_go(ue);
            }
        }
    }

    /// Holds or queues SDUs, and deals with those ahead of the first that would be returned.
    pub(super) fn arrive(&mut self, chunk: Chunk) {
        let (mut start, mut rest) = (0, &chunk.octets[..]);
        let mut skipped = 0;
        for &(ue, source, end) in &chunk.runs {
            let arrival = self.ue(ue).arrival(ue, source);
            self.ues[ue.index()].posted += (end - start) as u64;
            if self.ue(ue).may_hold_from(arrival) {
                let octets = |size: &u16| usize::from(*size);
                rest = &rest[chunk.sizes[skipped..start].iter().map(octets).sum()..];
                for size in chunk.sizes[start..end].iter().map(octets) {
                    let passes = self.receive(arrival, rest.split_off(..size).unwrap_or_default());
                    self.queue.label(passes.then_some(arrival), 1);
                }
                skipped = end;
            } else {
                self.queue.label(Some(arrival), end - start);
            }
            start = end;
        }
        self.books.posted += chunk.sizes.len() as u64;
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
        let freed = std::mem::take(&mut self.queue.freed);
        let repaid = freed.min(self.owed);
        self.owed -= repaid;
        (freed - repaid, self.queue.spent.drain(..))
    }

    /// Holds the SDU or leaves it to upper layers, or else says that it passes.
    fn receive(&mut self, arrival: Arrival, sdu: &[u8]) -> bool {
        let ue = arrival.ue;
        let (reception, timer) = self.ues[ue.index()].receive(arrival, sdu, self.now);
        timer.inspect(|timer| self.set_timer(ue, *timer));
        match reception {
            Reception::Pass => return true,
            Reception::Hold(label) => {
                self.ues[ue.index()].held.push(label, sdu);
                self.held_room += room(sdu.len());
                self.holding.insert(ue);
                if self.ue(ue).stay(label) == Some(Wait::Bearer) {
                    self.newly_awaiting.insert(ue.0);
                }
            }
            Reception::UpperLayers => {
                let mut dropped = Totals::default();
                dropped.add_drops(DropReason::UpperLayers, 1);
                self.book(ue, &dropped);
            }
        }
        false
    }

    /// Queues again what a UE need hold no longer.
    fn let_go(&mut self, ue: UeId) {
        let its = &mut self.ues[ue.index()];
        let mut held = std::mem::take(&mut its.held);
        let (before, released) = (held.room, held.release(|sdu| its.stay(sdu).is_some()));
        self.held_room -= before - held.room;
        self.owed += before - held.room;
        if held.is_empty() {
            self.holding.remove(&ue);
        } else {
            self.newly_awaiting.insert(ue.0);
        }
        its.held = held;
        self.changed.push(ue);
        for run in released {
            self.queue.label(Some(run.label), run.sizes.len());
            let mut sdus = run.sdus().peekable();
            while sdus.peek().is_some() {
                let mut chunk = self.queue.spent.pop().unwrap_or_default().emptied();
                while let Some(sdu) = sdus.next_if(|sdu| chunk.filled + sdu.len() <= CHUNK_OCTETS) {
                    chunk.reserve(sdu.len()).copy_from_slice(sdu);
                }
                self.queue.add(chunk);
            }
        }
    }

    fn set_timer(&mut self, ue: UeId, timer: Timer) {
        let old = std::mem::replace(&mut self.ues[ue.index()].timer, timer);
        old.expiry().inspect(|at| _ = self.timers.remove(&(*at, ue)));
        self.timers.extend(timer.expiry().map(|at| (at, ue)));
    }

    /// Only a packet to transmit can be due, since a delay ends as the time passes.
    fn due_timer(&self) -> Option<UeId> {
        self.timers.first().filter(|(at, _)| *at <= self.now).map(|(_, ue)| *ue)
    }

    fn book(&mut self, ue: UeId, ended: &Totals) {
        self.ues[ue.index()].ended.add(ended);
        self.books.ended.add(ended);
        if ended.dropped.iter().any(|count| *count > 0) {
            self.books.news.entry(ue).or_default().add(ended);
        }
    }

    /// Goes through the oldest chunk, and says whether it got to the end. It stops at an SDU that
    /// is returned, unless there is an empty piece to put that in.
    fn run(&mut self, mut uplink: Option<&mut Piece>) -> bool {
        let Some(piece) = &mut uplink else { return self.run_chunk(None) };
        while let Some(ue) = self.due_timer().filter(|_| piece.octets() < CHUNK_OCTETS)
            && let Timer::Transmit { next, packet } = self.ue(ue).timer
        {
            let mut octets = vec![0; packet.length.get().into()];
            octets[0] = packet.first_octet;
            piece.make(ue, Record::Sidelink, &octets, octets.len());
            self.set_timer(ue, Timer::transmit_after(next, packet));
        }
        piece.chunk = self.queue.front_chunk().cloned();
        let finished = self.run_chunk(Some(piece));
        self.made += piece.len() as u64;
        finished
    }

    fn run_chunk(&mut self, mut uplink: Option<&mut Piece>) -> bool {
        let front = |this: &Self| this.queue.front_chunk().map(Arc::as_ptr);
        let chunk = front(self);
        while let Some(label) = self.queue.front_label().filter(|_| front(self) == chunk) {
            let finished = match label {
                Some(arrival) => self.run_sdus(arrival, uplink.as_deref_mut()),
                None => self.queue.take_run(|_, _| true),
            };
            if !finished {
                return false;
            }
        }
        chunk.is_some()
    }

    /// Deals with the oldest run of SDUs, and says whether it got to its end.
    fn run_sdus(&mut self, arrival: Arrival, mut uplink: Option<&mut Piece>) -> bool {
        let (ue, queue, mut ended) = (arrival.ue, &mut self.queue, Totals::default());
        let its = &mut self.ues[ue.index()];
        let finished = match its.fate(arrival) {
            Fate::Echo(route, size) => {
                let Some(piece) = uplink else { return false };
                return queue.take_run(|sdu, place| {
                    // TS 36.509 5.4.3: the SDU's first octets, or the SDU over and over.
                    match size.map_or(sdu.len(), |size| size.octets().into()) {
                        size if size > sdu.len() => piece.make(ue, Record::Sdu(route), sdu, size),
                        size => piece.lend(ue, place.start..place.start + size, route),
                    }
                    true
                });
            }
            Fate::Drop(reason) => queue.take_run(|_, _| discard(&mut ended, reason)),
            Fate::Classify => queue.take_run(|sdu, place| match its.route(arrival, sdu) {
                Ok(route) => uplink.as_mut().map(|piece| piece.lend(ue, place, route)).is_some(),
                Err(reason) => discard(&mut ended, reason),
            }),
            Fate::Count => queue.take_run(|_, _| {
                let is_counted = its.count(arrival.source);
                ended.counted += u64::from(is_counted);
                is_counted || discard(&mut ended, DropReason::NotInLoop)
            }),
        };
        self.book(ue, &ended);
        finished
    }
}

/// Books a drop, and says that the SDU is dealt with.
fn discard(totals: &mut Totals, reason: DropReason) -> bool {
    totals.add_drops(reason, 1);
    true
}
