//! Control steps: their order among the SDUs, and what they write.

use std::time::Duration;

use ueloop_abi::reg;
use ueloop_driver::{Card, DropReason, Error, Hold, PushError};
use ueloop_tmc::plan::{ContextId, Mode, SidelinkForm, Target};
use ueloop_tmc::{DataPath, Flow, Layer2Id, PacketFilter, Plan, Qfi, Span};

use crate::mock::Mock;
use crate::rig::*;

fn mode_b(ready: bool, ports: &[u16]) -> Plan {
    let mut plan = plan(2, Mode::Classify { delay: Duration::ZERO });
    let context = plan.contexts.get_mut(&ContextId::EPS).unwrap();
    context.ready = ready;
    for &port in ports {
        let mut filter = PacketFilter::default();
        filter.remote_ports = Some(Span::single(port));
        let target = Target::new(Flow::Qos(Qfi::from_low_bits(1)), Some(DRB));
        context.filters.push((filter, target));
    }
    plan
}

#[test]
fn a_step_comes_after_earlier_sdus_and_its_mark_says_where() {
    let mut rig = Rig::new(&small_rings());
    let first = rig.post(3, 20);
    rig.card.control.apply(&mode_b(true, &[])).unwrap();
    let mark = rig.card.control.mark();
    let second = rig.post(2, 30);
    rig.card.control.apply(&plan(3, Mode::Open)).unwrap();
    rig.post(1, 40);
    rig.card.control.settle().unwrap();

    assert_eq!(rig.card.reaper.reap_until(mark).unwrap().iter().count(), first.len());
    assert!(rig.card.reaper.reap_until(mark).unwrap().is_empty());
    assert_eq!(rig.reap(), second);
    assert_eq!(rig.account().dropped_for(DropReason::NoLoop), 1);
}

#[test]
fn counters_and_end_markers_wait_for_earlier_sdus() {
    let mut rig = Rig::new(&small_rings());
    rig.post(3, 20);
    rig.card.control.counters().unwrap();
    let mark = rig.card.control.mark();
    assert_eq!(rig.card.reaper.reap_until(mark).unwrap().iter().count(), 3);
    rig.post(2, 20);
    rig.card.control.end_marker(DRB, Qfi::from_low_bits(5)).unwrap();
    let mark = rig.card.control.mark();
    assert_eq!(rig.card.reaper.reap_until(mark).unwrap().iter().count(), 3);
    assert_eq!(rig.writes(reg::END_MARKER), 1);
}

#[test]
fn control_is_answered_while_uplink_is_not_read() {
    let mut rig = Rig::new(&small_rings().downlink_ring(1 << 20));
    let mut sent = rig.post(300, 1500);
    rig.card.control.settle().unwrap();
    let mark = rig.card.control.mark();
    sent.extend(rig.post(20, 9216));
    rig.card.control.apply(&plan(2, Mode::Open)).unwrap();
    assert_eq!(rig.account().unread, 320);
    assert_eq!(rig.card.reaper.reap_until(mark).unwrap().iter().count(), 300);
    assert!(rig.reap() == sent[300..]);
}

#[test]
fn a_full_backlog_pushes_back_and_refuses_the_step_without_loss() {
    let mut rig = Rig::new(&small_rings().downlink_ring(1 << 20).backlog(100_000));
    let sent = rig.post(100, 1500);
    let refusal = rig.card.control.apply(&plan(2, Mode::Open)).unwrap_err();
    assert!(matches!(refusal, Error::UplinkNotRead { waiting: 100_000..=120_000 }), "{refusal}");
    assert!(!refusal.is_fatal());
    assert_eq!(rig.try_post(&[0]), Err(PushError::Full));

    let mut returned = rig.reap();
    rig.card.control.apply(&plan(2, Mode::Open)).unwrap();
    returned.extend(rig.reap());
    assert!(returned == sent);
    assert_eq!(rig.try_post(&[0]), Ok(()));
}

