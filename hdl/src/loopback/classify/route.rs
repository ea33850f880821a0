//! Tries all of a UE's filters at once, and names the first that matches.

use ueloop_abi::{reg, table};

use super::super::job::{Coming, Job, lookup};
use super::super::record::{self, Context};
use super::super::select::{UeRegister, UeWrite};
use super::bank::{BANK_FILTERS, BANK_LATENCY, Bank, BankFilters, First};
use super::key::Key;
use super::sessions::{SESSIONS_LATENCY, Sessions};
use super::stage::Stage;
use super::stored::{FilterRow, RowRead};
use crate::base::prelude::*;
use crate::stream::Delay;

/// Cycles from a job until its UE's `FILTER_ENABLE` is read, for the banks to have it in time.
const BEFORE_ENABLE: usize = 2;

constants! {
    FILTER_COMMIT = reg::FILTER_COMMIT;
    PLACE_BITS = Place::BITS;
    BANK = BANK_FILTERS;
    FALLBACKS = table::FILTERS;
    ACTION = lookup::ACTION;
}

/// A bit for each filter of a row.
type Filters = Word<{ table::FILTERS }>;

/// The register `FILTER_COMMIT`.
#[bundle]
struct Place {
    filter: Word<{ index_bits(table::FILTERS) }>,
    row: FilterRow,
}

/// Takes one key a cycle, and gives its job the entry in `ACTIONS` of the first filter that
/// matches, or else that of its context. Other jobs pass.
///
/// The job follows `coming` and its `row` by 2 cycles or more. No back-pressure. Latency: 6 cycles.
#[circuit]
pub(super) struct Route {
    pub clock: Input<Clock>,
    pub write: Input<UeWrite>,
    pub coming: Input<Coming>,
    pub row: Input<FilterRow>,
    pub job: Input<Job>,
    pub key: Input<Key>,
    pub routed: Output<Job>,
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
    before_enable: Delay<Job>,
    beside_banks: Delay<Job>,
    result: Reg<Job>,
    arrival: Wire<record::Route>,
    place: Wire<Place>,
    commit: Wire<Filters>,
    read: Wire<RowRead>,
    first: Wire<First>,
    found: Wire<bool>,
    first_filter: Wire<CounterIndex>,
    winner: Wire<CounterIndex>,
    k: k::Declared,
}

impl Route {
    pub(super) fn new(entries: usize, ues: usize) -> Self {
        let filters = entries.min(table::FILTERS);
        let bank = |first| Bank::new(filters - first, if ues > 1 { table::FILTER_ROWS } else { 1 });
        Self {
            enabled: UeRegister::new(reg::FILTER_ENABLE, ues),
            sessions: Sessions::new(entries, ues),
            banks: (0..filters).step_by(BANK_FILTERS).map(bank).collect(),
            context_beside_banks: Delay::new(BANK_LATENCY - SESSIONS_LATENCY),
            before_enable: Delay::new(BEFORE_ENABLE),
            beside_banks: Delay::new(BANK_LATENCY - BEFORE_ENABLE),
            ..Self::default()
        }
    }
}

#[scheduled]
impl Logic for Route {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, commit_row, shown, committing, result);
        clock!(self, clock, stage, enabled, sessions, context_beside_banks);
        clock!(self, clock, before_enable, beside_banks);
        self.routed.next = self.result.q.val();
        self.before_enable.early.next = self.job.val();
        self.beside_banks.early.next = self.before_enable.late.val();
        self.enabled.write.next = self.write.val();
        self.enabled.read.next = self.before_enable.late.val().valid;
        self.enabled.ue.next = self.before_enable.late.val().ue;

        self.stage.write.next = self.write.val();
        self.place.next = bit_cast::<Place>(self.write.val().data);
        self.commit.next = 0.into();
        self.committing.d.next = self.committing.q.val() >> 1;
        if self.write.val().valid && self.write.val().address == k::FILTER_COMMIT {
            self.commit_row.d.next = self.place.val().row;
            self.committing.d.next = 3.into();
            if !(self.write.val().data >> k::PLACE_BITS).any()
                && (self.write.val().many || !self.place.val().row.any())
            {
                self.commit.next = bit_cast::<Filters>(1) << self.place.val().filter;
            }
        }

        self.read.next.row = self.row.val();
        self.read.next.valid = self.coming.val().valid
            && !(self.shown.q.val().valid && self.shown.q.val().row == self.row.val());
        if self.coming.val().valid {
            self.shown.d.next.valid = true;
            self.shown.d.next.row = self.row.val();
        }
        if self.committing.q.val().any() {
            self.shown.d.next.valid = false;
        }

        self.arrival.next = self.job.val().address.into();
        self.sessions.write.next = self.write.val();
        self.sessions.staged.next = self.stage.session.val();
        self.sessions.coming.next = self.coming.val();
        self.sessions.ip.next = self.key.val().ip;
        self.sessions.framed.next = self.key.val().ethernet.present;
        self.sessions.arrived.next = self.arrival.val().context;
        self.context_beside_banks.early.next = self.sessions.context_id.val();

        self.winner.next =
            bit_cast::<CounterIndex>(self.context_beside_banks.late.val()) | k::FALLBACKS;
        self.found.next = false;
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
            self.first.next = self.banks[i].first.val();
            self.first_filter.next = bit_cast::<CounterIndex>(self.first.val().filter);
            if self.first.val().found && !self.found.val() {
                self.winner.next = self.first_filter.val() | (k::BANK * i);
                self.found.next = true;
            }
        }

        self.result.d.next = self.beside_banks.late.val();
        if self.beside_banks.late.val().lookup == k::ACTION {
            self.result.d.next.entry = self.winner.val();
        }
    }
}
