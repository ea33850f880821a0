//! What posting has to know of each UE.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ueloop_abi::Kind;
use ueloop_tmc::{Drb, MbsBearer, Plan};

/// A bit for each context.
pub(crate) type Contexts = u16;

/// The bearers that are established, which decide the header of an arriving SDU.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Bearers {
    /// Each with the slot of its context.
    pub(crate) drbs: BTreeMap<Drb, u8>,
    pub(crate) mrbs: BTreeSet<MbsBearer>,
}

impl Bearers {
    pub(crate) fn of(plan: &Plan) -> Self {
        let drbs = plan.drbs.iter().map(|(drb, context)| (*drb, plan.slot(*context))).collect();
        Self { drbs, mrbs: plan.mrbs.clone() }
    }
}

/// The SDUs of a UE that may come to be held, and so need room in host memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct MayWait {
    /// Those of a DRB in these contexts.
    pub(crate) contexts: Contexts,
    pub(crate) esm: bool,
}

#[derive(Clone, Default)]
pub(crate) struct UeState {
    pub(crate) bearers: Arc<Bearers>,
    pub(crate) may_wait: MayWait,
}

impl UeState {
    /// Whether an SDU from any of its sources may come to be held.
    pub(crate) fn any_may_wait(&self) -> bool {
        let waits = |slot: &u8| self.may_wait.contexts >> (slot % 16) & 1 != 0;
        self.may_wait.esm || self.bearers.drbs.values().any(waits)
    }
}

#[derive(Default)]
pub(crate) struct UeTable {
    states: Vec<UeState>,
    /// For each UE, a position in the downlink ring before which all of its records lie.
    pub(crate) tails: Vec<u64>,
    /// The UEs whose bearers the poster has yet to learn, and those whose `may_wait`.
    pub(crate) with_new_bearers: BTreeSet<u16>,
    pub(crate) with_new_waits: BTreeSet<u16>,
}

impl UeTable {
    pub(crate) fn new(ues: usize) -> Self {
        Self { states: vec![UeState::default(); ues], tails: vec![0; ues], ..Self::default() }
    }

    pub(crate) fn get(&self, ue: u16) -> &UeState {
        &self.states[usize::from(ue)]
    }

    pub(crate) fn tail(&self, ue: u16) -> u64 {
        self.tails[usize::from(ue)]
    }

    pub(crate) fn set_bearers(&mut self, ue: u16, bearers: Bearers) {
        if *self.get(ue).bearers != bearers {
            self.states[usize::from(ue)].bearers = Arc::new(bearers);
            self.with_new_bearers.insert(ue);
        }
    }

    pub(crate) fn set_may_wait(&mut self, ue: u16, may_wait: MayWait) {
        if std::mem::replace(&mut self.states[usize::from(ue)].may_wait, may_wait) != may_wait {
            self.with_new_waits.insert(ue);
        }
    }
}

/// How the card names a multicast or broadcast bearer.
pub(crate) fn mbs_address(bearer: MbsBearer) -> (Kind, u32) {
    match bearer {
        MbsBearer::Multicast(id) => (Kind::Multicast, id.get().into()),
        MbsBearer::Broadcast(lcid) => (Kind::Broadcast, lcid.get().into()),
        MbsBearer::Mtch { area, mch, lcid } => {
            (Kind::Mtch, u32::from_be_bytes([0, area, mch.get(), lcid.get()]))
        }
        MbsBearer::ScMtch(g_rnti) => (Kind::ScMtch, g_rnti.into()),
        _ => unreachable!("ueloop-tmc is of this release"),
    }
}
