//! Which TEID and QFI is which DRB of which UE.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use super::senders::LoopKind;
use super::sequence::SequenceTracker;
use crate::scenario::{Tunnel, TunnelChange, read_as_decimal};
use crate::tmc::message::LoopSetup;
use crate::tmc::plan::{Context, ContextId, Mode, SessionType};
use crate::tmc::{Plan, TestControl, Warning};
use crate::{Drb, Flow, Qfi, UeId};

const TEID_CLAUSE: &str = "TS 29.281 5.1";
/// How long the old TEID of a tunnel that has moved works, if no end marker comes.
const OLD_TEID_LASTS: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Tunnels {
    ues: Vec<UeTunnels>,
    /// The last of a TEID's entries takes its traffic.
    by_teid: BTreeMap<u32, Vec<Entrance>>,
    by_ul_teid: BTreeMap<(u32, UeId), Vec<Drb>>,
    /// When a UE has an old TEID to close.
    expiries: BTreeSet<(Instant, UeId)>,
}

#[derive(Default)]
struct UeTunnels {
    drbs: BTreeMap<Drb, Bearer>,
    kind: LoopKind,
    /// The keys under which it stands in `by_teid` and `by_ul_teid`.
    teids: Vec<u32>,
    ul_teids: Vec<u32>,
}

pub struct Bearer {
    pub tunnel: Tunnel,
    /// The QoS flow of its uplink, if only one is mapped to it.
    pub only_flow: Option<Qfi>,
    pub sequence: SequenceTracker,
    old_teids: Vec<(u32, Instant)>,
}

/// The downlink of a tunnel. On N3 all DRBs of a PDU session share one.
pub struct Entrance {
    pub ue: UeId,
    pub kind: LoopKind,
    pub slot: u8,
    pub session_type: SessionType,
    /// Whether an SDU may start the delay of mode B.
    pub has_delay: bool,
    /// A bit for each QFI that the uplink can have. All are set outside mode B.
    pub uplink_qfis: u64,
    /// The lowest of its DRBs, which stands for the tunnel in events.
    pub lowest_drb: Drb,
    /// Whether the tunnel has moved to another TEID.
    is_old: bool,
    default: Drb,
    /// The flows that have another DRB.
    mapped: Vec<(Qfi, Drb)>,
}

impl Entrance {
    /// The last of the DRBs decides the session, and takes what the mapping gives to none of them.
    fn new(ue: UeId, drbs: &[Drb], is_old: bool, state: &TestControl) -> Self {
        let (last, plan, kind) = (drbs[drbs.len() - 1], state.plan(), loop_kind(state));
        let id = plan.drbs.get(&last).copied().unwrap_or(ContextId::EPS);
        let context = plan.contexts.get(&id);
        let drb_of = |qfi| state.drb_of_flow(id.session()?, qfi).filter(|drb| drbs.contains(drb));
        let default = drb_of(None).unwrap_or(last);
        let flows =
            (0..64).map(Qfi::from_low_bits).filter_map(|qfi| Some((qfi, drb_of(Some(qfi))?)));
        let has_rules = kind == LoopKind::ModeB && id.session().is_some();
        Self {
            ue,
            kind,
            slot: plan.slot(id),
            session_type: context.map(|context| context.session_type).unwrap_or_default(),
            has_delay: matches!(plan.mode, Mode::Classify { delay } if !delay.is_zero()),
            uplink_qfis: context.filter(|_| has_rules).map_or(u64::MAX, qfis_of_rules),
            lowest_drb: drbs[0],
            is_old,
            default,
            mapped: flows.filter(|(_, drb)| *drb != default).collect(),
        }
    }

    #[inline]
    pub fn drb(&self, qfi: Option<Qfi>) -> Drb {
        self.mapped
            .iter()
            .find(|(flow, _)| Some(*flow) == qfi)
            .map_or(self.default, |(_, drb)| *drb)
    }
}

impl Tunnels {
    /// Takes in the tunnel of a DRB that has just been added, and says what is wrong with it.
    pub fn add(&mut self, mut tunnel: Tunnel, plan: &Plan) -> Vec<Warning> {
        let Tunnel { ue, drb, teid, .. } = tunnel;
        let its = &mut self.of(ue).drbs;
        its.retain(|other, _| *other != drb && plan.drbs.contains_key(other));
        let mut conflict = None;
        for Bearer { tunnel: other, .. } in its.values_mut() {
            if other.teid == teid && share_a_session(plan, drb, other.drb) {
                conflict = conflict.or(share_uplink(&mut tunnel, other));
            }
        }
        let (sequence, old_teids) = Default::default();
        its.insert(drb, Bearer { tunnel, only_flow: None, sequence, old_teids });
        conflict.into_iter().chain(self.warnings(ue, drb, plan)).collect()
    }

