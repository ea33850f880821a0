//! Notes whose records a segment has, in their order, and which of them may come to be held.

use crate::protocol::{HoldRoom, UeRun};

pub(super) struct UeRuns {
    runs: Box<[UeRun]>,
    used: usize,
    /// The octets that may come to be held: run by run, for each UE, and in all.
    may_wait: Vec<(u16, usize)>,
    may_wait_for: Vec<usize>,
    may_wait_in_all: usize,
}

impl UeRuns {
    pub(super) fn new(ues: usize, most_records: usize) -> Self {
        Self {
            runs: vec![(0, 0); most_records].into(),
            used: 0,
            may_wait: Vec::new(),
            may_wait_for: vec![0; ues],
            may_wait_in_all: 0,
        }
    }

    #[inline(always)]
    pub(super) fn add(&mut self, ue: u16, records: u16) {
        if records > 0 {
            self.runs[self.used] = (ue, records);
            self.used += 1;
        }
    }

    /// Room for a run for each further record. They count once they are [kept](Self::keep).
    pub(super) fn spare(&mut self) -> &mut [UeRun] {
        &mut self.runs[self.used..]
    }

    pub(super) fn keep(&mut self, runs: usize) {
        self.used += runs;
    }

    pub(super) fn all(&self) -> &[UeRun] {
        &self.runs[..self.used]
    }

    pub(super) fn add_may_wait(&mut self, ue: u16, octets: usize) {
        match self.may_wait.last_mut() {
            Some((last, sum)) if *last == ue => *sum += octets,
            _ => self.may_wait.push((ue, octets)),
        }
        self.may_wait_for[usize::from(ue)] += octets;
        self.may_wait_in_all += octets;
    }

    pub(super) fn may_wait(&self) -> &[(u16, usize)] {
        &self.may_wait
    }

    /// What the segment has left of a UE's room for holding.
    pub(super) fn left_of(&self, room: HoldRoom, ue: u16) -> usize {
        let own = room.for_ue.saturating_sub(self.may_wait_for[usize::from(ue)]);
        own.min(room.for_all.saturating_sub(self.may_wait_in_all))
    }

    /// Gives the runs, and starts anew.
    pub(super) fn drain(&mut self) -> impl Iterator<Item = (u16, u64)> {
        self.may_wait.drain(..).for_each(|(ue, _)| self.may_wait_for[usize::from(ue)] = 0);
        self.may_wait_in_all = 0;
        self.runs[..std::mem::take(&mut self.used)].iter().map(|&(ue, sdus)| (ue, sdus.into()))
    }
}
