//! What waits for a connection, or for the end of its reconfiguration.

use std::time::Duration;

use ueloop_tmc::plan::ContextId;
use ueloop_tmc::*;

use crate::rig::{Rig, nr};

#[test]
fn a_connection_without_the_data_path_frees_mode_i_at_the_next_advance() {
    let mut rig = Rig::new(Rat::Lte);
    rig.tmc("close mode=i");
    rig.release();
    assert!(rig.path.plan.esm_waits && rig.ue.uplink_may_wait());
    rig.ue.rrc_connect();
    assert_eq!(rig.ue.next_deadline(), Some(Duration::ZERO));
    rig.wait(0);
    assert_eq!((rig.path.plan.esm_waits, rig.ue.next_deadline()), (false, None));
}

#[test]
fn a_reconfiguration_asks_for_no_user_plane_until_it_is_complete() {
    let mut rig = Rig::default();
    rig.add(nr(1));
    rig.tmc("activate mode=b");
    rig.tmc("close mode=b");
    rig.ue.rrc_reconfigure(&mut rig.path).unwrap();
    rig.ue.release_drb(&mut rig.path, nr(1)).unwrap();
    let session = ContextId::from(SessionId::MIN);
    rig.ue.uplink_waits_in(session);
    assert!(rig.events().is_empty());
    rig.ue.rrc_complete(&mut rig.path).unwrap();
    rig.ue.uplink_waits_in(session);
    assert_eq!(rig.events(), ["do request-user-plane"]);
}