    /// Moves a DRB's tunnel, with the DRBs that share it. It takes effect at [`follow`](Self::follow).
    pub fn change(&mut self, ue: UeId, drb: Drb, change: &TunnelChange, plan: &Plan) {
        let Some(old) = self.get(ue, drb).map(|bearer| bearer.tunnel.teid) else { return };
        let end = Instant::now() + OLD_TEID_LASTS;
        for Bearer { tunnel, old_teids, .. } in self.ues[ue.index()].drbs.values_mut() {
            if tunnel.drb != drb && !(tunnel.teid == old && share_a_session(plan, drb, tunnel.drb))
            {
                continue;
            }
            if let Some(teid) = change.teid.filter(|teid| *teid != old) {
                old_teids.retain(|(earlier, _)| *earlier != teid);
                old_teids.push((old, end));
                self.expiries.insert((end, ue));
                tunnel.teid = teid;
            }
            // From here on the uplink TEID no longer follows from the downlink's.
            (tunnel.ul_teid, tunnel.is_ul_teid_given) =
                (change.ul_teid.unwrap_or(tunnel.ul_teid), true);
            tunnel.peer = change.peer.or(tunnel.peer);
        }
    }

    /// What is wrong with a tunnel after a [`change`](Self::change).
    pub fn doubts(&self, ue: UeId, drb: Drb, change: &TunnelChange, plan: &Plan) -> Vec<Warning> {
        let warnings =
            self.warnings(ue, drb, plan).filter(|_| change.teid.or(change.ul_teid).is_some());
        change.doubtful_teid.map(read_as_decimal).into_iter().chain(warnings).collect()
    }

    fn warnings(&self, ue: UeId, drb: Drb, plan: &Plan) -> impl Iterator<Item = Warning> + use<> {
        let Tunnel { teid, ul_teid, .. } = self.ues[ue.index()].drbs[&drb].tunnel;
        let is_apart = |other: &&Tunnel| {
            other.ue != ue || (other.drb != drb && !share_a_session(plan, drb, other.drb))
        };
        let all = self.ues.iter().flat_map(|its| its.drbs.values()).map(|bearer| &bearer.tunnel);
        let shared = all.filter(|other| other.teid == teid).rfind(is_apart).map(|other| {
            let remedy = "takes the traffic, so give one of them another teid=";
            match (other.ue, other.drb) {
                (theirs, _) if theirs != ue => {
                    format!("UE {theirs} has TEID {teid} too; UE {} {remedy}", ue.max(theirs))
                }
                (_, other) => format!(
                    "{other} and {drb} have TEID {teid} but are not in one PDU session; {} {remedy}",
                    drb.max(other)
                ),
            }
        });
        let zero = (teid == 0 || ul_teid == 0)
            .then(|| format!("{drb} has TEID 0, which is kept for messages of no tunnel"));
        shared.into_iter().chain(zero).map(|reason| Warning::new(reason, TEID_CLAUSE))
    }

    /// Opens the tunnels of a UE's established DRBs to the downlink, and closes its others.
    pub fn follow(&mut self, ue: UeId, state: &TestControl) {
        for teid in std::mem::take(&mut self.of(ue).teids) {
            self.close(teid, |entrance| entrance.ue == ue);
        }
        let its = &mut self.ues[ue.index()];
        for ul_teid in its.ul_teids.drain(..) {
            self.by_ul_teid.remove(&(ul_teid, ue));
        }
        its.drbs.retain(|drb, _| state.plan().drbs.contains_key(drb));
        its.kind = loop_kind(state);
        let mut sharing = BTreeMap::<_, Vec<Drb>>::new();
        for (&drb, bearer) in &mut its.drbs {
            let mut flows = state.mapped_flows(drb);
            bearer.only_flow = flows.next().filter(|_| flows.next().is_none());
            let old = bearer.old_teids.iter().map(|(teid, _)| (*teid, true));
            for key in old.chain([(bearer.tunnel.teid, false)]) {
                sharing.entry(key).or_default().push(drb);
            }
            its.ul_teids.push(bearer.tunnel.ul_teid);
            self.by_ul_teid.entry((bearer.tunnel.ul_teid, ue)).or_default().push(drb);
        }
        for ((teid, is_old), drbs) in sharing {
            let entrances = self.by_teid.entry(teid).or_default();
            entrances.push(Entrance::new(ue, &drbs, is_old, state));
            entrances.sort_by_key(|entrance| (!entrance.is_old, entrance.ue));
            its.teids.push(teid);
        }
    }

    /// Takes an end marker: closes this TEID if its tunnel has moved, and says whose it is.
    pub fn end(&mut self, teid: u32) -> Option<(UeId, Drb)> {
        let entrances = self.by_teid.get(&teid)?;
        let ended = entrances.iter().rfind(|entrance| entrance.is_old).or(entrances.last())?;
        let (ue, drb) = (ended.ue, ended.lowest_drb);
        self.close_old(ue, |old, _| old == teid);
        Some((ue, drb))
    }

