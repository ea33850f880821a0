//! The bearers of a UE and their uplink rules, as RRC and NAS have set them up.

mod addresses;
mod config;
mod eps;
mod refusal;
mod rules;
mod session;
mod slots;

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;
use core::time::Duration;

pub use config::{DrbConfig, EpsBearerConfig, SessionConfig};
pub use refusal::Refusal;
pub(crate) use session::DerivedRule;

use self::eps::EpsBearers;
use self::session::Session;
use self::slots::Slots;
use crate::plan::{Context, ContextId, Limits, Plan};
use crate::{Drb, EpsBearerId, MbsBearer, PacketFilter, PdnId, Qfi, Rat, SessionId, Warning};

#[derive(Clone, Debug, Default)]
pub(crate) struct Bearers {
    drbs: BTreeMap<Drb, Established>,
    mrbs: BTreeSet<MbsBearer>,
    sessions: BTreeMap<SessionId, Session>,
    eps: EpsBearers,
    /// Contexts that were released. Mode B must not wait for them to get a DRB.
    ended: BTreeSet<ContextId>,
    slots: Slots,
}

#[derive(Clone, Copy, Debug)]
struct Established {
    context: ContextId,
    uplink_header: bool,
}

impl Bearers {
    pub fn drbs(&self) -> impl Iterator<Item = Drb> {
        self.drbs.keys().copied()
    }

    pub fn mrbs(&self) -> impl Iterator<Item = MbsBearer> {
        self.mrbs.iter().copied()
    }

    /// Whether there is a QoS flow or an EPS bearer for mode B to return data on.
    pub fn has_flows(&self) -> bool {
        !self.sessions.is_empty() || !self.eps.is_empty()
    }

    /// The PDN connections and PDU sessions that exist, in order.
    pub fn contexts(&self) -> impl Iterator<Item = ContextId> {
        self.eps.connections().map(Into::into).chain(self.sessions.keys().map(|id| (*id).into()))
    }

    /// Gives new contexts their slots. Released ones give theirs up if no SDU can be held.
    pub fn assign_slots(&mut self, may_hold: bool) -> Result<(), Refusal> {
        let existing: BTreeSet<_> = self.contexts().collect();
        let claim = |slots: &mut Slots| existing.iter().try_for_each(|id| slots.claim(*id));
        let claimed = claim(&mut self.slots);
        if claimed.is_ok() || may_hold {
            return claimed;
        }
        let is_gone = |id: &ContextId| !existing.contains(id) && *id != ContextId::EPS;
        self.slots.free(&self.ended.extract_if(.., is_gone).collect());
        claim(&mut self.slots)
    }

    pub fn set_session(
        &mut self,
        id: SessionId,
        config: &SessionConfig,
    ) -> Result<Vec<Warning>, Refusal> {
        self.sessions.entry(id).or_default().configure(config)
    }

    pub fn release_session(&mut self, id: SessionId) -> Result<(), Refusal> {
        self.sessions.remove(&id).ok_or(Refusal::NoSuchSession(id))?;
        self.drbs.retain(|_, established| established.context != id.into());
        self.ended.insert(id.into());
        Ok(())
    }

    pub fn set_eps_bearer(
        &mut self,
        id: EpsBearerId,
        config: &EpsBearerConfig,
    ) -> Result<(), Refusal> {
        self.edit_eps(|eps| eps.set(id, config))
    }

    pub fn release_eps_bearer(&mut self, id: EpsBearerId) -> Result<(), Refusal> {
        let released = self.edit_eps(|eps| eps.release(id))?;
        self.drbs.retain(|drb, _| !released.contains(drb));
        Ok(())
    }

    /// An edit may end a PDN connection, or move a bearer to another with its DRB.
    fn edit_eps<T>(&mut self, edit: impl FnOnce(&mut EpsBearers) -> T) -> T {
        let before: Vec<_> = self.eps.connections().collect();
        let result = edit(&mut self.eps);
        let has_ended = |pdn: &PdnId| self.eps.connections().all(|left| left != *pdn);
        self.ended.extend(before.into_iter().filter(has_ended).map(ContextId::from));
        for (drb, pdn) in self.eps.drbs() {
            self.drbs.entry(drb).and_modify(|established| established.context = pdn.into());
        }
        result
    }

