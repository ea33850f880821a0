//! Sends each job by the way that its UE's mode gives it.

use ueloop_abi::table;

use super::apply::{APPLY_LATENCY, Apply};
use super::classify::{CLASSIFY_LATENCY, Classify};
use super::command::{COMMANDS_LATENCY, Commands};
use super::count::{COUNT_LATENCY, Count};
use super::counters::{Counters, VALUE_LATENCY};
use super::gate::CREDIT;
use super::hits::Hits;
use super::hold::{HOLD_LATENCY, Hold};
use super::job::{Job, Lookahead, lookup};
use super::report::Reports;
use super::timers::{Time, TimerOrder};
use super::triage::{TRIAGE_LATENCY, Triage};
use super::ue_register::{REGISTER_LATENCY, UeWrite};
use crate::base::prelude::*;
use crate::stream::LineWrite;

/// Cycles from [`Decide::job`] to [`Decide::decided`], for a job that goes round the classifier.
pub(super) const DIRECT_LATENCY: usize = COMMANDS_LATENCY
    + TRIAGE_LATENCY
    + COUNT_LATENCY
    + HOLD_LATENCY
    + APPLY_LATENCY
    + VALUE_LATENCY;
/// The same through the classifier.
pub(super) const CLASSIFIED_LATENCY: usize = DIRECT_LATENCY + CLASSIFY_LATENCY;

// The lookahead is a cycle ahead of the job, and the UE's mode must meet the job at the triage.
const _: () = assert!(1 + COMMANDS_LATENCY == REGISTER_LATENCY);

constants! {
    ACTION = lookup::ACTION;
}

/// Gives each job its outcome and its route, one a cycle and in order, with no back-pressure.
///
/// A job goes round the classifier only if that is empty, so it overtakes no other. `job` follows
/// `lookahead` by a cycle. Latency: 17 cycles, and 33 by way of the classifier.
#[circuit]
pub(super) struct Decide {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub downlink: Input<LineWrite>,
    pub now: Input<Time>,
    pub lookahead: Input<Lookahead>,
    pub job: Input<Job>,
    pub decided: Output<Job>,
    /// For the timers.
    pub write: Output<UeWrite>,
    pub order: Output<TimerOrder>,
    pub walking: Output<bool>,
    pub moving: Output<bool>,
    commands: Commands,
    for_routes: Kept<UeWrite>,
    for_counts: Kept<UeWrite>,
    triage: Triage,
    count: Count,
    classify: Classify,
    in_classifier: Reg<Word<{ index_bits(CREDIT + 1) }>>,
    hold: Hold,
    apply: Apply,
    counters: Counters,
    hits: Hits,
    reports: Reports,
    enters: Wire<bool>,
    leaves: Wire<bool>,
    k: k::Declared,
}

impl Decide {
    pub(super) fn new(filters: usize, ues: usize) -> Self {
        let rows = if ues > 1 { table::FILTER_ROWS } else { 1 };
        Self {
            commands: Commands::new(ues),
            triage: Triage::new(ues),
            count: Count::new(ues),
            classify: Classify::new(filters, rows, ues),
            hold: Hold::new(ues),
            apply: Apply::new(ues),
            counters: Counters::new(ues),
            hits: Hits::new(rows),
            reports: Reports::new(),
            ..Self::default()
        }
    }
}

#[scheduled]
impl Logic for Decide {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, in_classifier);
        clock!(self, clock, commands, for_routes, for_counts, triage, count, classify, hold, apply);
        clock!(self, clock, counters, hits, reports);
        self.decided.next = self.reports.finished.val();
        self.write.next = self.for_counts.q.val();
        self.order.next = self.hold.order.val();
        self.walking.next = self.classify.walking.val();
        self.moving.next = self.in_classifier.q.val().any()
            || self.reports.finished.val().valid
            || (self.for_counts.q.val().wipe && !self.reset.val());

        self.commands.reset.next = self.reset.val();
        self.commands.job.next = self.job.val();
        self.for_routes.d.next = self.commands.write.val();
        self.for_counts.d.next = self.commands.write.val();
        self.triage.write.next = self.for_counts.q.val();
        self.triage.lookahead.next = self.lookahead.val();
        self.triage.job.next = self.commands.decoded.val();
        self.count.write.next = self.for_counts.q.val();
        self.count.lookahead.next = self.lookahead.val();
        self.count.job.next = self.commands.decoded.val();
        self.count.sorted.next = self.triage.sorted.val();
        self.classify.reset.next = self.reset.val();
        self.classify.write.next = self.for_routes.q.val();
        self.classify.downlink.next = self.downlink.val();

        self.leaves.next = self.classify.routed.val().valid;
        self.enters.next = self.count.counted.val().valid
            && (self.count.counted.val().lookup == k::ACTION || self.in_classifier.q.val().any());
        if self.enters.val() {
            self.classify.job.next = self.count.counted.val();
        } else {
            self.classify.job.next = Job::default();
        }
        if self.in_classifier.q.val().any() {
            self.hold.job.next = self.classify.routed.val();
        } else {
            self.hold.job.next = self.count.counted.val();
            self.hold.job.next.valid = self.count.counted.val().valid && !self.enters.val();
        }
        if self.enters.val() && !self.leaves.val() {
            self.in_classifier.d.next = self.in_classifier.q.val() + 1;
        } else if self.leaves.val() && !self.enters.val() {
            self.in_classifier.d.next = self.in_classifier.q.val() - 1;
        }

        self.hold.write.next = self.for_counts.q.val();
        self.apply.write.next = self.for_counts.q.val();
        self.apply.job.next = self.hold.held.val();
        self.counters.job.next = self.apply.applied.val();
        self.hits.now.next = self.now.val();
        self.hits.hit.next = self.classify.hit.val();
        self.hits.job.next = self.apply.applied.val();
        self.reports.job.next = self.apply.applied.val();
        self.reports.value.next = self.counters.value.val() | self.hits.value.val();

        if self.reset.val() {
            self.in_classifier.d.next = 0.into();
        }
    }
}
