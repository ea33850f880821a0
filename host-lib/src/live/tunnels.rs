//! Which TEID and QFI is which DRB.

use std::collections::BTreeMap;

use crate::scenario::Tunnel;
use crate::tmc::plan::{ContextId, SessionType};
use crate::tmc::{Plan, TestControl, Warning};
use crate::{Drb, Qfi};

const TEID_CLAUSE: &str = "TS 29.281 5.1";

#[derive(Default)]
pub struct Tunnels {
    by_drb: BTreeMap<Drb, Tunnel>,
    by_teid: BTreeMap<u32, Entrance>,
}

/// The downlink of a tunnel. On N3 all DRBs of a PDU session share one.
pub struct Entrance {
    pub session_type: SessionType,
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
        let Tunnel { drb, teid, ul_teid, .. } = tunnel;
        self.by_drb.retain(|other, _| *other != drb && plan.drbs.contains_key(other));
        let session = |drb| plan.drbs.get(&drb).and_then(|context| context.session());
        let is_apart = |other: Drb| session(drb).is_none() || session(drb) != session(other);
        let rival = self.by_drb.values().rfind(|other| other.teid == teid && is_apart(other.drb));
        let shared = rival.map(|Tunnel { drb: other, .. }| {
            let winner = drb.max(*other);
            format!(
                "{other} and {drb} have TEID {teid} but are not in one PDU session; \
                 {winner} takes the traffic, so give one of them another teid="
            )
        });
        let zero = (teid == 0 || ul_teid == 0)
            .then(|| format!("{drb} has TEID 0, which is kept for messages of no tunnel"));
        self.by_drb.insert(drb, tunnel);
        shared.into_iter().chain(zero).map(|reason| Warning::new(reason, TEID_CLAUSE)).collect()
    }

    /// Opens the tunnels of the established DRBs to the downlink, and closes all others.
    pub fn follow(&mut self, state: &TestControl) {
        self.by_drb.retain(|drb, _| state.plan().drbs.contains_key(drb));
        let mut sharing = BTreeMap::<u32, Vec<Drb>>::new();
        for tunnel in self.by_drb.values() {
            sharing.entry(tunnel.teid).or_default().push(tunnel.drb);
        }
        let open = |(teid, drbs): (u32, Vec<Drb>)| Some((teid, entrance(&drbs, state)?));
        self.by_teid = sharing.into_iter().filter_map(open).collect();
    }

    #[inline]
    pub fn entrance(&self, teid: u32) -> Option<&Entrance> {
        self.by_teid.get(&teid)
    }

    #[inline]
    pub fn uplink_teid(&self, drb: Drb) -> u32 {
        self.by_drb.get(&drb).map_or(drb.id.get().into(), |tunnel| tunnel.ul_teid)
    }
}

/// The last of the DRBs decides the session, and takes what the mapping gives to none of them.
fn entrance(drbs: &[Drb], state: &TestControl) -> Option<Entrance> {
    let (last, plan) = (*drbs.last()?, state.plan());
    let context = plan.drbs.get(&last).copied().unwrap_or(ContextId::EPS);
    let drb_of = |qfi| state.drb_of_flow(context.session()?, qfi).filter(|drb| drbs.contains(drb));
    let default = drb_of(None).unwrap_or(last);
    let flows = (0..64).map(Qfi::from_low_bits).filter_map(|qfi| Some((qfi, drb_of(Some(qfi))?)));
    Some(Entrance {
        session_type: plan
            .contexts
            .get(&context)
            .map(|rules| rules.session_type)
            .unwrap_or_default(),
        default,
        mapped: flows.filter(|(_, drb)| *drb != default).collect(),
    })
}
