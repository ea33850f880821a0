//! Gives each context one of 16 slots, by which a data path can index its tables.

use alloc::collections::{BTreeMap, BTreeSet};

use super::Refusal;
use crate::plan::ContextId;

/// Slot 0 is that of the first PDN connection.
const SHARED: core::ops::RangeInclusive<u8> = 1..=15;

/// A context keeps its slot after its release, since SDUs that are held may still name it.
#[derive(Clone, Debug, Default)]
pub(super) struct Slots(BTreeMap<ContextId, u8>);

impl Slots {
    /// A session gets the slot of its identity if it can. Any other gets the highest that is free.
    pub fn claim(&mut self, id: ContextId) -> Result<(), Refusal> {
        if id == ContextId::EPS || self.0.contains_key(&id) {
            return Ok(());
        }
        let mut choices = id.session().map(|_| id.index()).into_iter().chain(SHARED.rev());
        let free = choices.find(|slot| self.0.values().all(|taken| taken != slot));
        let (what, limit) = ("PDU sessions and further PDN connections", SHARED.count());
        self.0.insert(id, free.ok_or(Refusal::OverLimit { what, wanted: limit + 1, limit })?);
        Ok(())
    }

    pub fn free(&mut self, ids: &BTreeSet<ContextId>) {
        self.0.retain(|id, _| !ids.contains(id));
    }

    /// Those that are not the context's [index](ContextId::index).
    pub fn unusual(&self) -> BTreeMap<ContextId, u8> {
        self.0
            .iter()
            .map(|(id, slot)| (*id, *slot))
            .filter(|(id, slot)| id.index() != *slot)
            .collect()
    }
}
