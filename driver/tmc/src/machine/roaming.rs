//! Takes what mode B holds along to another system (TS 36.509 5.4.2.1, TS 38.509 5.3.2.0).
//!
//! A held SDU names the context that it came in, and the data path looks its rules up only when it
//! leaves. So a context that was left behind is given the rules of one in the new system.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;

use crate::bearers::Bearers;
use crate::plan::{Context, ContextId, Mode};
use crate::{Limits, Plan, System};

#[derive(Clone, Debug, Default)]
pub(super) struct Roaming {
    system: System,
    /// The contexts that have had a DRB in this loop, and so may hold SDUs.
    used: BTreeSet<ContextId>,
    /// Those of them that had it before a change of system.
    carried: BTreeSet<ContextId>,
    /// For each context that was left behind, the one whose DRB its SDUs wait for, if any exists.
    heirs: BTreeMap<ContextId, Option<ContextId>>,
    /// The data path had no room for the rules that one of them should have been given.
    pub lacks_room: bool,
}

impl Roaming {
    /// The session or PDN connection that the SDUs of this context need a DRB of.
    pub fn owner(&self, context: ContextId) -> Option<ContextId> {
        self.heirs.get(&context).copied().unwrap_or(Some(context))
    }

    /// Notes where the UE is, and rewrites the plan's contexts for that.
    pub fn follow(&mut self, system: System, bearers: &Bearers, plan: &mut Plan, limits: Limits) {
        let has_moved = core::mem::replace(&mut self.system, system) != system;
        (self.heirs, self.lacks_room) = (BTreeMap::new(), false);
        match plan.mode {
            Mode::Classify { .. } => {
                if has_moved {
                    self.carried.clone_from(&self.used);
                }
                self.used.extend(plan.drbs.values());
                self.hand_over(bearers, plan, limits);
            }
            Mode::ClassifyEsm => self.keep_to_eps(bearers, plan, limits),
            _ => (self.used, self.carried) = Default::default(),
        }
    }

    fn hand_over(&mut self, bearers: &Bearers, plan: &mut Plan, limits: Limits) {
        let is_5gs = self.system == System::Nr;
        let here: Vec<_> =
            bearers.contexts().filter(|id| id.session().is_some() == is_5gs).collect();
        let with_drb: BTreeSet<_> = plan.drbs.values().copied().collect();
        self.carried.retain(|id| !(here.contains(id) && with_drb.contains(id)));
        let is_behind = |id: &ContextId| !here.contains(id) && !with_drb.contains(id);

        // A packet from an address of the new system leaves, and waits, where that address is.
        let heir = here.first().copied();
        for id in self.carried.clone().into_iter().filter(is_behind) {
            if heir.is_none_or(|heir| self.lend_rules(plan, heir, id, limits)) {
                let ready = heir.is_some_and(|heir| plan.contexts[&heir].ready);
                plan.contexts.entry(id).or_default().ready = ready;
                self.heirs.insert(id, heir);
            }
        }
        // An address that the old system still has must not draw packets back there.
        let behind = plan.contexts.iter_mut().filter(|(id, _)| is_behind(id) && !here.is_empty());
        behind.for_each(|(_, context)| context.clear_addresses());
    }

    /// ESM data arrives in the first PDN connection, whether that exists or not.
    fn keep_to_eps(&mut self, bearers: &Bearers, plan: &mut Plan, limits: Limits) {
        let sessions = plan.contexts.iter_mut().filter(|(id, _)| id.session().is_some());
        sessions.for_each(|(_, context)| context.clear_addresses());
        plan.contexts.entry(ContextId::EPS).or_default();
        let lowest = bearers.contexts().find(|id| id.pdn().is_some());
        if let Some(lowest) = lowest.filter(|lowest| *lowest != ContextId::EPS) {
            self.lend_rules(plan, lowest, ContextId::EPS, limits);
        }
    }

    /// Says whether there was room for the copy.
    fn lend_rules(
        &mut self,
        plan: &mut Plan,
        from: ContextId,
        to: ContextId,
        room: Limits,
    ) -> bool {
        // No packet arrives in the copy, so none can restart T3583 there.
        let mut copy = Context { derived: Vec::new(), ..plan.contexts[&from].clone() };
        copy.clear_addresses();
        let others = plan.contexts.iter().filter(|(id, _)| **id != to).map(|(_, other)| other);
        let fits = others.chain([&copy]).map(|c| c.filters.len()).sum::<usize>() <= room.filters;
        if fits {
            plan.contexts.insert(to, copy);
        }
        self.lacks_room |= !fits;
        fits
    }
}
