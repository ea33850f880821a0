//! What of clause 5 a scenario cannot see: readable state, exact times, a failing data path.

use std::num::NonZeroU32;
use std::time::Duration;

use ueloop_tmc::message::{Beam, PreferredRrcState, Rsrpb, RsrpbReport, SsbId};
use ueloop_tmc::*;

use crate::rig::{Rig, nr};

fn measure(rig: &mut Rig, power: u8) {
    let branches = [Rsrpb::new(power).unwrap(); 2];
    rig.ue.settings_mut().rsrpb = Some(RsrpbReport { ssb: SsbId::MIN, branches });
}

#[test]
fn complete_is_not_sent_when_the_data_path_fails() {
    let mut rig = Rig::default();
    rig.tmc("activate");
    rig.add(nr(1));
    rig.path.broken = true;
    let result = rig.ue.receive(&mut rig.path, rig.now, &[0x0f, 0x80, 0, 0]);
    assert_eq!(result, Err(Error::DataPath("broken")));
    assert_eq!((rig.ue.next_event(), rig.ue.closed_loop()), (None, None));
    rig.path.broken = false;
    assert_eq!(rig.tmc("close"), ["close-complete"]);
}

#[test]
fn an_ignored_message_is_named_with_the_reason() {
    let mut rig = Rig::default();
    for (octets, text) in [
        (&[0x0f, 0x80, 0, 0][..], "CLOSE UE TEST LOOP: the test mode is not active"),
        (&[0x0f, 0x80, 1], "CLOSE UE TEST LOOP: octet 4: cut short in the IP PDU delay"),
        (&[0x0f, 0x80, 8], "CLOSE UE TEST LOOP: the loop mode is not defined for NR"),
        (&[0x2f, 0x82], "octet 1: skip indicator 2 is not 0"),
    ] {
        rig.ue.receive(&mut rig.path, rig.now, octets).unwrap();
        let Some(Event::Ignored(ignored)) = rig.ue.next_event() else { panic!("{text}") };
        assert_eq!(ignored.to_string(), text);
    }
}

#[test]
fn the_state_of_the_test_functions_can_be_read() {
    let mut rig = Rig::default();
    rig.tmc("activate-beamlock beam=rx");
    rig.tmc("activate-power-limit total=200 pcell=100");
    rig.tmc("set-uai state=inactive");
    rig.tmc("set-musim-uai state=idle gaps=0/0/6/80/79");
    rig.tmc("set-ul-message predefined=yes");
    rig.tmc("update-location latitude=45 longitude=-90");
    let state = rig.ue.functions().clone();
    assert_eq!(state.beamlock, Some(Beam::Rx));
    assert!((state.power_limit.unwrap().back_off_db() - 3.0103).abs() < 1e-4);
    assert_eq!(state.preferred_rrc_state, Some(PreferredRrcState::Inactive));
    assert_eq!(state.musim.as_ref().unwrap().gaps[0].offset, 79);
    assert!(state.predefined_capability);
    assert_eq!(state.location.unwrap().longitude_degrees(), -90.0);

    assert_eq!(rig.release(), ["do beam-unlock", "do remove-power-limit"]);
    let mut kept = state;
    (kept.beamlock, kept.power_limit) = (None, None);
    assert_eq!(*rig.ue.functions(), kept);

    rig.ue.rrc_connect();
    rig.tmc("reset-positioning technology=agnss");
    assert_eq!(rig.ue.functions().location, None);
}

#[test]
fn rsrpb_is_reported_sixteen_times_640_ms_apart() {
    let mut rig = Rig::default();
    measure(&mut rig, 0);
    assert_eq!(rig.tmc("ss-rsrpb"), ["do measure-ss-rsrpb", "ss-rsrpb-response ssb=0 rsrpb=0,0"]);
    for report in 1..16 {
        measure(&mut rig, report);
        assert!(rig.wait(639).is_empty());
        assert_eq!(rig.wait(1), [format!("ss-rsrpb-response ssb=0 rsrpb={report},{report}")]);
    }
    assert_eq!((rig.ue.next_deadline(), rig.ue.functions().rsrpb_meas_object), (None, None));
}

#[test]
fn a_late_call_catches_up_on_every_report() {
    let mut rig = Rig::default();
    measure(&mut rig, 1);
    rig.ue.settings_mut().rsrpb_interval = Duration::ZERO;
    rig.ue.settings_mut().rsrpb_amount = NonZeroU32::new(4);
    rig.tmc("ss-rsrpb");
    assert_eq!(rig.wait(10_000).len(), 3);
    rig.ue.settings_mut().rsrpb_amount = None;
    rig.tmc("ss-rsrpb");
    assert_eq!(rig.wait(100).len(), 100);
}

#[test]
fn the_delay_of_mode_g_runs_from_the_first_data_and_keeps_the_latest() {
    let mut rig = Rig::new(Rat::Lte);
    rig.tmc("close mode=g delay=2 repetitions=2");
    assert!(rig.wait(5000).is_empty());
    assert!(rig.arrive(Source::Esm, &[1]).is_empty());
    assert!(rig.wait(1999).is_empty());
    assert_eq!(rig.arrive(Source::Esm, &[2]), ["drop superseded"]);
    assert_eq!(rig.ue.held(), 1);
    assert_eq!(rig.wait(1), ["emm 02", "emm 02"]);
    assert_eq!(rig.arrive(Source::Esm, &[3]), ["emm 03", "emm 03"]);
}

#[test]
fn each_counter_goes_to_its_place_in_the_response() {
    let mut rig = Rig::default();
    rig.tmc("close mode=e monitor=9");
    assert_eq!(
        rig.tmc("sidelink-counter"),
        ["sidelink-counter-response pscch=1,2 stch=3,4 pssch=5,6"]
    );
    let mut rig = Rig::new(Rat::Lte);
    rig.tmc("close mode=e monitor=9");
    assert_eq!(rig.tmc("prose-counter"), ["prose-counter-response pscch=1,2 stch=3,4"]);
    rig.tmc("open");
    rig.tmc("close mode=d announce");
    assert_eq!(rig.tmc("prose-counter"), ["prose-counter-response discovery=0"]);
}

#[test]
fn waiting_data_asks_for_service_once_in_each_idle_spell() {
    let mut rig = Rig::default();
    for _ in 0..2 {
        rig.release();
        for requests in [1, 0] {
            rig.ue.uplink_waits();
            assert_eq!(rig.events().len(), requests);
        }
        rig.ue.rrc_connect();
    }
}
