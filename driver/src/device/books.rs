//! What the ledger knows of each UE.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::stamp::Bearers;

/// SDUs that came to their end without reaching the card.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Unsent {
    /// They were held when their loop was opened.
    pub(crate) discarded: u64,
    pub(crate) lost: u64,
}

#[derive(Default)]
pub(crate) struct UeBooks {
    /// Every SDU that was ever taken for the UE.
    pub(crate) posted: Vec<u64>,
    /// A position in the ring before which all of the UE's records lie.
    pub(crate) tails: Vec<u64>,
    bearers: Vec<Arc<Bearers>>,
    /// The UEs whose bearers the poster has yet to learn.
    pub(crate) rearranged: BTreeSet<u16>,
    /// What the control half has yet to learn.
    pub(crate) unsent: BTreeMap<u16, Unsent>,
}

impl UeBooks {
    pub(crate) fn new(ues: usize) -> Self {
        let bearers = vec![Arc::default(); ues];
        Self { posted: vec![0; ues], tails: vec![0; ues], bearers, ..Self::default() }
    }

    pub(crate) fn bearers(&self, ue: u16) -> &Arc<Bearers> {
        &self.bearers[usize::from(ue)]
    }

    pub(crate) fn set_bearers(&mut self, ue: u16, bearers: Bearers) {
        if **self.bearers(ue) != bearers {
            self.bearers[usize::from(ue)] = Arc::new(bearers);
            self.rearranged.insert(ue);
        }
    }
}
