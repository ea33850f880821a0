//! Control steps: their order among the SDUs, and what they write.

use ueloop_abi::reg;
use ueloop_abi::v2::Command;
use ueloop_driver::{Card, DropReason, Error, PushError};
use ueloop_tmc::plan::{Mode, SidelinkForm};
use ueloop_tmc::{DataPath, Layer2Id, Qfi};

use crate::mock::Mock;
use crate::rig::*;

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
    assert_eq!(rig.commands(Command::EndMarker), 1);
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
    // Up to the last word that leaves the ring its reserve of 1 KiB, with the card's answers to
    // closing the loop and to the wait for these.
    rig.post(14, 1016);
    rig.post(1, 992);
    rig.card.control.end_marker(DRB, Qfi::MIN).unwrap();
    assert!(rig.card.monitor.progress().unwrap().uplink_full);
    assert_eq!(rig.reap().len(), 16);
}

#[test]
fn only_what_changed_is_written() {
    let mut rig = Rig::new(&small_rings());
    rig.card.control.apply(&mode_b(true, &[1, 2, 3])).unwrap();
    rig.mock.state().writes.fill(0);
    rig.card.control.apply(&mode_b(true, &[1, 2, 3])).unwrap();
    assert_eq!(rig.mock.state().writes.iter().sum::<u32>(), 0);

    rig.mock.state().commands.clear();
    rig.card.control.apply(&mode_b(true, &[1, 9, 3])).unwrap();
    assert_eq!([Command::Stage, Command::FilterCommit].map(|it| rig.commands(it)), [14, 1]);
    assert_eq!(rig.mock.state().commands[15..], [(Command::Commit as u8, 0)], "no new loop");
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
    rig.card.control.apply(&counting).unwrap();
    let counters = rig.card.control.counters().unwrap();
    assert_eq!((counters.stch, counters.pssch), (vec![3, 6, 3, 0], vec![]));
}

#[test]
fn each_ue_learns_the_fate_of_its_own_sdus() {
    let mut rig = Rig::new(&small_rings());
    let mut batch = rig.card.poster.batch(DRB.into()).unwrap();
    for ue in [0, 1023, 7, 1023, 0] {
        batch.set_ue(ue);
        batch.push(&[1]).unwrap();
    }
    batch.post().unwrap();
    rig.card.control.settle().unwrap();
    assert_eq!(rig.reap().len(), 2);
    for (ue, expected) in [(0, (2, 2, 0)), (7, (1, 0, 1)), (1023, (2, 0, 2))] {
        rig.card.control.select(ue);
        let account = rig.card.control.ue_account().unwrap();
        assert_eq!((account.posted, account.returned, account.dropped()), expected);
    }
}

#[test]
fn reports_do_not_fill_the_uplink_behind_an_sdu_that_is_not_read() {
    let mut rig = Rig::new(&small_rings());
    let sent = rig.post(1, 50);
    for _ in 0..RING {
        assert!(rig.card.poster.wait_for_room_of(1, 1, rig.card.monitor.now() + SECOND).unwrap());
        let mut batch = rig.card.poster.batch(DRB.into()).unwrap();
        batch.set_ue(1);
        batch.push(&[1]).unwrap();
    }
    rig.card.control.settle().unwrap();
    assert_eq!((rig.account().dropped(), rig.reap()), (RING as u64, sent));
}
