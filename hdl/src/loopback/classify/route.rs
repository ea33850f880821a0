//! Tries all filters at once, and acts on the first that matches.

use ueloop_abi::{DropReason, reg, table};

use super::super::job::{Job, outcome};
use super::super::record::{self, Address};
use super::entry::{Action, FilterEntry, SessionEntry};
use super::filter::Filter;
use super::key::Key;
use super::sessions::Sessions;
use crate::base::prelude::*;
use crate::stream::{Delay, RegisterWrite};

constants! {
    FILTER_ENABLE = reg::FILTER_ENABLE;
    STAGE = reg::STAGE;
    FILTER_COMMIT = reg::FILTER_COMMIT;
    ACTIONS = reg::ACTIONS;
    ACTIONS_MASK = table_mask(table::FILTERS + table::CONTEXTS);
    BELOW_SESSION = Stage::BITS - SessionEntry::BITS;
    BELOW_NEWEST = Stage::BITS - REGISTER_BITS;
    GROUP = 8;
    LAST_GROUP = table::FILTERS - GROUP;
    FALLBACKS = table::FILTERS;
    NO_RULE = DropReason::NoRule;
    NO_UPLINK_BEARER = DropReason::NoUplinkBearer;
    LOOPED = outcome::LOOPED;
}

/// A bit for each filter, and for each of a group of them.
type Filters = Word<{ table::FILTERS }>;
type Group = Word<{ k::GROUP }>;
type ActionIndex = Word<{ index_bits(table::FILTERS + table::CONTEXTS) }>;
/// The last words that were written to `STAGE`, the newest highest.
type Stage = Word<{ FilterEntry::BITS }>;

/// Takes one key a cycle. No back-pressure. Latency: 4 cycles.
#[circuit]
pub(super) struct Route {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    pub job: Input<Job>,
    pub key: Input<Key>,
    pub routed: Output<Job>,
    /// Staging and committing act a cycle after their writes, since each enables many registers.
    staging: Reg<bool>,
    staged_word: Reg<RegisterValue>,
    stage: Reg<Stage>,
    enabled: Reg<Filters>,
    filters: Vec<Filter>,
    sessions: Sessions,
    beside_filters: Delay<Job>,
    winner: Reg<ActionIndex>,
    actions: LutRam<ActionIndex, Action>,
    result: Reg<Job>,
    arrival: Wire<record::Route>,
    hits: Wire<Filters>,
    group: Wire<Group>,
    first_in_group: Wire<Word<{ index_bits(k::GROUP) }>>,
    k: k::Declared,
}

impl Route {
    pub(super) fn new(entries: usize) -> Self {
        let filters = (0..entries.min(table::FILTERS)).map(|_| Filter::default()).collect();
        Self {
            filters,
            sessions: Sessions::new(entries),
            beside_filters: Delay::new(3),
            ..Self::default()
        }
    }
}

#[scheduled]
impl Logic for Route {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, staging, staged_word, stage, enabled, winner, result);
        clock!(self, clock, sessions, beside_filters, actions);
        self.routed.next = self.result.q.val();
        self.beside_filters.early.next = self.job.val();

        self.arrival.next = self.job.val().address.into();
        self.sessions.reset.next = self.reset.val();
        self.sessions.write.next = self.write.val();
        self.sessions.staged.next =
            bit_cast::<SessionEntry>(self.stage.q.val() >> k::BELOW_SESSION);
        self.sessions.ip.next = self.key.val().ip;
        self.sessions.framed.next = self.key.val().ethernet.present;
        self.sessions.arrived.next = self.arrival.val().context;

        self.hits.next = 0.into();
        for i in 0..self.filters.len() {
            self.filters[i].clock.next = self.clock.val();
            self.filters[i].commit.next = self.write.val().valid
                && self.write.val().address == k::FILTER_COMMIT
                && self.write.val().data == i;
            self.filters[i].staged.next = self.stage.q.val().into();
            self.filters[i].key.next = self.key.val();
            self.filters[i].context_id.next = self.sessions.context_id.val();
            if self.filters[i].hit.val() && self.enabled.q.val().get_bit(i) {
                self.hits.next = self.hits.val() | (1 << i);
            }
        }
        self.winner.d.next = bit_cast::<ActionIndex>(self.sessions.context_id.val()) | k::FALLBACKS;
        // In groups of eight, because one chain of 32 would be too deep.
        for i in 0..4 {
            self.group.next =
                self.hits.val().get_bits::<{ Group::BITS }>(k::LAST_GROUP - k::GROUP * i);
            self.first_in_group.next = 7.into();
            for j in 0..7 {
                if self.group.val().get_bit(6 - j) {
                    self.first_in_group.next = (6 - j).into();
                }
            }
            if self.group.val().any() {
                self.winner.d.next = bit_cast::<ActionIndex>(self.first_in_group.val())
                    | (k::LAST_GROUP - k::GROUP * i);
            }
        }

        self.actions.read_address.next = self.winner.q.val();
        self.result.d.next = self.beside_filters.late.val();
        if self.beside_filters.late.val().outcome == k::LOOPED {
            self.result.d.next.address = bit_cast::<Address>(self.actions.read_data.val().route);
            if self.actions.read_data.val().no_bearer {
                self.result.d.next.outcome = k::NO_UPLINK_BEARER.into();
            } else if !self.actions.read_data.val().looped {
                self.result.d.next.outcome = k::NO_RULE.into();
            }
        }

        self.actions.write.next =
            self.write.val().valid && (self.write.val().address & k::ACTIONS_MASK) == k::ACTIONS;
        self.actions.write_address.next =
            bit_cast::<ActionIndex>(self.write.val().address >> REGISTER_SHIFT);
        self.actions.write_data.next = self.write.val().data.into();
        self.staging.d.next = self.write.val().valid && self.write.val().address == k::STAGE;
        self.staged_word.d.next = self.write.val().data;
        if self.staging.q.val() {
            self.stage.d.next = (self.stage.q.val() >> REGISTER_BITS)
                | (bit_cast::<Stage>(self.staged_word.q.val()) << k::BELOW_NEWEST);
        }
        if self.write.val().valid && self.write.val().address == k::FILTER_ENABLE {
            self.enabled.d.next = self.write.val().data;
        }
        if self.reset.val() {
            self.enabled.d.next = 0.into();
        }
    }
}
