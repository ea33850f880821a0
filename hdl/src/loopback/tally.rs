//! Accounts for every record.

use super::job::{Outcome, outcome};
use crate::base::prelude::*;
use crate::stream::{DropTotals, Tallies, Total};

constants! {
    LOOPED = outcome::LOOPED;
    COUNTED = outcome::COUNTED;
    MADE = outcome::MADE;
    TOTAL_BITS = Total::BITS;
}

/// Counts a job when it `finishes`, and moves `done` past it. Latency: 1 cycle.
#[circuit]
pub(super) struct Tally {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub finishes: Input<bool>,
    pub outcome: Input<Outcome>,
    pub job_end: Input<Position>,
    pub done: Output<Position>,
    pub tallies: Output<Tallies>,
    position: Reg<Position>,
    counts: [Reg<Total>; outcome::MADE],
    count: Wire<Total>,
    dropped: Wire<DropTotals>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Tally {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, position);
        self.done.next = self.position.q.val();
        if self.finishes.val() && self.outcome.val() != k::MADE {
            self.position.d.next = self.job_end.val();
        }
        if self.reset.val() {
            self.position.d.next = 0.into();
        }

        self.dropped.next = 0.into();
        for i in 0..self.counts.len() {
            self.count.next = self.counts[i].q.val();
            self.counts[i].clock.next = self.clock.val();
            self.counts[i].d.next = self.count.val();
            if self.finishes.val() && self.outcome.val() == i {
                self.counts[i].d.next = self.count.val() + 1;
            }
            if self.reset.val() {
                self.counts[i].d.next = 0.into();
            }
            if i == k::LOOPED {
                self.tallies.next.looped = self.count.val();
            } else if i == k::COUNTED {
                self.tallies.next.counted = self.count.val();
            } else {
                self.dropped.next = self.dropped.val()
                    | (bit_cast::<DropTotals>(self.count.val()) << (k::TOTAL_BITS * i));
            }
        }
        self.tallies.next.dropped = self.dropped.val();
    }
}
