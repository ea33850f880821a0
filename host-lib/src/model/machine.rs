//! The loops of all UEs, between one downlink and one uplink, on one clock.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::mem::take;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use ueloop_abi::{Kind, MAX_UES, RecordHeader};
use ueloop_driver::{Error, Hold, Options};
use ueloop_tmc::{Drb, Plan, Qfi, Source, UplinkSize};

use super::buffer::{BUFFER_OCTETS, Buffer, Downlink, Uplink};
use super::held::SLICE_OCTETS;
use super::record::{self, for_each_of_source};
use super::ue::{Arrival, Fate, Reception, Timer, UeLoop};
use crate::account::Totals;
use crate::{DropReason, UeId};

/// The most unread uplink, which is as much as the driver keeps. Half of it stops the downlink.
const BACKLOG_OCTETS: usize = 256 << 20;

pub(crate) struct Machine {
    ues: Vec<UeLoop>,
    pub now: Duration,
    timers: BTreeSet<(Duration, UeId)>,
    downlink: Arc<Downlink>,
    /// The size of the downlink ring, which is also the most that all UEs may hold.
    ring_octets: usize,
    /// How many octets of downlink have been dealt with.
    consumed: u64,
    /// How many it was when no uplink last counted against the ring.
    consumed_when_read: u64,
    uplink: Uplink,
    /// Unread uplink counts against the ring, but for what steps put before this position.
    settled: u64,
    /// The returned records of the buffer at hand, and the size that mode A gives them.
    returned: Vec<(Range<usize>, Option<UplinkSize>)>,
    /// The most that one UE may hold, and what all do hold or have yet to replay.
    share: usize,
    held_octets: usize,
    holding: BTreeSet<UeId>,
    pub newly_awaiting: BTreeSet<u16>,
    /// The UEs that have released SDUs, in the order of their turns.
    replaying: VecDeque<UeId>,
    /// The position after the last slice. The next waits until the reader is past it.
    replayed: u64,
    ended: Totals,
    /// The drops that nobody has asked for yet.
    pub new_drops: BTreeMap<UeId, Totals>,
}

impl Machine {
    pub(super) fn new(downlink: Arc<Downlink>, options: &Options) -> Self {
        Self {
            ues: (0..MAX_UES).map(|_| UeLoop::default()).collect(),
            now: Duration::ZERO,
            timers: BTreeSet::new(),
            downlink,
            ring_octets: options.downlink_ring_octets(),
            consumed: 0,
            consumed_when_read: 0,
            uplink: Uplink::default(),
            settled: 0,
            returned: Vec::new(),
            share: options.hold_share_octets(),
            held_octets: 0,
            holding: BTreeSet::new(),
            newly_awaiting: BTreeSet::new(),
            replaying: VecDeque::new(),
            replayed: 0,
            ended: Totals::default(),
            new_drops: BTreeMap::new(),
        }
    }

    pub fn ue(&self, ue: UeId) -> &UeLoop {
        &self.ues[ue.index()]
    }

    /// How many SDUs were posted, to one UE or to all, and what became of those not returned.
    pub fn totals(&mut self, only: Option<UeId>) -> (u64, Totals) {
        let Some(ue) = only else { return (self.downlink.sdus.load(SeqCst), self.ended) };
        self.consume(BACKLOG_OCTETS);
        (self.ue(ue).posted, self.ue(ue).ended)
    }

    /// The position after the newest record of the uplink.
    pub fn mark(&self) -> u64 {
        self.uplink.written
    }

    /// Deals with all that was posted, and replays what one UE has released, or else what all have.
    pub fn settle(&mut self, only: Option<UeId>) -> Result<(), Error> {
        let mut is_settled = self.consume(BACKLOG_OCTETS);
        while is_settled && self.replaying.iter().any(|ue| only.is_none_or(|only| only == *ue)) {
            self.replay_slice(only);
            is_settled = self.uplink.waiting() < BACKLOG_OCTETS;
        }
        self.settled = self.uplink.written;
        is_settled
            .then_some(())
            .ok_or(Error::UplinkNotRead { waiting: self.uplink.waiting() as u64 })
    }