    /// Returns its session, in which end-markers may now be due (TS 37.324 5.3.1).
    pub fn add_drb(&mut self, config: &DrbConfig, rat: Rat) -> Result<Option<SessionId>, Refusal> {
        let drb = config.drb;
        if self.drbs.contains_key(&drb) {
            return Err(Refusal::DrbExists(drb));
        }
        let has_sdap = config.session.is_some() || config.default || !config.qfis.is_empty();
        let context: ContextId = match config.eps_bearer {
            Some(_) if has_sdap => return Err(Refusal::NoSdap(drb)),
            None if has_sdap || rat == Rat::Nr => {
                let id = config.session.unwrap_or(SessionId::MIN);
                let session = self.sessions.entry(id).or_default();
                let has_header =
                    |old: &Drb| self.drbs.get(old).is_some_and(|old| old.uplink_header);
                let taken = session.add_drb(config);
                session.markers_due.extend(taken.into_iter().filter(|(old, _)| has_header(old)));
                id.into()
            }
            bearer => self.eps.add_drb(drb, bearer)?.into(),
        };
        self.drbs.insert(drb, Established { context, uplink_header: config.uplink_header });
        Ok(context.session())
    }

    pub fn release_drb(&mut self, drb: Drb) -> Result<(), Refusal> {
        self.drbs.remove(&drb).ok_or(Refusal::NoSuchDrb(drb))?;
        self.forget_released_drbs();
        Ok(())
    }

    /// Releases what lasts only as long as an RRC connection.
    pub fn release_connection(&mut self) {
        self.drbs.clear();
        self.forget_released_drbs();
        self.mrbs.retain(|bearer| !matches!(bearer, MbsBearer::Multicast(_)));
    }

    fn forget_released_drbs(&mut self) {
        let established = |drb: Drb| self.drbs.contains_key(&drb);
        self.sessions.values_mut().for_each(|session| session.retain_drbs(established));
        self.eps.retain_drbs(established);
    }

    pub fn add_mrb(&mut self, bearer: MbsBearer) {
        self.mrbs.insert(bearer);
    }

    pub fn release_mrb(&mut self, bearer: MbsBearer) -> Result<(), Refusal> {
        self.mrbs.remove(&bearer).then_some(()).ok_or(Refusal::NoSuchMrb(bearer))
    }

    pub fn eps_bearer_of(&self, drb: Drb) -> Option<EpsBearerId> {
        self.eps.bearer_of(drb)
    }

    pub fn session_of(&self, drb: Drb) -> Result<SessionId, Refusal> {
        let established = self.drbs.get(&drb).ok_or(Refusal::NoSuchDrb(drb))?;
        established.context.session().ok_or(Refusal::NoSdap(drb))
    }

    pub fn drb_of_flow(&self, session: SessionId, qfi: Option<Qfi>) -> Option<Drb> {
        let session = self.sessions.get(&session)?;
        qfi.and_then(|qfi| session.mapped_drb(qfi)).or(session.default_drb())
    }

    /// Whether the flow has a stored mapping rule to this DRB, and is due no end-marker.
    pub fn is_mapped(&self, session: SessionId, qfi: Qfi, drb: Drb) -> bool {
        self.sessions.get(&session).is_some_and(|session| {
            session.mapped_drb(qfi) == Some(drb)
                && session.markers_due.iter().all(|due| due.1 != qfi)
        })
    }

    /// Stores mapping rules, notes the end-markers that they make due (TS 37.324 5.3), and returns
    /// the DRB's session.
    pub fn map_flows(&mut self, drb: Drb, qfis: &[Qfi]) -> Result<SessionId, Refusal> {
        let id = self.session_of(drb)?;
        let session = self.sessions.entry(id).or_default();
        let has_header = |old: &Drb| self.drbs.get(old).is_some_and(|old| old.uplink_header);
        for &qfi in qfis {
            let left = session.map_flow(qfi, drb).filter(has_header);
            session.markers_due.extend(left.map(|old| (old, qfi)));
        }
        Ok(id)
    }

    pub fn unmap_flows(&mut self, drb: Drb, qfis: &[Qfi]) -> Result<(), Refusal> {
        let id = self.session_of(drb)?;
        self.sessions.entry(id).or_default().unmap_flows(drb, qfis);
        Ok(())
    }

    pub fn send_all_markers<E>(
        &mut self,
        mut send: impl FnMut(Drb, Qfi) -> Result<(), E>,
    ) -> Result<(), E> {
        let ids: Vec<_> = self.sessions.keys().copied().collect();
        ids.into_iter().try_for_each(|id| self.send_markers(id, &mut send))
    }

    /// Sends a session's end-markers. One that fails stays due, with all behind it.
    pub fn send_markers<E>(
        &mut self,
        id: SessionId,
        mut send: impl FnMut(Drb, Qfi) -> Result<(), E>,
    ) -> Result<(), E> {
        let Some(session) = self.sessions.get_mut(&id) else { return Ok(()) };
        while let Some(&(drb, qfi)) = session.markers_due.front() {
            send(drb, qfi)?;
            session.markers_due.pop_front();
        }
        Ok(())
    }

