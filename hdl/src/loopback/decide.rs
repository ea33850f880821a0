//! Sends each job by the way that the mode gives it.

use ueloop_abi::Mode;

use super::classify::Classify;
use super::count::Count;
use super::job::Job;
use super::record::ModeCode;
use super::triage::Triage;
use crate::base::prelude::*;
use crate::stream::{LineWrite, RegisterWrite};

constants! {
    CLASSIFY = Mode::Classify;
    CLASSIFY_ESM = Mode::ClassifyEsm;
    COUNT = Mode::Count;
}

/// Gives each job its outcome and its route, one a cycle, with no back-pressure.
///
/// The mode changes only while no job is inside, so one mode's jobs never overtake another's.
/// Latency: 2 cycles, or 5 by way of the counters and 20 by way of the classifier.
#[circuit]
pub(super) struct Decide {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    /// A cycle ahead of its effect, as at the core's port.
    pub write: Input<RegisterWrite>,
    pub downlink: Input<LineWrite>,
    pub mode: Input<ModeCode>,
    pub job: Input<Job>,
    pub decided: Output<Job>,
    pub counter_index: Input<CounterIndex>,
    pub counter: Output<RegisterValue>,
    pub walking: Output<bool>,
    for_routes: Kept<RegisterWrite>,
    for_counts: Kept<RegisterWrite>,
    classifying: Reg<bool>,
    counting: Reg<bool>,
    triage: Triage,
    to_classify: Reg<Job>,
    classify: Classify,
    to_count: Reg<Job>,
    count: Count,
    result: Reg<Job>,
    k: k::Declared,
}

impl Decide {
    pub(super) fn new(filters: usize) -> Self {
        Self { classify: Classify::new(filters), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Decide {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, for_routes, for_counts, classifying, counting, triage);
        clock!(self, clock, to_classify, classify, to_count, count, result);
        self.decided.next = self.result.q.val();
        self.counter.next = self.count.value.val();
        self.walking.next = self.classify.walking.val();
        self.for_routes.d.next = self.write.val();
        self.for_counts.d.next = self.write.val();
        self.classifying.d.next =
            self.mode.val() == k::CLASSIFY || self.mode.val() == k::CLASSIFY_ESM;
        self.counting.d.next = self.mode.val() == k::COUNT;

        self.triage.write.next = self.for_routes.q.val();
        self.triage.mode.next = self.mode.val();
        self.triage.job.next = self.job.val();
        self.classify.reset.next = self.reset.val();
        self.classify.write.next = self.for_routes.q.val();
        self.classify.downlink.next = self.downlink.val();
        self.classify.job.next = self.to_classify.q.val();
        self.count.reset.next = self.reset.val();
        self.count.write.next = self.for_counts.q.val();
        self.count.job.next = self.to_count.q.val();
        self.count.peek.next = self.counter_index.val();

        self.to_classify.d.next = Job::default();
        self.to_count.d.next = Job::default();
        if self.classifying.q.val() {
            self.to_classify.d.next = self.triage.sorted.val();
            self.result.d.next = self.classify.routed.val();
        } else if self.counting.q.val() {
            self.to_count.d.next = self.triage.sorted.val();
            self.result.d.next = self.count.counted.val();
        } else {
            self.result.d.next = self.triage.sorted.val();
        }
    }
}