    /// The UE must be settled.
    pub fn end_marker(&mut self, ue: UeId, drb: Drb, qfi: Qfi) {
        self.uplink.repeat(&self.downlink, record::of_end_marker(drb, qfi).for_ue(ue.0), &[]);
    }

    /// The UE must be settled.
    pub fn apply(&mut self, ue: UeId, plan: &Plan) {
        if self.ues[ue.index()].set_plan(plan) {
            let held = take(&mut self.ues[ue.index()].held);
            self.held_octets -= held.octets;
            self.book_drops(ue, DropReason::LoopOpened, held.records().count() as u64);
            self.set_timer(ue, Timer::of(&plan.mode, self.now));
        }
        self.release(ue);
    }

    /// What the SDUs of a UE wait for. Among all UEs, a delay counts before a bearer.
    pub fn hold(&self, ue: Option<UeId>) -> Option<Hold> {
        let delays = |ue: &UeId| self.ue(*ue).hold() == Some(Hold::Delay);
        let ue = ue.or_else(|| self.holding.iter().copied().find(delays));
        self.ue(ue.or(self.holding.first().copied())?).hold()
    }

    /// How many octets of records from this source, or else from any, are sure to find room if
    /// they have to wait.
    pub(super) fn hold_room(&mut self, ue: UeId, source: Option<Source>) -> usize {
        if !self.consume(BACKLOG_OCTETS) {
            return 0;
        }
        let its = self.ue(ue);
        let holds = source.map_or(its.may_hold(), |from| its.may_hold_from(its.arrival(ue, from)));
        if !holds && its.released.is_empty() {
            return usize::MAX;
        }
        let of_share = self.share.saturating_sub(its.held.octets + its.released.octets);
        of_share.min(self.ring_octets.saturating_sub(self.held_octets))
    }

    /// Whether all is dealt with or held.
    pub fn is_idle(&self) -> bool {
        self.downlink.posted.is_empty() && self.replaying.is_empty() && self.due_timer().is_none()
    }

    /// Whether the reader has anything to do.
    pub fn has_news(&self) -> bool {
        !self.is_idle() || self.uplink.read < self.uplink.written
    }

    /// Lets time pass up to the deadline, but not beyond the next expiry of a timer.
    pub fn sleep(&mut self, deadline: Duration) {
        // What was posted arrives, and starts its delay, before the time passes.
        self.consume(BACKLOG_OCTETS);
        let later = (self.now.saturating_add(Duration::from_nanos(1)), UeId::FIRST);
        let next = self.timers.range(later..).next();
        self.now = self.now.max(next.map_or(deadline, |(at, _)| deadline.min(*at)));
        let expired = self.timers.range(later..).take_while(|(at, _)| *at <= self.now);
        for ue in expired.map(|(_, ue)| *ue).collect::<Vec<_>>() {
            if matches!(self.ue(ue).timer, Timer::Delay { .. }) {
                self.set_timer(ue, Timer::Idle);
                self.ues[ue.index()].end_delay();
                self.release(ue);
            }
        }
    }

    /// Works a little ahead of the reader, so that its data is still in the cache.
    pub(super) fn run(&mut self) {
        self.consume(BUFFER_OCTETS);
        while !self.replaying.is_empty() && self.uplink.read >= self.replayed {
            self.replay_slice(None);
            self.consume(BUFFER_OCTETS);
        }
    }

    /// Tells the posting thread how much room the downlink has.
    pub(super) fn publish_room(&mut self) {
        let unread = self.uplink.written - self.uplink.taken.max(self.settled);
        if unread == 0 {
            self.consumed_when_read = self.consumed;
        }
        // A card's ring has the SDUs as they came, however much mode A makes of them.
        let taken = unread.min(self.consumed - self.consumed_when_read);
        let room = (self.ring_octets as u64).saturating_sub(taken);
        let room = if self.uplink.waiting() > BACKLOG_OCTETS / 2 { 0 } else { room };
        self.downlink.limit.store(self.consumed + room, SeqCst);
    }

    /// Takes back the buffer that the reader is done with, and gives it the next, if any.
    pub(super) fn next_uplink(&mut self, finished: Buffer) -> Buffer {
        self.downlink.recycle(finished);
        self.uplink.read = self.uplink.taken;
        self.run();
        let next = self.uplink.buffers.pop_front().unwrap_or_default();
        self.uplink.taken += next.filled as u64;
        next
    }

