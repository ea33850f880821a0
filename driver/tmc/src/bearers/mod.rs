//! The bearers of a UE and their uplink rules, as RRC and NAS have set them up.

mod config;
mod eps;
mod refusal;
mod session;

use alloc::collections::{BTreeMap, BTreeSet};
use core::time::Duration;

pub use config::{DrbConfig, SessionConfig};
pub use refusal::Refusal;

use self::eps::EpsBearers;
use self::session::Session;
use crate::plan::{Context, ContextId, Limits, Plan};
use crate::qos::Tft;
use crate::{Drb, EpsBearerId, MbsBearer, PacketFilter, Qfi, Rat, SessionId};

#[derive(Clone, Debug, Default)]
pub(crate) struct Bearers {
    drbs: BTreeMap<Drb, Established>,
    mrbs: BTreeSet<MbsBearer>,
    sessions: BTreeMap<SessionId, Session>,
    eps: EpsBearers,
    /// Contexts that were released. Mode B must not wait for them to get a DRB.
    ended: BTreeSet<ContextId>,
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

    pub fn set_session(&mut self, id: SessionId, config: &SessionConfig) -> Result<(), Refusal> {
        self.sessions.entry(id).or_default().configure(config)
    }

    pub fn release_session(&mut self, id: SessionId) -> Result<(), Refusal> {
        self.sessions.remove(&id).ok_or(Refusal::NoSuchSession(id))?;
        self.drbs.retain(|_, established| established.context != id.into());
        self.ended.insert(id.into());
        Ok(())
    }

    pub fn set_eps_bearer(&mut self, id: EpsBearerId, tft: Option<&Tft>) {
        self.eps.set(id, tft.unwrap_or(&Tft::Keep));
    }

    pub fn release_eps_bearer(&mut self, id: EpsBearerId) -> Result<(), Refusal> {
        if let Some(drb) = self.eps.release(id)? {
            self.drbs.remove(&drb);
        }
        self.ended.insert(ContextId::EPS);
        Ok(())
    }

    pub fn add_drb(&mut self, config: &DrbConfig, rat: Rat) -> Result<(), Refusal> {
        let drb = config.drb;
        if self.drbs.contains_key(&drb) {
            return Err(Refusal::DrbExists(drb));
        }
        let has_sdap = config.session.is_some() || config.default || !config.qfis.is_empty();
        let context = match config.eps_bearer {
            Some(_) if has_sdap => return Err(Refusal::NoSdap(drb)),
            None if has_sdap || rat == Rat::Nr => {
                let id = config.session.unwrap_or(SessionId::MIN);
                self.sessions.entry(id).or_default().add_drb(config);
                id.into()
            }
            bearer => {
                self.eps.add_drb(drb, bearer)?;
                ContextId::EPS
            }
        };
        self.drbs.insert(drb, Established { context, uplink_header: config.uplink_header });
        Ok(())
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

    /// The QoS flow of the session's derived rule for this filter, and when its T3583 ends.
    pub fn derived(
        &mut self,
        id: SessionId,
        filter: &PacketFilter,
    ) -> Option<(Qfi, &mut Duration)> {
        self.sessions.get_mut(&id)?.derived(filter)
    }

    pub fn derive(&mut self, id: SessionId, filter: PacketFilter, qfi: Qfi, end: Duration) {
        self.sessions.entry(id).or_default().derive(filter, qfi, end);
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
        contexts.values().map(|context| context.filters.len()).sum::<usize>().max(derived)
    }

    /// The plan of these bearers, with no loop.
    pub fn plan(&self, assume_eps_bearer: bool, limits: Limits) -> Result<Plan, Refusal> {
        let ended = Context { ready: true, ..Context::default() };
        let mut contexts: BTreeMap<_, _> =
            self.ended.iter().map(|id| (*id, ended.clone())).collect();
        contexts
            .extend(self.sessions.iter().map(|(id, session)| ((*id).into(), session.context())));
        if !self.eps.is_empty() {
            contexts.insert(ContextId::EPS, self.eps.context());
        } else if assume_eps_bearer && !self.ended.contains(&ContextId::EPS) {
            contexts.insert(ContextId::EPS, EpsBearers::lone_default().context());
        }

        let addresses = contexts.values().map(|context| context.addresses.len()).sum();
        limits.admit(self.filters_in_use(&contexts), addresses)?;
        let drbs = self.drbs.iter().map(|(drb, established)| (*drb, established.context)).collect();
        Ok(Plan { drbs, mrbs: self.mrbs.clone(), contexts, ..Plan::default() })
    }
}
