//! The host memory that the card parks SDUs in. The card decides; this stores and replays.

mod queue;
mod ue;

use std::collections::{BTreeSet, VecDeque};

pub(crate) use queue::{Queue, header_of};
pub(crate) use ue::HoldPlan;
use ue::UeParked;

use crate::Hold;
use crate::protocol::HoldRoom;
use crate::ue_table::{Contexts, UeTable};

pub(crate) struct Parked {
    ues: Vec<UeParked>,
    /// The most octets for all UEs, and for one.
    limit: usize,
    share: usize,
    octets: usize,
    pub(crate) records: usize,
    /// Room that is set aside: up to which position in the ring, for which UE, and how much.
    reservations: VecDeque<(u64, u16, usize)>,
    /// How many UEs have SDUs that wait for a delay, or for a bearer, and how many are replaying.
    delayed: usize,
    without_bearer: usize,
    replaying: usize,
    /// The UEs that have something to post, in the order of their turns.
    turns: VecDeque<u16>,
    with_misses: BTreeSet<u16>,
    /// The UE whose miss the host saw last.
    last_seen: u16,
    /// The UEs that have come to wait for a DRB in another context.
    pub(crate) newly_awaiting: BTreeSet<u16>,
}

/// What the replay of one UE adds to a slice.
pub(crate) struct Replay {
    pub(crate) ue: u16,
    /// If all due SDUs are in: how many the card had parked by then.
    pub(crate) ends_at: Option<u32>,
}

impl Parked {
    pub(crate) fn new(ues: usize, limit: usize, share: usize) -> Self {
        Self {
            ues: (0..ues).map(|_| UeParked::default()).collect(),
            limit,
            share,
            octets: 0,
            records: 0,
            reservations: VecDeque::new(),
            delayed: 0,
            without_bearer: 0,
            replaying: 0,
            turns: VecDeque::new(),
            with_misses: BTreeSet::new(),
            last_seen: u16::MAX,
            newly_awaiting: BTreeSet::new(),
        }
    }

    fn ue(&self, ue: u16) -> &UeParked {
        &self.ues[usize::from(ue)]
    }

    /// Every change goes through here, which keeps the sums and the lists true.
    fn update<T>(&mut self, ue: u16, change: impl FnOnce(&mut UeParked) -> T) -> T {
        let its = &mut self.ues[usize::from(ue)];
        let sums = |its: &UeParked| {
            let is = |hold| usize::from(its.hold() == Some(hold));
            [
                its.octets(),
                its.records(),
                is(Hold::Delay),
                is(Hold::Bearer),
                its.is_replaying().into(),
            ]
        };
        let (before, had_work, awaited) = (sums(its), its.has_work(), its.awaiting_bearer());
        let had_misses = !its.misses.is_empty();

        let result = change(its);

        let totals = [
            &mut self.octets,
            &mut self.records,
            &mut self.delayed,
            &mut self.without_bearer,
            &mut self.replaying,
        ];
        for ((total, before), after) in totals.into_iter().zip(before).zip(sums(its)) {
            *total = *total - before + after;
        }
        match (had_work, its.has_work()) {
            (false, true) => self.turns.push_back(ue),
            (true, false) => self.turns.retain(|other| *other != ue),
            _ => {}
        }
        match (had_misses, !its.misses.is_empty()) {
            (false, true) => _ = self.with_misses.insert(ue),
            (true, false) => _ = self.with_misses.remove(&ue),
            _ => {}
        }
        if its.awaiting_bearer() & !awaited != 0 {
            self.newly_awaiting.insert(ue);
        }
        result
    }

    /// The same for a change that the poster may have to learn of.
    fn announce<T>(
        &mut self,
        to: &mut UeTable,
        ue: u16,
        change: impl FnOnce(&mut UeParked) -> T,
    ) -> T {
        let result = self.update(ue, change);
        to.set_may_wait(ue, self.ue(ue).may_wait());
        result
    }

    pub(crate) fn set_plan(&mut self, table: &mut UeTable, ue: u16, plan: HoldPlan) {
        self.announce(table, ue, |its| its.plan = plan);
    }