    /// Sends the packets that are due, and deals with what was posted before the call, until this
    /// much uplink waits. Says whether it got to the end.
    fn consume(&mut self, most_waiting: usize) -> bool {
        let mut buffers = self.downlink.posted.len();
        while buffers > 0 || self.due_timer().is_some() {
            if self.uplink.waiting() >= most_waiting {
                return false;
            } else if let Some(ue) = self.due_timer() {
                self.transmit(ue);
            } else if let Some(buffer) = self.downlink.posted.pop() {
                buffers -= 1;
                self.consumed += buffer.filled as u64;
                self.receive(buffer);
            }
        }
        true
    }

    fn transmit(&mut self, ue: UeId) {
        let Timer::Transmit { next, packet } = self.ue(ue).timer else {
            unreachable!("a delay ends as its time passes")
        };
        let mut octets = vec![0; packet.length.get().into()];
        octets[0] = packet.first_octet;
        let header = RecordHeader::new(Kind::Sidelink, 0, packet.length.get()).for_ue(ue.0);
        self.uplink.repeat(&self.downlink, header, &octets);
        self.set_timer(ue, Timer::transmit_after(next, packet));
    }

    fn receive(&mut self, mut buffer: Buffer) {
        let (mut start, end) = (0, buffer.filled);
        while start < end {
            let records = &mut buffer.octets_mut()[start..end];
            let header = record::header(records);
            let (ue, source) = (UeId(header.ue_index()), record::source(header));
            let its = self.ue(ue);
            let arrival = its.arrival(ue, source.expect("the model wrote the header"));
            let (octets, sdus) = if its.may_hold_from(arrival) || !its.released.is_empty() {
                for_each_of_source(records, |at, one| self.hold_or_loop(arrival, one, start + at))
            } else {
                self.loop_back(arrival, records, start)
            };
            self.ues[ue.index()].posted += sdus;
            start += octets;
        }
        self.send_returned(buffer);
    }

    fn hold_or_loop(&mut self, arrival: Arrival, record: &mut [u8], start: usize) {
        let (ue, its) = (arrival.ue, &mut self.ues[arrival.ue.index()]);
        let (reception, timer) = match its.may_hold_from(arrival) {
            true => its.receive(arrival, record::sdu(record), self.now),
            false => (Reception::Pass, None),
        };
        timer.inspect(|timer| self.set_timer(ue, *timer));
        let its = &mut self.ues[ue.index()];
        match reception {
            Reception::Pass if its.released.is_empty() => {
                _ = self.loop_back(arrival, record, start)
            }
            Reception::Pass => {
                // It must not overtake the UE's older SDUs.
                its.released.push(arrival, record);
                self.held_octets += record.len();
            }
            Reception::Hold(label) => {
                its.held.push(label, record);
                self.held_octets += record.len();
                self.holding.insert(ue);
                if its.stay(label) == Some(Hold::Bearer) {
                    self.newly_awaiting.insert(ue.0);
                }
            }
            Reception::UpperLayers => self.book_drops(ue, DropReason::UpperLayers, 1),
        }
    }

    /// Returns, counts or drops the first records, which are of one source and begin at `start` in
    /// their buffer. One that is returned gets its uplink header in place. Gives their size and number.
    fn loop_back(&mut self, arrival: Arrival, records: &mut [u8], start: usize) -> (usize, u64) {
        let (its, mut ended) = (&mut self.ues[arrival.ue.index()], Totals::default());
        let mut keep = |offset, octets, size: Option<_>| match self.returned.last_mut() {
            Some((last, None)) if last.end == start + offset && size.is_none() => {
                last.end += octets
            }
            _ => self.returned.push((start + offset..start + offset + octets, size)),
        };
        let done = match its.fate(arrival) {
            Fate::Echo(None) => {
                let (octets, sdus) = for_each_of_source(records, |_, _| {});
                keep(0, octets, None);
                return (octets, sdus);
            }
            Fate::Echo(size) => for_each_of_source(records, |at, one| {
                let length = record::header(one).length;
                keep(at, one.len(), size.filter(|size| size.octets() != length));
            }),
            Fate::Drop(reason) => for_each_of_source(records, |_, _| ended.add_drops(reason, 1)),
            Fate::Classify => {
                for_each_of_source(records, |at, one| match its.route(arrival, record::sdu(one)) {
                    Ok(route) => {
                        record::redirect(one, record::of_route(route));
                        keep(at, one.len(), None);
                    }
                    Err(reason) => ended.add_drops(reason, 1),
                })
            }
            Fate::Count => for_each_of_source(records, |_, _| match its.count(arrival.source) {
                true => ended.counted += 1,
                false => ended.add_drops(DropReason::NotInLoop, 1),
            }),
        };
        self.book(arrival.ue, &ended);
        done
    }

