//! A few filters that lie together.

use super::super::record::Context;
use super::entry::{FilterEntry, FilterRow, RowRead};
use super::filter::{FILTER_LATENCY, Filter, Matches};
use super::key::Key;
use crate::base::prelude::*;

pub(super) const BANK_FILTERS: usize = 8;
/// Cycles from [`Bank::key`] to [`Bank::first`].
pub(super) const BANK_LATENCY: usize = FILTER_LATENCY + 2;

constants! {
    LAST = BANK_FILTERS - 1;
}

/// A bit for each filter of a bank.
pub(super) type BankFilters = Word<BANK_FILTERS>;

/// The first filter of a bank that matches.
#[bundle]
pub(super) struct First {
    pub found: bool,
    pub filter: Word<{ index_bits(BANK_FILTERS) }>,
}

/// Tries up to 8 filters on one key a cycle, whose `context_id` follows it by 3 cycles.
///
/// Their row is `read` 2 cycles ahead of the key. It has its own copies, so that no signal must
/// reach every filter of the card within a cycle. A `commit` takes `commit_row` a cycle later, and
/// `staged` 2 cycles later. Latency: 5 cycles.
#[circuit]
pub(super) struct Bank {
    pub clock: Input<Clock>,
    pub commit: Input<BankFilters>,
    pub commit_row: Input<FilterRow>,
    pub staged: Input<FilterEntry>,
    pub read: Input<RowRead>,
    pub enabled: Input<BankFilters>,
    pub key: Input<Key>,
    pub context_id: Input<Context>,
    /// 4 cycles behind the key: it was one, and the one before it was the same packet's. A filter
    /// then matches only if it did so each time.
    pub is_key: Input<bool>,
    pub is_repeat: Input<bool>,
    pub first: Output<First>,
    /// The filter that would be derived from the packet.
    pub derived: Output<First>,
    committing: Reg<BankFilters>,
    own_commit_row: Kept<FilterRow>,
    own_read: Kept<RowRead>,
    own_enabled: Reg<BankFilters>,
    own_key: Kept<Key>,
    own_context_id: Reg<Context>,
    filters: Vec<Filter>,
    earlier_hits: Reg<BankFilters>,
    result: Reg<First>,
    derived_result: Reg<First>,
    found: Wire<Matches>,
    hits: Wire<BankFilters>,
    derived_hits: Wire<BankFilters>,
    k: k::Declared,
}

impl Bank {
    pub(super) fn new(filters: usize, rows: usize) -> Self {
        let filters = (0..filters.min(BANK_FILTERS)).map(|_| Filter::new(rows)).collect();
        Self { filters, ..Self::default() }
    }
}

#[scheduled]
impl Logic for Bank {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, own_key, earlier_hits);
        clock!(self, clock, committing, own_commit_row, own_read, own_enabled, own_context_id);
        clock!(self, clock, result, derived_result);
        self.first.next = self.result.q.val();
        self.derived.next = self.derived_result.q.val();
        self.committing.d.next = self.commit.val();
        self.own_commit_row.d.next = self.commit_row.val();
        self.own_read.d.next = self.read.val();
        self.own_enabled.d.next = self.enabled.val();
        self.own_context_id.d.next = self.context_id.val();
        // A bank that the UE does not use stands still, which saves power and simulation time.
        if self.enabled.val().any() {
            self.own_key.d.next = self.key.val();
        }

        self.hits.next = 0.into();
        self.derived_hits.next = 0.into();
        for i in 0..self.filters.len() {
            self.filters[i].clock.next = self.clock.val();
            self.filters[i].commit.next = self.committing.q.val().get_bit(i);
            self.filters[i].commit_row.next = self.own_commit_row.q.val();
            self.filters[i].read.next = self.own_read.q.val();
            self.filters[i].staged.next = self.staged.val();
            self.filters[i].enabled.next = self.own_enabled.q.val().get_bit(i);
            self.filters[i].key.next = self.own_key.q.val();
            self.found.next = self.filters[i].found.val();
            if self.found.val().uplink && self.found.val().context == self.own_context_id.q.val() {
                self.hits.next = self.hits.val() | (1 << i);
            }
            if self.found.val().derived {
                self.derived_hits.next = self.derived_hits.val() | (1 << i);
            }
        }
        if self.is_repeat.val() {
            self.hits.next = self.hits.val() & self.earlier_hits.q.val();
        }
        if self.is_key.val() {
            self.earlier_hits.d.next = self.hits.val();
        }

        self.result.d.next = First::default();
        self.result.d.next.found = self.hits.val().any();
        self.derived_result.d.next = First::default();
        self.derived_result.d.next.found = self.derived_hits.val().any();
        for i in 0..BANK_FILTERS {
            if self.hits.val().get_bit(k::LAST - i) {
                self.result.d.next.filter = (k::LAST - i).into();
            }
            if self.derived_hits.val().get_bit(k::LAST - i) {
                self.derived_result.d.next.filter = (k::LAST - i).into();
            }
        }
    }
}
