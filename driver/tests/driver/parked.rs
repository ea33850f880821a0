//! Storing and replaying what the card parks.

use ueloop_abi::v2::COMMAND_BUFFER_OCTETS;
use ueloop_driver::{Card, DropReason, Hold, Options, PushError};
use ueloop_tmc::DataPath;

use crate::rig::*;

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

/// UE 1 is in mode A, and UE 0 holds so many SDUs of 1,000 octets.
fn holding(options: &Options, count: usize) -> (Rig, Vec<Vec<u8>>) {
    let mut rig = Rig::new(options);
    rig.card.control.select(1);
    rig.card.control.apply(&mode_a()).unwrap();
    rig.card.control.select(0);
    rig.card.control.apply(&mode_b(false, &[])).unwrap();
    let sent = rig.post(count, 1000);
    (rig, sent)
}

#[test]
fn an_open_batch_delays_no_release_and_fails_no_step() {
    let (Rig { card: Card { mut poster, mut reaper, mut control, .. }, .. }, sent) =
        holding(&Options::default(), 200);
    let mut batch = poster.batch(DRB.into()).unwrap();
    batch.set_ue(1);
    batch.reserve(3).unwrap().fill(7);

    control.apply(&mode_b(true, &[])).and_then(|()| control.settle()).unwrap();
    let mut returned = Vec::new();
    reap_into(&mut reaper, &mut returned).unwrap();
    assert!(returned == sent);

    batch.post().and_then(|()| control.settle()).unwrap();
    reap_into(&mut reaper, &mut returned).unwrap();
    assert_eq!(returned[sent.len()..], [[7; 3]]);
}

#[test]
fn another_ue_waits_for_one_slice_of_a_release_at_most() {
    let (mut rig, sent) = holding(&Options::default(), 4000);
    rig.card.control.apply(&mode_b(true, &[])).unwrap();
    let mut batch = rig.card.poster.batch(DRB.into()).unwrap();
    batch.set_ue(1);
    batch.push(&[7]).unwrap();
    batch.post().unwrap();
    rig.card.control.settle().unwrap();
    let mut returned = rig.reap();
    let ahead = returned.iter().position(|sdu| *sdu == [7]).unwrap();
    assert!(ahead * 1000 <= COMMAND_BUFFER_OCTETS, "{ahead}");
    returned.remove(ahead);
    assert!(returned == sent);
}

#[test]
fn a_release_is_not_starved_by_a_ue_that_fills_the_ring() {
    const RING: usize = 4 << 20;
    let (mut rig, sent) =
        holding(&Options::default().downlink_ring(RING).uplink_ring(1 << 18), 2000);
    rig.card.control.apply(&mode_b(true, &[])).unwrap();
    let (mut released, mut others) = (0, 0);
    while released < sent.len() {
        let mut batch = rig.card.poster.batch(DRB.into()).unwrap();
        batch.set_ue(1);
        while batch.push(&[0; 4000]).is_ok() {}
        drop(batch);
        rig.card.monitor.wait(rig.card.monitor.now() + SECOND).unwrap();
        let (own, other): (Vec<_>, Vec<_>) =
            rig.reap().into_iter().partition(|sdu| sdu.len() == 1000);
        (released, others) = (released + own.len(), others + 4000 * other.len());
    }
    // A whole ring between any two of its 31 slices would be 124 MiB.
    assert!(others < 5 * RING, "{others}");
}

#[test]
fn a_replay_ends_though_its_ue_keeps_posting_and_keeps_the_order() {
    let (mut rig, mut sent) = holding(&Options::default(), 500);
    rig.card.control.apply(&mode_b(true, &[])).unwrap();
    let mut returned = Vec::new();
    for _ in 0..200 {
        for _ in 0..100 {
            let next = sdu(sent.len(), 1000);
            sent.extend(rig.try_post(&next).map(|()| next));
        }
        rig.card.monitor.wait(rig.card.monitor.now() + SECOND).unwrap();
        returned.extend(rig.reap());
    }
    assert!(rig.card.monitor.progress().unwrap().idle);
    assert!(returned == sent);
}

#[test]
fn a_full_share_refuses_its_own_ue_alone_and_is_free_again_after_the_release() {
    let (mut rig, _) = holding(&Options::default().hold_share(100 * 1008), 60);
    rig.card.control.settle().unwrap();
    rig.post(40, 1000);
    assert_eq!(rig.try_post(&[0]), Err(PushError::Full));
    assert!(rig.card.poster.wait_for_room_of(1, 9000, SECOND).unwrap());
    rig.card.control.apply(&mode_b(true, &[])).and_then(|()| rig.card.control.settle()).unwrap();
    assert_eq!(rig.reap().len(), 100);
    rig.card.control.apply(&mode_b(false, &[])).unwrap();
    rig.post(100, 1000);
}

#[test]
fn what_is_parked_is_lost_at_a_reset() {
    let (mut rig, _) = holding(&small_rings(), 5);
    rig.card.control.settle().and_then(|()| rig.card.control.reset()).unwrap();
    assert_eq!((rig.account().lost, rig.card.control.ue_account().unwrap().lost), (5, 5));
    assert_eq!(rig.card.monitor.progress().unwrap().hold, None);
}
