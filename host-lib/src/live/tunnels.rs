//! Which TEID and QFI is which DRB of which UE.

use std::collections::BTreeMap;

use crate::scenario::Tunnel;
use crate::tmc::plan::{ContextId, Mode, SessionType};
use crate::tmc::{Plan, TestControl, Warning};
use crate::{Drb, Qfi, UeId};

const TEID_CLAUSE: &str = "TS 29.281 5.1";

#[derive(Default)]
pub struct Tunnels {
    /// For each UE. Each has the slot of its DRB's context.
    by_drb: Vec<BTreeMap<Drb, (Tunnel, u8)>>,
    /// Of the UEs that have one TEID, the last takes its traffic.
    by_teid: BTreeMap<u32, BTreeMap<UeId, Entrance>>,
    /// For each UE, the TEIDs under which it stands there.
    opened: Vec<Vec<u32>>,
}

/// The downlink of a tunnel. On N3 all DRBs of a PDU session share one.
pub struct Entrance {
    pub ue: UeId,
    pub slot: u8,
    pub session_type: SessionType,
    pub is_mode_b: bool,
    default: Drb,
    /// The flows that have another DRB.
    mapped: Vec<(Qfi, Drb)>,
}

impl Entrance {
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
    pub fn add(&mut self, tunnel: Tunnel, plan: &Plan) -> Vec<Warning> {
        let Tunnel { ue, drb, teid, ul_teid, .. } = tunnel;
        self.of(ue).retain(|other, _| *other != drb && plan.drbs.contains_key(other));
        let session = |drb| plan.drbs.get(&drb).and_then(|context| context.session());
        let is_apart = |other: &Tunnel| {
            other.ue != ue || session(drb).is_none() || session(drb) != session(other.drb)
        };
        let all = self.by_drb.iter().flat_map(BTreeMap::values).map(|(other, _)| other);
        let shared = all.filter(|other| other.teid == teid).rfind(|it| is_apart(it)).map(|other| {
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
        let slot = plan.drbs.get(&drb).map_or(0, |context| plan.slot(*context));
        self.of(ue).insert(drb, (tunnel, slot));
        shared.into_iter().chain(zero).map(|reason| Warning::new(reason, TEID_CLAUSE)).collect()
    }

    /// Opens the tunnels of a UE's established DRBs to the downlink, and closes its others.
    pub fn follow(&mut self, ue: UeId, state: &TestControl) {
        self.of(ue).retain(|drb, _| state.plan().drbs.contains_key(drb));
        for teid in self.opened[ue.index()].drain(..) {
            let users = self.by_teid.entry(teid).or_default();
            if users.remove(&ue).is_some() && users.is_empty() {
                self.by_teid.remove(&teid);
            }
        }
        let mut sharing = BTreeMap::<u32, Vec<Drb>>::new();
        for (tunnel, _) in self.by_drb[ue.index()].values() {
            sharing.entry(tunnel.teid).or_default().push(tunnel.drb);
        }
        for (teid, drbs) in sharing {
            let entrance = entrance(ue, &drbs, state).map(|entrance| (ue, entrance));
            self.by_teid.entry(teid).or_default().extend(entrance);
            self.opened[ue.index()].push(teid);
        }
    }

    #[inline]
    pub fn entrance(&self, teid: u32) -> Option<&Entrance> {
        self.by_teid.get(&teid)?.last_key_value().map(|(_, entrance)| entrance)
    }

    /// A DRB's tunnel, and the slot of its context.
    #[inline]
    pub fn get(&self, ue: UeId, drb: Drb) -> Option<&(Tunnel, u8)> {
        self.by_drb.get(ue.index())?.get(&drb)
    }

    /// How many UEs have a tunnel that is open.
    pub fn ues(&self) -> usize {
        self.opened.iter().filter(|teids| !teids.is_empty()).count()
    }

    fn of(&mut self, ue: UeId) -> &mut BTreeMap<Drb, (Tunnel, u8)> {
        let ues = self.by_drb.len().max(ue.index() + 1);
        self.by_drb.resize_with(ues, BTreeMap::new);
        self.opened.resize_with(ues, Vec::new);
        &mut self.by_drb[ue.index()]
    }
}

/// The last of the DRBs decides the session, and takes what the mapping gives to none of them.
fn entrance(ue: UeId, drbs: &[Drb], state: &TestControl) -> Option<Entrance> {
    let (last, plan) = (*drbs.last()?, state.plan());
    let context = plan.drbs.get(&last).copied().unwrap_or(ContextId::EPS);
    let drb_of = |qfi| state.drb_of_flow(context.session()?, qfi).filter(|drb| drbs.contains(drb));
    let default = drb_of(None).unwrap_or(last);
    let flows = (0..64).map(Qfi::from_low_bits).filter_map(|qfi| Some((qfi, drb_of(Some(qfi))?)));
    Some(Entrance {
        ue,
        slot: plan.slot(context),
        session_type: plan.contexts.get(&context).map(|its| its.session_type).unwrap_or_default(),
        is_mode_b: matches!(plan.mode, Mode::Classify { .. }),
        default,
        mapped: flows.filter(|(_, drb)| *drb != default).collect(),
    })
}