    /// The filter that a packet with RQI yields in this session.
    pub fn reflect(&self, session: SessionId, packet: &[u8]) -> Option<PacketFilter> {
        self.sessions.get(&session)?.reflect(packet)
    }

    pub fn derived_rule(
        &mut self,
        id: SessionId,
        filter: &PacketFilter,
    ) -> Option<&mut DerivedRule> {
        self.sessions.get_mut(&id)?.derived_rule(filter)
    }

    pub fn derive(&mut self, id: SessionId, rule: DerivedRule) {
        self.sessions.entry(id).or_default().derive(rule);
    }

    pub fn uses_derived_rules(&self, id: SessionId) -> bool {
        self.sessions.get(&id).is_some_and(Session::uses_derived_rules)
    }

    /// Deletes up to `count` of the derived rules that take a filter, those that would expire first.
    /// Returns how many went.
    pub fn evict_derived(&mut self, count: usize) -> usize {
        for evicted in 0..count {
            let in_use = self.sessions.values_mut().filter(|session| session.uses_derived_rules());
            let firsts = in_use.filter_map(|session| {
                Some((session.expiries().zip(0..).min()?, &mut session.derived))
            });
            match firsts.min_by_key(|((end, _), _)| *end) {
                Some(((_, index), rules)) => _ = rules.remove(index),
                None => return evicted,
            }
        }
        count
    }

    /// Evicts derived rules until there are at most `limit` filters. Returns how many went.
    pub fn make_room(&mut self, limit: usize) -> usize {
        if self.next_expiry().is_none() {
            return 0;
        }
        self.evict_derived(filter_count(&self.rules()).saturating_sub(limit))
    }

    pub fn t3583(&self, id: SessionId) -> Option<Duration> {
        self.sessions.get(&id)?.t3583
    }

    /// Gives one session its own T3583, or else takes that from all. Zero ends their derived rules.
    pub fn set_t3583(&mut self, only: Option<SessionId>, time: Duration) -> Result<(), Refusal> {
        if let Some(missing) = only.filter(|id| !self.sessions.contains_key(id)) {
            return Err(Refusal::NoSuchSession(missing));
        }
        let named = self.sessions.iter_mut().filter(|(id, _)| only.is_none_or(|only| only == **id));
        for (_, session) in named {
            session.t3583 = only.map(|_| time);
            if time.is_zero() {
                session.expire(Duration::MAX);
            }
        }
        Ok(())
    }

    pub fn next_expiry(&self) -> Option<Duration> {
        self.sessions.values().flat_map(Session::expiries).min()
    }

    pub fn expire(&mut self, now: Duration) {
        self.sessions.values_mut().for_each(|session| session.expire(now));
    }

    /// Derived rules behind a match-all are in no context, but must not pile up either.
    pub fn filters_in_use(&self, contexts: &BTreeMap<ContextId, Context>) -> usize {
        let derived = self.sessions.values().flat_map(Session::expiries).count();
        filter_count(contexts).max(derived)
    }

    fn rules(&self) -> BTreeMap<ContextId, Context> {
        let ended = Context { ready: true, ..Context::default() };
        let mut contexts: BTreeMap<_, _> =
            self.ended.iter().map(|id| (*id, ended.clone())).collect();
        contexts
            .extend(self.sessions.iter().map(|(id, session)| ((*id).into(), session.context())));
        contexts.extend(self.eps.connections().map(|pdn| (pdn.into(), self.eps.context(pdn))));
        contexts
    }

    /// The plan of these bearers, with no loop.
    pub fn plan(&self, assume_eps_bearer: bool, limits: Limits) -> Result<Plan, Refusal> {
        let mut contexts = self.rules();
        if assume_eps_bearer && contexts.keys().all(|id| id.pdn().is_none()) {
            contexts.insert(ContextId::EPS, EpsBearers::lone_default().context(PdnId::MIN));
        }

        let addresses = contexts.values().map(|context| context.addresses.len()).sum();
        limits.admit_for_ue(self.filters_in_use(&contexts), addresses)?;
        limits.admit_to_pool(filter_count(&contexts))?;
        let drbs = self.drbs.iter().map(|(drb, established)| (*drb, established.context)).collect();
        let (mrbs, slots) = (self.mrbs.clone(), self.slots.unusual());
        Ok(Plan { drbs, mrbs, contexts, slots, ..Plan::default() })
    }
}

fn filter_count(contexts: &BTreeMap<ContextId, Context>) -> usize {
    contexts.values().map(|context| context.filters.len()).sum()
}