    /// Puts the returned records in the uplink. If those are all, the buffer itself goes there.
    fn send_returned(&mut self, buffer: Buffer) {
        if self.returned == [(0..buffer.filled, None)] {
            self.returned.clear();
            return self.uplink.push(&self.downlink, buffer);
        }
        for (range, size) in self.returned.drain(..) {
            let records = &buffer.records()[range];
            match size.map(UplinkSize::octets) {
                None => self.uplink.extend(&self.downlink, records.len()).copy_from_slice(records),
                // TS 36.509 5.4.3: the SDU's first octets, or the SDU over and over.
                Some(length) => {
                    let header = RecordHeader { length, ..record::header(records) };
                    self.uplink.repeat(&self.downlink, header, record::sdu(records));
                }
            }
        }
        self.downlink.recycle(buffer);
    }

    /// Queues for replay what a UE need hold no longer.
    fn release(&mut self, ue: UeId) {
        let its = &mut self.ues[ue.index()];
        let (mut held, mut released) = (take(&mut its.held), take(&mut its.released));
        let was_replaying = !released.is_empty();
        held.release(&mut released, |label| its.stay(label).is_some());
        if held.is_empty() {
            self.holding.remove(&ue);
        } else {
            self.newly_awaiting.insert(ue.0);
        }
        if !was_replaying && !released.is_empty() {
            self.replaying.push_back(ue);
        }
        (its.held, its.released) = (held, released);
        self.publish_may_hold(ue);
    }

    /// Replays one slice: of this UE, or else of those whose turn it is.
    fn replay_slice(&mut self, only: Option<UeId>) {
        let mut left = SLICE_OCTETS;
        while let Some(turn) = self.replaying.iter().position(|ue| only.is_none_or(|it| it == *ue))
            && let ue = self.replaying[turn]
            && let Some((arrival, mut run)) = self.ues[ue.index()].released.pop(left)
        {
            (left, self.held_octets) = (left - run.filled, self.held_octets - run.filled);
            self.loop_back(arrival, run.octets_mut(), 0);
            self.send_returned(run);
            self.replaying.remove(turn);
            if self.ue(ue).released.is_empty() {
                self.publish_may_hold(ue);
            } else {
                self.replaying.push_back(ue);
            }
        }
        self.replayed = self.uplink.written;
    }

    fn publish_may_hold(&self, ue: UeId) {
        let may_hold = self.ue(ue).may_hold() || !self.ue(ue).released.is_empty();
        self.downlink.may_hold[ue.index()].store(may_hold, SeqCst);
    }

    fn set_timer(&mut self, ue: UeId, timer: Timer) {
        let old = std::mem::replace(&mut self.ues[ue.index()].timer, timer);
        old.expiry().inspect(|at| _ = self.timers.remove(&(*at, ue)));
        self.timers.extend(timer.expiry().map(|at| (at, ue)));
    }

    /// The UE that has to transmit a packet now.
    fn due_timer(&self) -> Option<UeId> {
        self.timers.first().filter(|(at, _)| *at <= self.now).map(|(_, ue)| *ue)
    }

    fn book_drops(&mut self, ue: UeId, reason: DropReason, count: u64) {
        let mut dropped = Totals::default();
        dropped.add_drops(reason, count);
        self.book(ue, &dropped);
    }

    fn book(&mut self, ue: UeId, ended: &Totals) {
        self.ues[ue.index()].ended.add(ended);
        self.ended.add(ended);
        if ended.dropped.iter().any(|count| *count > 0) {
            self.new_drops.entry(ue).or_default().add(ended);
        }
    }
}
