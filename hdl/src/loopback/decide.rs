//! Sends each job by the way that its UE's mode gives it.

use super::apply::Apply;
use super::classify::Classify;
use super::count::Count;
use super::job::{Coming, Job, lookup};
use super::select::UeWrite;
use super::triage::Triage;
use crate::base::prelude::*;
use crate::stream::{FIFO_ENTRIES, LineWrite};

constants! {
    ACTION = lookup::ACTION;
}

/// Gives each job its outcome and its route, one a cycle and in order, with no back-pressure.
///
/// A job goes round the classifier only if that is empty, so it overtakes no other. `job` follows
/// `coming` by a cycle. Latency: 8 cycles, and 24 by way of the classifier.
#[circuit]
pub(super) struct Decide {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    /// A cycle ahead of its effect, as at the core's port.
    pub write: Input<UeWrite>,
    pub downlink: Input<LineWrite>,
    pub coming: Input<Coming>,
    pub job: Input<Job>,
    pub decided: Output<Job>,
    pub walking: Output<bool>,
    for_routes: Kept<UeWrite>,
    for_counts: Kept<UeWrite>,
    beside_tables: Reg<Job>,
    triage: Triage,
    count: Count,
    classify: Classify,
    in_classifier: Reg<Word<{ index_bits(FIFO_ENTRIES) }>>,
    apply: Apply,
    enters: Wire<bool>,
    leaves: Wire<bool>,
    k: k::Declared,
}

impl Decide {
    pub(super) fn new(filters: usize, ues: usize) -> Self {
        Self {
            triage: Triage::new(ues),
            count: Count::new(ues),
            classify: Classify::new(filters, ues),
            apply: Apply::new(ues),
            ..Self::default()
        }
    }
}

#[scheduled]
impl Logic for Decide {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, in_classifier);
        clock!(self, clock, for_routes, for_counts, beside_tables, triage, count, classify, apply);
        self.decided.next = self.apply.applied.val();
        self.walking.next = self.classify.walking.val();
        self.for_routes.d.next = self.write.val();
        self.for_counts.d.next = self.write.val();
        self.beside_tables.d.next = self.job.val();

        self.triage.write.next = self.for_counts.q.val();
        self.triage.coming.next = self.coming.val();
        self.triage.job.next = self.beside_tables.q.val();
        self.count.write.next = self.for_counts.q.val();
        self.count.coming.next = self.coming.val();
        self.count.job.next = self.beside_tables.q.val();
        self.count.sorted.next = self.triage.sorted.val();
        self.classify.reset.next = self.reset.val();
        self.classify.write.next = self.for_routes.q.val();
        self.classify.downlink.next = self.downlink.val();
        self.apply.write.next = self.for_counts.q.val();

        self.leaves.next = self.classify.routed.val().valid;
        self.enters.next = self.count.counted.val().valid
            && (self.count.counted.val().lookup == k::ACTION || self.in_classifier.q.val().any());
        if self.enters.val() {
            self.classify.job.next = self.count.counted.val();
        } else {
            self.classify.job.next = Job::default();
        }
        if self.in_classifier.q.val().any() {
            self.apply.job.next = self.classify.routed.val();
        } else {
            self.apply.job.next = self.count.counted.val();
            self.apply.job.next.valid = self.count.counted.val().valid && !self.enters.val();
        }
        if self.enters.val() && !self.leaves.val() {
            self.in_classifier.d.next = self.in_classifier.q.val() + 1;
        } else if self.leaves.val() && !self.enters.val() {
            self.in_classifier.d.next = self.in_classifier.q.val() - 1;
        }

        if self.reset.val() {
            self.in_classifier.d.next = 0.into();
        }
    }
}