    /// Keeps a parked record.
    pub(crate) fn store(&mut self, table: &mut UeTable, record: &mut [u8]) {
        self.announce(table, header_of(record).ue_index(), |its| its.store(record));
    }

    /// Does what a `Hold` report says, and gives the number of SDUs that it drops.
    pub(crate) fn follow(&mut self, table: &mut UeTable, ue: u16, report: u32) -> u64 {
        self.announce(table, ue, |its| its.follow(report))
    }

    pub(crate) fn has_sdus(&self, ue: u16) -> bool {
        self.ue(ue).octets() > 0
    }

    pub(crate) fn room(&self, ue: u16) -> HoldRoom {
        HoldRoom {
            for_ue: self.ue(ue).room(self.share),
            for_all: self.limit.saturating_sub(self.octets),
        }
    }

    /// Sets room aside for records that lie before this position in the ring.
    pub(crate) fn reserve(&mut self, position: u64, ue: u16, octets: usize) {
        self.reservations.push_back((position, ue, octets));
        self.update(ue, |its| its.reserve(octets));
    }

    /// All that the card has parked of the records before this position has been stored.
    pub(crate) fn end_reservations(&mut self, position: u64) {
        while let Some((_, ue, octets)) = self.reservations.pop_front_if(|(at, ..)| *at <= position)
        {
            self.update(ue, |its| its.end_reservation(octets));
        }
    }

    /// How many UEs have something to post.
    pub(crate) fn turns(&self) -> usize {
        self.turns.len()
    }

    /// Gives the due SDUs of the UE whose turn it is to `post`, for as long as that takes them.
    pub(crate) fn replay(&mut self, mut post: impl FnMut(&[u8]) -> bool) -> Option<Replay> {
        let ue = self.turns.front().copied()?;
        self.turns.rotate_left(1);
        let ends_at = self.update(ue, |its| {
            while its.replay(&mut post) {}
            (its.replayed == its.last_due()).then_some(its.parked)
        });
        Some(Replay { ue, ends_at })
    }

    /// The card has dealt with all that was replayed for this UE.
    pub(crate) fn confirm(&mut self, ue: u16) {
        self.update(ue, |its| its.confirmed = its.replayed);
    }

    /// Names the point at which all of a UE's SDUs that are due now have been replayed, if any are.
    pub(crate) fn end_of_due(&self, ue: u16) -> Option<u64> {
        self.ue(ue).is_replaying().then(|| self.ue(ue).last_due())
    }

    /// Whether a UE's replay has got as far as it can without the host, or else to this point.
    pub(crate) fn has_replayed(&self, ue: u16, enough: Option<u64>) -> bool {
        let its = self.ue(ue);
        !its.is_replaying()
            || its.is_stopped_at(its.confirmed)
            || enough.is_some_and(|point| its.confirmed >= point)
    }

    /// The UEs take turns, so that one with ever new misses cannot keep the host from the others.
    pub(crate) fn ue_with_miss(&self) -> Option<u16> {
        let later = self.with_misses.range(self.last_seen.wrapping_add(1)..).next();
        later.or(self.with_misses.first()).copied()
    }

    /// The record of the oldest SDU with RQI that the host has yet to see.
    pub(crate) fn oldest_miss(&self, ue: u16) -> Option<&[u8]> {
        self.ue(ue).misses.oldest()
    }

    pub(crate) fn pop_miss(&mut self, ue: u16) {
        self.last_seen = ue;
        self.update(ue, UeParked::pop_miss);
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.replaying == 0 && self.with_misses.is_empty()
    }

    pub(crate) fn hold(&self, ue: Option<u16>) -> Option<Hold> {
        match ue {
            Some(ue) => self.ue(ue).hold(),
            None if self.delayed > 0 => Some(Hold::Delay),
            None => (self.without_bearer > 0).then_some(Hold::Bearer),
        }
    }

    pub(crate) fn awaiting_bearer(&self, ue: u16) -> Contexts {
        self.ue(ue).awaiting_bearer()
    }
}
