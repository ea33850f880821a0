//! Tries all of a UE's filters at once, and names the first that matches.

use ueloop_abi::table;
use ueloop_abi::v2::Command;

use super::super::job::{Job, Lookahead, lookup};
use super::super::record::{self, Context};
use super::super::ue_register::{UeRegister, UeWrite};
use super::bank::{BANK_FILTERS, BANK_LATENCY, Bank, BankFilters, First};
use super::entry::{FilterLane, FilterPlace, FilterRow, RowRead};
use super::key::Key;
use super::sessions::{SESSIONS_LATENCY, Sessions};
use super::stage::Stage;
use crate::base::prelude::*;
use crate::stream::Delay;

pub(super) const ROUTE_LATENCY: usize = BANK_LATENCY + 1;

// A bank needs the context a cycle ahead of its filters' verdicts, and the banks share the lanes.
const _: () =
    assert!(SESSIONS_LATENCY + 2 == BANK_LATENCY && table::FILTERS.is_multiple_of(BANK_FILTERS));

constants! {
    FILTER_COMMIT = Command::FilterCommit;
    PLACE_BITS = FilterPlace::BITS;
    BANK = BANK_FILTERS;
    FALLBACKS = table::FILTERS;
    ACTION = lookup::ACTION;
}

/// A bit for each filter of a row.
type Filters = Word<{ table::FILTERS }>;

/// The `entry` of a job that comes once for each of its UE's three rows.
#[bundle]
pub(super) struct Pass {
    pub is_repeat: bool,
    pub will_repeat: bool,
}

/// A packet with RQI has matched the derived filter at this place.
#[bundle]
pub(in crate::loopback) struct Hit {
    pub valid: bool,
    pub place: FilterPlace,
}

/// Takes one key a cycle, and gives its job the entry of the first filter that matches, or else
/// that of its context. It notes in the route where the SDU leaves, and whether its RQI missed.
/// Other jobs pass.
///
/// The job follows `lookahead` and its `row` by 2 cycles or more. No back-pressure.
/// Latency: 6 cycles.
#[circuit]
pub(super) struct Route {
    pub clock: Input<Clock>,
    pub write: Input<UeWrite>,
    pub lookahead: Input<Lookahead>,
    pub row: Input<FilterRow>,
    pub job: Input<Job>,
    pub key: Input<Key>,
    /// A filter could be derived from the packet.
    pub derivable: Input<bool>,
    pub routed: Output<Job>,
    pub hit: Output<Hit>,
    stage: Stage,
    commit_row: Reg<FilterRow>,
    /// The row that the filters show. It is not read again, unless a commit may have changed it.
    shown: Reg<RowRead>,
    /// A bit for each cycle until a commit is in its memory.
    committing: Reg<Word<2>>,
    enabled: UeRegister<Filters>,
    sessions: Sessions,
    banks: Vec<Bank>,
    context_beside_banks: Delay<Context>,
    row_beside_banks: Delay<FilterRow>,
    derivable_beside_banks: Delay<bool>,
    beside_filters: Delay<Job>,
    beside_banks: Reg<Job>,
    result: Reg<Job>,
    result_hit: Reg<Hit>,
    marked: Wire<record::Route>,
    pass: Wire<Pass>,
    place: Wire<FilterPlace>,
    commit: Wire<Filters>,
    read: Wire<RowRead>,
    first: Wire<First>,
    found: Wire<bool>,
    winner: Wire<CounterIndex>,
    is_derived: Wire<bool>,
    derived_lane: Wire<FilterLane>,
    k: k::Declared,
}

impl Route {
    pub(super) fn new(filters: usize, rows: usize, ues: usize) -> Self {
        let bank = |first| Bank::new(filters - first, rows);
        Self {
            enabled: UeRegister::new(Command::FilterEnable, ues),
            sessions: Sessions::new(filters, ues),
            banks: (0..filters).step_by(BANK_FILTERS).map(bank).collect(),
            context_beside_banks: Delay::new(BANK_LATENCY - SESSIONS_LATENCY),
            // `shown` is a cycle ahead of the key.
            row_beside_banks: Delay::new(BANK_LATENCY + 1),
            derivable_beside_banks: Delay::new(BANK_LATENCY),
            beside_filters: Delay::new(BANK_LATENCY - 1),
            ..Self::default()
        }
    }
}

