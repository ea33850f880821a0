//! The EPS bearers and their TFTs (TS 24.301 6.4.3, TS 23.401 4.7.2).

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use super::Refusal;
use crate::plan::{Context, Target};
use crate::qos::{Tft, TftFilter};
use crate::{Drb, EpsBearerId, Flow};

/// The first identity that every release allows.
const FIRST_USUAL_ID: u8 = 5;

#[derive(Clone, Debug, Default)]
pub(super) struct EpsBearers {
    bearers: BTreeMap<EpsBearerId, EpsBearer>,
}

#[derive(Clone, Debug, Default)]
struct EpsBearer {
    filters: Vec<TftFilter>,
    drb: Option<Drb>,
}

impl EpsBearers {
    /// One bearer with no TFT.
    pub fn lone_default() -> Self {
        let id = EpsBearerId::new(FIRST_USUAL_ID).into_iter();
        Self { bearers: id.map(|id| (id, EpsBearer::default())).collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.bearers.is_empty()
    }

    pub fn set(&mut self, id: EpsBearerId, tft: &Tft) {
        let filters = &mut self.bearers.entry(id).or_default().filters;
        let mut added = [].as_slice();
        match tft {
            Tft::Keep => {}
            Tft::Delete => filters.clear(),
            Tft::DeleteFilters(ids) => filters.retain(|old| !ids.contains(&old.signalled.id)),
            Tft::Create(new) => {
                filters.clear();
                added = new;
            }
            Tft::AddFilters(new) | Tft::ReplaceFilters(new) => {
                filters.retain(|old| new.iter().all(|new| new.signalled.id != old.signalled.id));
                added = new;
            }
        }
        // An older filter of any bearer gives way to a newer one of its precedence.
        for (other, bearer) in &mut self.bearers {
            bearer.filters.retain(|old| added.iter().all(|new| new.precedence != old.precedence));
            if *other == id {
                bearer.filters.extend(added);
            }
        }
    }

    /// Returns the bearer's DRB.
    pub fn release(&mut self, id: EpsBearerId) -> Result<Option<Drb>, Refusal> {
        self.bearers.remove(&id).map(|bearer| bearer.drb).ok_or(Refusal::NoSuchEpsBearer(id))
    }

    /// With no identity given and none free, the DRB carries no bearer, which suffices for mode A.
    pub fn add_drb(&mut self, drb: Drb, id: Option<EpsBearerId>) -> Result<(), Refusal> {
        let usual = [drb.id.get() + 4].into_iter().chain(FIRST_USUAL_ID..=EpsBearerId::MAX.get());
        let is_free =
            |id: &EpsBearerId| self.bearers.get(id).is_none_or(|bearer| bearer.drb.is_none());
        let Some(id) = id.or_else(|| usual.flat_map(EpsBearerId::new).find(is_free)) else {
            return Ok(());
        };
        match self.bearers.entry(id).or_default().drb.replace(drb) {
            Some(other) => Err(Refusal::EpsBearerHasDrb(id, other)),
            None => Ok(()),
        }
    }

    pub fn retain_drbs(&mut self, keep: impl Fn(Drb) -> bool) {
        for bearer in self.bearers.values_mut() {
            bearer.drb = bearer.drb.filter(|drb| keep(*drb));
        }
    }

    pub fn context(&self) -> Context {
        let mut context = Context::default();
        let mut filters = Vec::new();
        for (id, bearer) in &self.bearers {
            let target = Target { flow: Flow::Eps(*id), drb: bearer.drb };
            let before = filters.len();
            filters.extend(
                bearer
                    .filters
                    .iter()
                    .filter_map(|filter| Some((filter.precedence, filter.signalled.uplink()?)))
                    .map(|(precedence, filter)| (precedence, (filter, target))),
            );
            if filters.len() == before {
                context.fallback.get_or_insert(target);
            }
            context.ready |= bearer.drb.is_some();
        }
        filters.sort_by_key(|(precedence, _)| *precedence);
        context.filters = filters.into_iter().map(|(_, entry)| entry).collect();
        context
    }
}