    /// Closes the old TEIDs whose time is over.
    #[inline]
    pub fn expire(&mut self, now: Instant) {
        while let Some(&(_, ue)) = self.expiries.first().filter(|(end, _)| *end <= now) {
            self.expiries.pop_first();
            self.close_old(ue, |_, end| end <= now);
        }
    }

    fn close_old(&mut self, ue: UeId, is_over: impl Fn(u32, Instant) -> bool) {
        let bearers = self.of(ue).drbs.values_mut();
        let over: Vec<_> = bearers
            .flat_map(|bearer| bearer.old_teids.extract_if(.., |(teid, end)| is_over(*teid, *end)))
            .collect();
        for (teid, _) in over {
            self.close(teid, |entrance| entrance.ue == ue && entrance.is_old);
        }
    }

    fn close(&mut self, teid: u32, is_closed: impl Fn(&Entrance) -> bool) {
        let entrances = self.by_teid.entry(teid).or_default();
        entrances.retain(|entrance| !is_closed(entrance));
        if entrances.is_empty() {
            self.by_teid.remove(&teid);
        }
    }

    #[inline]
    pub fn entrance(&self, teid: u32) -> Option<&Entrance> {
        self.by_teid.get(&teid)?.last()
    }

    /// The tunnels whose uplink has this TEID. Several peers may each have chosen it.
    pub fn with_ul_teid(&self, teid: u32) -> impl Iterator<Item = &Tunnel> + Clone {
        let users = self.by_ul_teid.range((teid, UeId::FIRST)..=(teid, UeId(u16::MAX)));
        users.filter_map(|((_, ue), drbs)| Some(&self.get(*ue, drbs[0])?.tunnel))
    }

    #[inline]
    pub fn get(&self, ue: UeId, drb: Drb) -> Option<&Bearer> {
        self.ues.get(ue.index())?.drbs.get(&drb)
    }

    #[inline]
    pub fn get_mut(&mut self, ue: UeId, drb: Drb) -> Option<&mut Bearer> {
        self.ues.get_mut(ue.index())?.drbs.get_mut(&drb)
    }

    pub fn bearers_mut(&mut self, ue: UeId) -> impl Iterator<Item = &mut Bearer> {
        self.of(ue).drbs.values_mut()
    }

    pub fn loop_kind(&self, ue: UeId) -> LoopKind {
        self.ues.get(ue.index()).map_or(LoopKind::NoReturn, |its| its.kind)
    }

    /// The UEs that have a tunnel that is open.
    pub fn open_ues(&self) -> impl Iterator<Item = UeId> {
        (0..).map(UeId).zip(&self.ues).filter(|(_, its)| !its.teids.is_empty()).map(|(ue, _)| ue)
    }

    fn of(&mut self, ue: UeId) -> &mut UeTunnels {
        self.ues.resize_with(self.ues.len().max(ue.index() + 1), UeTunnels::default);
        &mut self.ues[ue.index()]
    }
}

fn share_a_session(plan: &Plan, one: Drb, other: Drb) -> bool {
    let session = |drb| plan.drbs.get(&drb).and_then(|context| context.session());
    session(one).is_some() && session(one) == session(other)
}

/// Gives each of two DRBs of one tunnel the uplink TEID and the peer that only the other was given.
fn share_uplink(new: &mut Tunnel, other: &mut Tunnel) -> Option<Warning> {
    (new.peer, other.peer) = (new.peer.or(other.peer), other.peer.or(new.peer));
    match (new.is_ul_teid_given, other.is_ul_teid_given) {
        (true, false) => (other.ul_teid, other.is_ul_teid_given) = (new.ul_teid, true),
        (false, true) => (new.ul_teid, new.is_ul_teid_given) = (other.ul_teid, true),
        _ => {}
    }
    (new.ul_teid != other.ul_teid).then(|| {
        let (one, other) = (other.drb, new.drb);
        let reason = format!("{one} and {other} share a tunnel, but were given different ul-teid=");
        Warning::new(reason, TEID_CLAUSE)
    })
}

fn loop_kind(state: &TestControl) -> LoopKind {
    match state.closed_loop() {
        Some(LoopSetup::A(_)) => LoopKind::ModeA,
        Some(LoopSetup::B(_)) => LoopKind::ModeB,
        _ => LoopKind::NoReturn,
    }
}

fn qfis_of_rules(context: &Context) -> u64 {
    let targets = context.filters.iter().map(|(_, target)| target).chain(&context.fallback);
    targets.fold(0, |bits, target| match target.flow {
        Flow::Qos(qfi) => bits | 1 << qfi.get(),
        _ => bits,
    })
}
