//! The SDUs that the card has parked for one UE.

use std::collections::VecDeque;
use std::mem::take;

use ueloop_abi::{Route, v2};

use super::queue::{Queue, header_of};
use crate::Hold;
use crate::ue_table::{Contexts, MayWait};

/// A replay cannot end while new SDUs keep arriving behind it. So a UE may post only this much
/// during one, and half of what has been replayed.
const REPLAY_CREDIT_OCTETS: usize = 1 << 20;
/// Where a record has the flags of its route.
const FLAGS_OFFSET: usize = 7;

/// What a UE's plan says of holding. The driver needs it only to set room aside and to explain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct HoldPlan {
    /// The SDUs that may have to wait for a bearer.
    pub(crate) may_lack_bearer: MayWait,
    /// Those that the loop takes at all.
    pub(crate) looped: MayWait,
    pub(crate) is_in_cdma2000: bool,
}

#[derive(Default)]
pub(super) struct UeParked {
    pub(super) plan: HoldPlan,
    /// The UE's state in the card, as the data of a `Hold` report.
    state: u32,
    waiting: Queue,
    due: Queue,
    /// How many SDUs have been parked, which wraps as in the card.
    pub(super) parked: u32,
    /// How many have left `due`, and how many of those the card has dealt with.
    pub(super) replayed: u64,
    pub(super) confirmed: u64,
    /// Copies of the SDUs with RQI that the host has yet to see, and what `replayed` is when the
    /// turn of each comes. The replay stops there, since the SDU may change the rules.
    pub(super) misses: Queue,
    miss_turns: VecDeque<u64>,
    /// The octets that may come to be parked, of the batches that the card has not finished, and
    /// how many of them have not been parked so far.
    in_ring: usize,
    expected: usize,
    credit: usize,
}

impl UeParked {
    /// The room that it takes.
    pub(super) fn octets(&self) -> usize {
        self.waiting.octets + self.due.octets + self.expected
    }

    pub(super) fn records(&self) -> usize {
        (self.waiting.records + self.due.records) as usize
    }

    pub(super) fn room(&self, share: usize) -> usize {
        let room = share.saturating_sub(self.octets());
        if self.is_replaying() { room.min(self.credit) } else { room }
    }

    pub(super) fn reserve(&mut self, octets: usize) {
        (self.in_ring, self.expected) = (self.in_ring + octets, self.expected + octets);
        self.credit = self.credit.saturating_sub(octets);
    }

    /// The card has finished with so many reserved octets, and has parked what it would of them.
    pub(super) fn end_reservation(&mut self, octets: usize) {
        self.in_ring -= octets;
        self.expected = self.expected.min(self.in_ring);
    }

    pub(super) fn store(&mut self, record: &mut [u8]) {
        let route = Route::from_address(header_of(record).address);
        self.parked = self.parked.wrapping_add(1);
        self.expected = self.expected.saturating_sub(record.len());
        if route.flags & v2::RQI != 0 {
            record[FLAGS_OFFSET] &= !v2::RQI;
            self.misses.push(record);
            self.miss_turns.push_back(self.last_due());
        }
        if route.flags & v2::DUE != 0 {
            self.set_state(self.state | v2::HOLD_REPLAYING);
            self.due.push(record);
        } else {
            let timer = if route.flags & v2::DELAYED != 0 { v2::HOLD_TIMER_RUNS } else { 0 };
            self.set_state(self.state | timer | 1 << (route.context >> 4));
            self.waiting.push(record);
        }
    }

    /// Does what a `Hold` report says, and gives the number of SDUs that it drops.
    pub(super) fn follow(&mut self, report: u32) -> u64 {
        self.set_state(report);
        if report & v2::HOLD_RELEASE != 0 {
            self.due.append(take(&mut self.waiting));
        }
        if report & v2::HOLD_DISCARD == 0 {
            return 0;
        }
        self.replayed = self.last_due();
        self.confirmed = self.replayed;
        take(&mut self.waiting).records + take(&mut self.due).records
    }

    fn set_state(&mut self, state: u32) {
        if state & !self.state & v2::HOLD_REPLAYING != 0 {
            self.credit = REPLAY_CREDIT_OCTETS;
        }
        self.state = state;
    }

    /// Gives the next SDU to replay to `post`, and removes it if that takes it.
    pub(super) fn replay(&mut self, post: impl FnOnce(&[u8]) -> bool) -> bool {
        let next = self.due.oldest().filter(|_| !self.is_stopped_at(self.replayed));
        let Some(octets) = next.filter(|record| post(record)).map(<[u8]>::len) else {
            return false;
        };
        self.due.pop();
        (self.replayed, self.credit) = (self.replayed + 1, self.credit + octets / 2);
        true
    }

    pub(super) fn pop_miss(&mut self) {
        self.misses.pop();
        self.miss_turns.pop_front();
    }

    /// Whether a miss stops the replay after so many SDUs.
    pub(super) fn is_stopped_at(&self, replayed: u64) -> bool {
        self.miss_turns.front().is_some_and(|turn| *turn <= replayed)
    }

    /// What `replayed` is once all that is due now has been replayed.
    pub(super) fn last_due(&self) -> u64 {
        self.replayed + self.due.records
    }

    pub(super) fn is_replaying(&self) -> bool {
        self.state & v2::HOLD_REPLAYING != 0
    }

    /// Whether there is something to post: a due SDU, or the word that there is none left.
    pub(super) fn has_work(&self) -> bool {
        self.is_replaying() && (self.due.is_empty() || !self.is_stopped_at(self.replayed))
    }

    fn is_delaying(&self) -> bool {
        self.state & (v2::HOLD_TIMER_RUNS | v2::HOLD_BUFFERING) != 0 && !self.plan.is_in_cdma2000
    }

    pub(super) fn may_wait(&self) -> MayWait {
        let all_wait = self.is_replaying() || self.is_delaying();
        if all_wait { self.plan.looped } else { self.plan.may_lack_bearer }
    }

    pub(super) fn hold(&self) -> Option<Hold> {
        let delays = self.is_delaying() || self.state & v2::HOLD_TIMER_RUNS != 0;
        (!self.waiting.is_empty()).then_some(if delays { Hold::Delay } else { Hold::Bearer })
    }

    pub(super) fn awaiting_bearer(&self) -> Contexts {
        if self.is_delaying() || self.plan.is_in_cdma2000 { 0 } else { self.state as Contexts }
    }
}
