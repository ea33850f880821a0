//! Counts what leaves the core, for the status block.

use super::job::{Outcome, outcome};
use crate::base::prelude::*;
use crate::stream::Tallies;

constants! {
    SILENT = outcome::SILENT;
    LOOPED = outcome::LOOPED;
    PARKED = outcome::PARKED;
}

/// Counts a job when it `finishes`, and moves `done` past it. A record for the driver counts as soon
/// as it `starts`, so that the driver never reads one that it was not told of. Latency: 1 cycle.
#[circuit]
pub(super) struct Tally {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub starts: Input<bool>,
    pub finishes: Input<bool>,
    pub outcome: Input<Outcome>,
    pub job_end: Input<Position>,
    pub done: Output<Position>,
    pub tallies: Output<Tallies>,
    position: Reg<Position>,
    counts: Reg<Tallies>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Tally {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, position, counts);
        self.done.next = self.position.q.val();
        self.tallies.next = self.counts.q.val();
        if self.finishes.val() {
            self.position.d.next = self.job_end.val();
            if self.outcome.val() == k::LOOPED {
                self.counts.d.next.looped = self.counts.q.val().looped + 1;
            }
        }
        if self.starts.val() && (self.outcome.val() < k::SILENT || self.outcome.val() == k::PARKED)
        {
            self.counts.d.next.for_driver = self.counts.q.val().for_driver + 1;
        }
        if self.reset.val() {
            self.position.d.next = 0.into();
            self.counts.d.next = Tallies::default();
        }
    }
}
