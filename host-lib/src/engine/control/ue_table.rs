//! The state machines of all UEs, and lists of those that need attention.

use std::collections::BTreeSet;
use std::time::Duration;

use ueloop_tmc::plan::Mode;
use ueloop_tmc::{Glance, Source, TestControl};

use crate::UeId;

pub(crate) struct UeTable {
    /// Each with the time under which it stands in `deadlines`.
    states: Vec<(TestControl, Option<Duration>)>,
    deadlines: BTreeSet<(Duration, UeId)>,
    transmitting: BTreeSet<UeId>,
    /// Those whose uplink could be waiting for a DRB.
    may_wait: BTreeSet<UeId>,
}

impl UeTable {
    pub fn new(ues: usize) -> Self {
        let (deadlines, transmitting, may_wait) = Default::default();
        Self { states: vec![(TestControl::new(), None); ues], deadlines, transmitting, may_wait }
    }

    pub fn state(&self, ue: UeId) -> &TestControl {
        &self.states[ue.index()].0
    }

    /// Call [`review`](Self::review) after any change but one of the settings.
    pub fn state_mut(&mut self, ue: UeId) -> &mut TestControl {
        &mut self.states[ue.index()].0
    }

    pub fn peek(&mut self, ue: UeId, now: Duration, source: Source, sdu: &[u8]) -> Glance {
        let glance = self.state_mut(ue).peek(now, source, sdu);
        if glance == Glance::Refreshed {
            self.review_deadline(ue);
        }
        glance
    }

    pub fn review(&mut self, ue: UeId) {
        self.review_deadline(ue);
        let state = &self.states[ue.index()].0;
        let transmits = matches!(state.plan().mode, Mode::Transmit(_));
        for (list, belongs) in
            [(&mut self.transmitting, transmits), (&mut self.may_wait, state.uplink_may_wait())]
        {
            _ = if belongs { list.insert(ue) } else { list.remove(&ue) };
        }
    }

    fn review_deadline(&mut self, ue: UeId) {
        let (state, listed) = &mut self.states[ue.index()];
        let due = state.next_deadline();
        if due != *listed {
            listed.inspect(|old| _ = self.deadlines.remove(&(*old, ue)));
            self.deadlines.extend(due.map(|due| (due, ue)));
            *listed = due;
        }
    }

    pub fn next_deadline(&self) -> Option<Duration> {
        self.deadlines.first().map(|(due, _)| *due)
    }

    /// The UEs that have a timer which has expired by this time.
    pub fn due_by(&self, now: Duration) -> Vec<UeId> {
        self.deadlines.iter().take_while(|(due, _)| *due <= now).map(|(_, ue)| *ue).collect()
    }

    pub fn any_transmits(&self) -> bool {
        !self.transmitting.is_empty()
    }

    pub fn any_uplink_may_wait(&self) -> bool {
        !self.may_wait.is_empty()
    }
}
