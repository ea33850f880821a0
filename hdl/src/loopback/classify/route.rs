//! Tries all filters at once, and acts on the first that matches.

use ueloop_abi::{DropReason, reg, table};

use super::super::job::{Job, outcome};
use super::super::record::{self, Address, Context};
use super::bank::{BANK_FILTERS, BANK_LATENCY, Bank, BankFilters, First};
use super::entry::Action;
use super::key::Key;
use super::sessions::{SESSIONS_LATENCY, Sessions};
use super::stage::Stage;
use crate::base::prelude::*;
use crate::stream::{Delay, RegisterWrite};

constants! {
    FILTER_ENABLE = reg::FILTER_ENABLE;
    FILTER_COMMIT = reg::FILTER_COMMIT;
    ACTIONS = reg::ACTIONS;
    ACTIONS_MASK = table_mask(table::FILTERS + table::CONTEXTS);
    INDEX_BITS = index_bits(table::FILTERS);
    BANK = BANK_FILTERS;
    FALLBACKS = table::FILTERS;
    NO_RULE = DropReason::NoRule;
    NO_UPLINK_BEARER = DropReason::NoUplinkBearer;
    LOOPED = outcome::LOOPED;
}

/// A bit for each filter.
type Filters = Word<{ table::FILTERS }>;
type FilterIndex = Word<{ k::INDEX_BITS }>;
type ActionIndex = Word<{ index_bits(table::FILTERS + table::CONTEXTS) }>;

/// Takes one key a cycle, and gives its job the action of the first filter that matches, or else
/// that of its context. No back-pressure. Latency: 7 cycles.
#[circuit]
pub(super) struct Route {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    pub job: Input<Job>,
    pub key: Input<Key>,
    pub routed: Output<Job>,
    stage: Stage,
    enabled: Reg<Filters>,
    sessions: Sessions,
    banks: Vec<Bank>,
    context_beside_banks: Delay<Context>,
    beside_banks: Delay<Job>,
    winner: Reg<ActionIndex>,
    actions: LutRam<ActionIndex, Action>,
    result: Reg<Job>,
    arrival: Wire<record::Route>,
    commit: Wire<Filters>,
    first: Wire<First>,
    found: Wire<bool>,
    first_filter: Wire<ActionIndex>,
    k: k::Declared,
}

impl Route {
    pub(super) fn new(entries: usize) -> Self {
        let filters = entries.min(table::FILTERS);
        let bank = |first| Bank::new(filters - first);
        Self {
            sessions: Sessions::new(entries),
            banks: (0..filters).step_by(BANK_FILTERS).map(bank).collect(),
            context_beside_banks: Delay::new(BANK_LATENCY - SESSIONS_LATENCY),
            beside_banks: Delay::new(BANK_LATENCY + 1),
            ..Self::default()
        }
    }
}

#[scheduled]
impl Logic for Route {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, enabled, winner, result);
        clock!(self, clock, stage, sessions, context_beside_banks, beside_banks, actions);
        self.routed.next = self.result.q.val();
        self.beside_banks.early.next = self.job.val();
        self.stage.write.next = self.write.val();
        self.commit.next = 0.into();
        if self.write.val().valid
            && self.write.val().address == k::FILTER_COMMIT
            && !(self.write.val().data >> k::INDEX_BITS).any()
        {
            self.commit.next =
                bit_cast::<Filters>(1) << bit_cast::<FilterIndex>(self.write.val().data);
        }

        self.arrival.next = self.job.val().address.into();
        self.sessions.reset.next = self.reset.val();
        self.sessions.write.next = self.write.val();
        self.sessions.staged.next = self.stage.session.val();
        self.sessions.ip.next = self.key.val().ip;
        self.sessions.framed.next = self.key.val().ethernet.present;
        self.sessions.arrived.next = self.arrival.val().context;
        self.context_beside_banks.early.next = self.sessions.context_id.val();

        self.winner.d.next =
            bit_cast::<ActionIndex>(self.context_beside_banks.late.val()) | k::FALLBACKS;
        self.found.next = false;
        for i in 0..self.banks.len() {
            self.banks[i].clock.next = self.clock.val();
            self.banks[i].commit.next =
                self.commit.val().get_bits::<{ BankFilters::BITS }>(k::BANK * i);
            self.banks[i].staged.next = self.stage.filter.val();
            self.banks[i].enabled.next =
                self.enabled.q.val().get_bits::<{ BankFilters::BITS }>(k::BANK * i);
            self.banks[i].key.next = self.key.val();
            self.banks[i].context_id.next = self.sessions.context_id.val();
            self.first.next = self.banks[i].first.val();
            self.first_filter.next = bit_cast::<ActionIndex>(self.first.val().filter);
            if self.first.val().found && !self.found.val() {
                self.winner.d.next = self.first_filter.val() | (k::BANK * i);
                self.found.next = true;
            }
        }

        self.actions.read_address.next = self.winner.q.val();
        self.result.d.next = self.beside_banks.late.val();
        if self.beside_banks.late.val().outcome == k::LOOPED {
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
        if self.write.val().valid && self.write.val().address == k::FILTER_ENABLE {
            self.enabled.d.next = self.write.val().data;
        }
        if self.reset.val() {
            self.enabled.d.next = 0.into();
        }
    }
}
