//! The EPS bearers, their TFTs and their PDN connections (TS 24.301 6.4, TS 23.401 4.7.2).

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use super::addresses::Addresses;
use super::{EpsBearerConfig, Refusal};
use crate::plan::{Context, Target};
use crate::qos::{Tft, TftFilter};
use crate::{Drb, EpsBearerId, Flow, PdnId};

/// The first identity that every release allows.
const FIRST_USUAL_ID: u8 = 5;

#[derive(Clone, Debug, Default)]
pub(super) struct EpsBearers {
    bearers: BTreeMap<EpsBearerId, EpsBearer>,
    connections: BTreeMap<PdnId, Connection>,
    /// Until a PDN connection is named, any bearer may be the default one of another.
    are_told_apart: bool,
}

#[derive(Clone, Debug)]
struct EpsBearer {
    pdn: PdnId,
    filters: Vec<TftFilter>,
    drb: Option<Drb>,
}

#[derive(Clone, Debug)]
struct Connection {
    /// Its first bearer.
    default: EpsBearerId,
    addresses: Addresses,
}

impl EpsBearers {
    /// One bearer with no TFT.
    pub fn lone_default() -> Self {
        let mut lone = Self::default();
        if let Ok(id) = EpsBearerId::new(FIRST_USUAL_ID) {
            lone.place(id, None);
        }
        lone
    }

    pub fn is_empty(&self) -> bool {
        self.bearers.is_empty()
    }

    pub fn connections(&self) -> impl Iterator<Item = PdnId> {
        self.connections.keys().copied()
    }

    /// Each DRB with its PDN connection.
    pub fn drbs(&self) -> impl Iterator<Item = (Drb, PdnId)> {
        self.bearers.values().filter_map(|bearer| Some((bearer.drb?, bearer.pdn)))
    }

    pub fn bearer_of(&self, drb: Drb) -> Option<EpsBearerId> {
        self.bearers.iter().find(|(_, bearer)| bearer.drb == Some(drb)).map(|(id, _)| *id)
    }

    pub fn set(&mut self, id: EpsBearerId, config: &EpsBearerConfig) -> Result<(), Refusal> {
        self.are_told_apart |= config.pdn.is_some();
        let pdn = self.place(id, config.pdn).pdn;
        self.forget_empty_connections();
        if let Some(connection) = self.connections.get_mut(&pdn) {
            connection.addresses.replace(&config.addresses, &config.prefix_lengths)?;
        }
        self.change_filters(id, pdn, config.tft.as_ref().unwrap_or(&Tft::Keep))
    }

    /// Creates the bearer if need be, and moves it to any connection that is named.
    fn place(&mut self, id: EpsBearerId, pdn: Option<PdnId>) -> &mut EpsBearer {
        let new = EpsBearer { pdn: PdnId::MIN, filters: Vec::new(), drb: None };
        let bearer = self.bearers.entry(id).or_insert(new);
        bearer.pdn = pdn.unwrap_or(bearer.pdn);
        let connection = Connection { default: id, addresses: Addresses::default() };
        self.connections.entry(bearer.pdn).or_insert(connection);
        bearer
    }

    fn forget_empty_connections(&mut self) {
        self.connections.retain(|pdn, connection| {
            let own = || self.bearers.iter().filter(|(_, bearer)| bearer.pdn == *pdn);
            let default = own().find(|(id, _)| **id == connection.default).or(own().next());
            default.map(|(id, _)| connection.default = *id).is_some()
        });
    }

    fn known_default(&self, pdn: PdnId) -> Option<EpsBearerId> {
        self.connections.get(&pdn).filter(|_| self.are_told_apart).map(|known| known.default)
    }

    fn change_filters(&mut self, id: EpsBearerId, pdn: PdnId, tft: &Tft) -> Result<(), Refusal> {
        let default = self.known_default(pdn);
        let filters = &mut self.place(id, None).filters;
        let (had_any, mut added) = (!filters.is_empty(), [].as_slice());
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
        let is_deleted = filters.is_empty() && added.is_empty() && (had_any || *tft == Tft::Delete);
        if is_deleted && default.is_some_and(|default| default != id) {
            return Err(Refusal::DedicatedBearerNeedsTft(id));
        }
        // An older filter gives way to a newer one of its precedence (TS 24.301 6.4.2.4).
        for (&other, bearer) in self.bearers.iter_mut().filter(|(_, bearer)| bearer.pdn == pdn) {
            let before = bearer.filters.len();
            bearer.filters.retain(|old| added.iter().all(|new| new.precedence != old.precedence));
            if other == id {
                bearer.filters.extend(added);
            } else if bearer.filters.len() < before && default == Some(other) {
                return Err(Refusal::PrecedenceOfDefaultBearer(other));
            }
        }
        Ok(())
    }

    /// Returns the DRBs that go. A default bearer takes its connection along (TS 24.301 6.4.4).
    pub fn release(&mut self, id: EpsBearerId) -> Result<Vec<Drb>, Refusal> {
        let pdn = self.bearers.get(&id).ok_or(Refusal::NoSuchEpsBearer(id))?.pdn;
        let ends_connection = self.known_default(pdn) == Some(id);
        let goes = |other: &EpsBearerId, bearer: &mut EpsBearer| {
            *other == id || (ends_connection && bearer.pdn == pdn)
        };
        let drbs = self.bearers.extract_if(.., goes).filter_map(|(_, gone)| gone.drb).collect();
        self.forget_empty_connections();
        Ok(drbs)
    }

    /// With no identity given and none free, the DRB carries no bearer, which suffices for mode A.
    pub fn add_drb(&mut self, drb: Drb, id: Option<EpsBearerId>) -> Result<PdnId, Refusal> {
        let usual = [drb.id.get() + 4].into_iter().chain(FIRST_USUAL_ID..=EpsBearerId::MAX.get());
        let is_free =
            |id: &EpsBearerId| self.bearers.get(id).is_none_or(|bearer| bearer.drb.is_none());
        let Some(id) = id.or_else(|| usual.flat_map(EpsBearerId::new).find(is_free)) else {
            return Ok(PdnId::MIN);
        };
        let bearer = self.place(id, None);
        match bearer.drb.replace(drb) {
            Some(other) => Err(Refusal::EpsBearerHasDrb(id, other)),
            None => Ok(bearer.pdn),
        }
    }

    pub fn retain_drbs(&mut self, keep: impl Fn(Drb) -> bool) {
        for bearer in self.bearers.values_mut() {
            bearer.drb = bearer.drb.filter(|drb| keep(*drb));
        }
    }

    pub fn context(&self, pdn: PdnId) -> Context {
        let connection = self.connections.get(&pdn);
        let mut context = connection.map(|known| known.addresses.context()).unwrap_or_default();
        let mut filters = Vec::new();
        for (id, bearer) in self.bearers.iter().filter(|(_, bearer)| bearer.pdn == pdn) {
            let target = Target { flow: Flow::Eps(*id), drb: bearer.drb };
            let before = filters.len();
            filters.extend(
                bearer
                    .filters
                    .iter()
                    .filter_map(|filter| Some((filter.precedence, filter.signalled.uplink()?)))
                    .map(|(precedence, filter)| (precedence, (filter, target))),
            );
            let comes_first = context.fallback.is_none() || self.known_default(pdn) == Some(*id);
            if filters.len() == before && comes_first {
                context.fallback = Some(target);
            }
            context.ready |= bearer.drb.is_some();
        }
        filters.sort_by_key(|(precedence, _)| *precedence);
        context.filters = filters.into_iter().map(|(_, entry)| entry).collect();
        context
    }
}