#[scheduled]
impl Logic for Route {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, commit_row, shown, committing, beside_banks, result, result_hit);
        clock!(self, clock, stage, enabled, sessions, context_beside_banks, row_beside_banks);
        clock!(self, clock, derivable_beside_banks, beside_filters);
        self.routed.next = self.result.q.val();
        self.hit.next = self.result_hit.q.val();
        self.beside_filters.early.next = self.job.val();
        self.beside_banks.d.next = self.beside_filters.late.val();
        self.row_beside_banks.early.next = self.shown.q.val().row;
        self.derivable_beside_banks.early.next = self.derivable.val();
        self.enabled.write.next = self.write.val();
        self.enabled.read.next = self.lookahead.val().valid;
        self.enabled.ue.next = self.lookahead.val().ue;

        self.stage.write.next = self.write.val();
        self.place.next = bit_cast::<FilterPlace>(self.write.val().data);
        self.commit.next = 0.into();
        self.committing.d.next = self.committing.q.val() >> 1;
        if self.write.val().valid && self.write.val().code == k::FILTER_COMMIT {
            self.commit_row.d.next = self.place.val().row;
            self.committing.d.next = 3.into();
            if !(self.write.val().data >> k::PLACE_BITS).any() {
                self.commit.next = bit_cast::<Filters>(1) << self.place.val().lane;
            }
        }

        self.read.next.row = self.row.val();
        self.read.next.valid = self.lookahead.val().valid
            && !(self.shown.q.val().valid && self.shown.q.val().row == self.row.val());
        if self.lookahead.val().valid {
            self.shown.d.next.valid = true;
            self.shown.d.next.row = self.row.val();
        }
        if self.committing.q.val().any() {
            self.shown.d.next.valid = false;
        }

        self.sessions.write.next = self.write.val();
        self.sessions.staged.next = self.stage.session.val();
        self.sessions.lookahead.next = self.lookahead.val();
        self.sessions.ip.next = self.key.val().ip;
        self.sessions.framed.next = self.key.val().ethernet.present;
        self.sessions.arrived.next = self.key.val().arrived_in;
        self.context_beside_banks.early.next = self.sessions.context_id.val();

        self.pass.next = bit_cast::<Pass>(self.beside_filters.late.val().entry);
        self.winner.next =
            bit_cast::<CounterIndex>(self.context_beside_banks.late.val()) | k::FALLBACKS;
        self.found.next = false;
        self.is_derived.next = false;
        self.derived_lane.next = 0.into();
        for i in 0..self.banks.len() {
            self.banks[i].clock.next = self.clock.val();
            self.banks[i].commit.next =
                self.commit.val().get_bits::<{ BankFilters::BITS }>(k::BANK * i);
            self.banks[i].commit_row.next = self.commit_row.q.val();
            self.banks[i].staged.next = self.stage.filter.val();
            self.banks[i].read.next = self.read.val();
            self.banks[i].enabled.next =
                self.enabled.value.val().get_bits::<{ BankFilters::BITS }>(k::BANK * i);
            self.banks[i].key.next = self.key.val();
            self.banks[i].context_id.next = self.sessions.context_id.val();
            self.banks[i].is_key.next = self.beside_filters.late.val().valid;
            self.banks[i].is_repeat.next = self.pass.val().is_repeat;
            self.first.next = self.banks[i].first.val();
            if self.first.val().found && !self.found.val() {
                self.winner.next =
                    bit_cast::<CounterIndex>(self.first.val().filter) | (k::BANK * i);
                self.found.next = true;
            }
            self.first.next = self.banks[i].derived.val();
            if self.first.val().found {
                self.derived_lane.next =
                    bit_cast::<FilterLane>(self.first.val().filter) | (k::BANK * i);
                self.is_derived.next = true;
            }
        }

        self.pass.next = bit_cast::<Pass>(self.beside_banks.q.val().entry);
        self.marked.next = self.beside_banks.q.val().address.into();
        self.marked.next.leaves_on = self.context_beside_banks.late.val();
        // The host has seen an SDU that it replays.
        self.marked.next.rqi = self.marked.val().rqi && !self.marked.val().parked;
        self.marked.next.missed = self.marked.val().rqi
            && self.derivable_beside_banks.late.val()
            && !self.is_derived.val();
        self.place.next.lane = self.derived_lane.val();
        self.place.next.row = self.row_beside_banks.late.val();
        self.result_hit.d.next.valid = false;
        self.result.d.next = self.beside_banks.q.val();
        if self.beside_banks.q.val().valid && self.beside_banks.q.val().lookup == k::ACTION {
            self.result.d.next.valid = !self.pass.val().will_repeat;
            self.result.d.next.entry = self.winner.val();
            self.result.d.next.address = self.marked.val().into();
            self.result_hit.d.next.valid = self.marked.val().rqi
                && self.derivable_beside_banks.late.val()
                && self.is_derived.val();
            self.result_hit.d.next.place = self.place.val();
        }
    }
}