#[test]
fn an_end_marker_that_fills_the_uplink_is_not_reported_as_refused() {
    let mut rig = Rig::new(&small_rings().backlog(0));
    // Up to the last word that leaves the ring its reserve of 1 KiB.
    rig.post(15, 1016);
    rig.card.control.end_marker(DRB, Qfi::MIN).unwrap();
    assert!(rig.card.monitor.progress().unwrap().uplink_full);
    assert_eq!(rig.reap().len(), 16);
}

#[test]
fn held_sdus_outlast_a_change_of_rules_and_leave_with_a_bearer() {
    let mut rig = Rig::new(&small_rings());
    rig.card.control.apply(&mode_b(false, &[])).unwrap();
    let sent = rig.post(4, 50);
    rig.card.control.apply(&mode_b(false, &[80])).unwrap();
    let progress = rig.card.monitor.progress().unwrap();
    assert_eq!(
        (progress.idle, progress.hold, progress.account.held),
        (true, Some(Hold::Bearer), 4)
    );
    assert!(!rig.card.reaper.wait(3600 * SECOND).unwrap(), "holding is no reason to time out");

    rig.card.control.apply(&mode_b(true, &[80])).unwrap();
    rig.card.control.settle().unwrap();
    assert_eq!(rig.reap(), sent);
}

#[test]
fn leaving_mode_b_drops_what_it_holds() {
    let mut rig = Rig::new(&small_rings());
    rig.card.control.apply(&mode_b(false, &[])).unwrap();
    rig.post(4, 50);
    rig.card.control.apply(&mode_a()).unwrap();
    assert_eq!(rig.account().dropped_for(DropReason::LoopOpened), 4);
    assert!(rig.reap().is_empty());
}

#[test]
fn only_what_changed_is_written() {
    let mut rig = Rig::new(&small_rings());
    rig.card.control.apply(&mode_b(true, &[1, 2, 3])).unwrap();
    rig.mock.state().writes.fill(0);
    rig.card.control.apply(&mode_b(true, &[1, 2, 3])).unwrap();
    assert_eq!(rig.mock.state().writes.iter().sum::<u32>(), 0);

    rig.card.control.apply(&mode_b(true, &[1, 9, 3])).unwrap();
    let written = [reg::CONTROL, reg::STAGE, reg::FILTER_COMMIT].map(|at| rig.writes(at));
    assert_eq!(written, [2, 32, 1]);
    assert_eq!(rig.mock.state().writes.iter().sum::<u32>(), 35, "MODE would arm the delay again");
}

#[test]
fn a_plan_that_does_not_fit_is_refused_whole() {
    let mock = Mock::new();
    *mock.state().register(reg::FILTERS) = 2;
    let mut card = Card::open(mock.clone(), &small_rings()).unwrap();
    mock.state().writes.fill(0);
    let refusal = card.control.apply(&mode_b(true, &[1, 2, 3])).unwrap_err();
    assert_eq!(refusal.to_string(), "the card has room for 2 packet filters, not 3");
    assert_eq!(mock.state().writes.iter().sum::<u32>(), 0);
}

#[test]
fn an_id_that_is_monitored_twice_has_one_count_in_both_places() {
    let mut rig = Rig::new(&small_rings());
    let ids = [5, 6, 5].map(|id| Layer2Id::new(id).unwrap()).to_vec();
    let counting = plan(2, Mode::CountSidelink { ids, form: SidelinkForm::LteProse });
    *rig.mock.state().register(reg::COUNTERS + 4) = 99;
    rig.card.control.apply(&counting).unwrap();
    *rig.mock.state().register(reg::COUNTERS) = 7;
    *rig.mock.state().register(reg::COUNTERS + 4 * 16) = 3;
    let counters = rig.card.control.counters().unwrap();
    assert_eq!((counters.stch, counters.pssch), (vec![7, 0, 7, 3], vec![]));
}
