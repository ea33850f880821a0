//! The room that several PDN connections and a change of system take in a data path.

use std::collections::BTreeSet;

use ueloop_tmc::plan::ContextId;
use ueloop_tmc::*;

use crate::rig::{Outcome, Rig, nr};

fn connect_pdn(rig: &mut Rig, number: u8) -> Outcome {
    let config = EpsBearerConfig::default().pdn(PdnId::new(number).unwrap());
    rig.ue.configure_eps_bearer(&mut rig.path, EpsBearerId::new(number).unwrap(), &config)
}

fn session(number: u8) -> SessionId {
    SessionId::new(number).unwrap()
}

#[test]
fn sixteen_contexts_have_slots_of_their_own_and_keep_them_while_sdus_can_be_held() {
    let mut rig = Rig::new(Rat::Nr);
    (1..=3).for_each(|number| connect_pdn(&mut rig, number).unwrap());
    (3..=15).for_each(|id| rig.add(DrbConfig::new(nr(id)).session(session(id))));
    let plan = rig.ue.plan();
    let slots: BTreeSet<_> = plan.contexts.keys().map(|id| plan.slot(*id)).collect();
    assert_eq!(slots, (0..16).collect());
    assert_eq!((plan.slot(ContextId::EPS), plan.context_in(3)), (0, Some(session(3).into())));

    rig.tmc("activate mode=b");
    rig.tmc("close mode=b delay=1");
    rig.ue.release_session(&mut rig.path, session(3)).unwrap();
    let refusal = connect_pdn(&mut rig, 4).unwrap_err().to_string();
    assert!(refusal.starts_with("16 PDU sessions and further PDN connections"), "{refusal}");
    rig.tmc("open");
    connect_pdn(&mut rig, 4).unwrap();
    assert_eq!(rig.ue.plan().context_in(3), Some(PdnId::new(4).unwrap().into()));
}

#[test]
fn held_data_follows_only_if_the_copy_of_the_filters_fits_and_else_there_is_a_warning() {
    for room in [2, 1] {
        let mut rig = Rig::new(Rat::Nr);
        rig.path.limits = Some(Limits::new(room, 16));
        rig.add(nr(1));
        rig.tmc("activate mode=b");
        rig.tmc("close mode=b delay=1");
        rig.release();
        rig.ue.change_system(&mut rig.path, System::Lte).unwrap();
        rig.tft(5, "2121010350138e");
        let copied = rig.ue.plan().contexts[&session(1).into()].filters.len();
        assert_eq!(
            (copied, rig.events().concat().contains("cannot follow")),
            (room - 1, room == 1)
        );
    }
}
