//! Posting and reaping.

use proptest::prelude::*;
use ueloop_abi::reg;
use ueloop_driver::{
    Card, DropReason, Error, MAX_SDU_OCTETS, Options, PushError, UplinkKind, Waiting,
};
use ueloop_tmc::{DataPath, Drb, Qfi, Source};

use crate::mock::Mock;
use crate::rig::*;

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn sdus_return_whole_and_in_order_however_the_rings_wrap(
        batches in prop::collection::vec(
            prop::collection::vec(prop_oneof![1..=64usize, 1..=MAX_SDU_OCTETS], 1..20),
            1..20,
        ),
    ) {
        let Rig { mut card, .. } = Rig::new(&small_rings());
        let (mut sent, mut returned) = (Vec::new(), Vec::new());
        for sizes in batches {
            let mut batch = card.poster.batch(DRB.into()).unwrap();
            for size in sizes {
                sent.push(sdu(sent.len(), size));
                while batch.push(&sent[sent.len() - 1]) == Err(PushError::Full) {
                    card.monitor.wait(card.monitor.now() + SECOND).unwrap();
                    reap_into(&mut card.reaper, &mut returned).unwrap();
                }
            }
        }
        card.control.settle().unwrap();
        reap_into(&mut card.reaper, &mut returned).unwrap();
        prop_assert!(returned == sent);
    }
}

#[test]
fn a_batch_may_have_more_records_than_a_descriptor_counts() {
    let mut rig = Rig::new(&Options::default());
    let mut batch = rig.card.poster.batch(DRB.into()).unwrap();
    (0..70_000).for_each(|_| batch.push(&[1]).unwrap());
    batch.post().unwrap();
    rig.card.control.settle().unwrap();
    assert_eq!(rig.reap().len(), 70_000);
}

#[test]
fn the_whole_downlink_ring_can_be_filled() {
    let mut rig = Rig::new(&small_rings());
    // With its descriptor and header, each takes 64 octets.
    rig.post(RING / 64, 48);
    assert_eq!(rig.try_post(&[0]), Err(PushError::Full));
    assert_eq!(rig.account().held, RING as u64 / 64);
    assert!(rig.card.poster.wait_for_room(1, SECOND).unwrap());
}

#[test]
fn an_sdu_is_copied_out_whole_or_not_at_all() {
    let Rig { mut card, .. } = Rig::new(&small_rings());
    card.poster.batch(DRB.into()).unwrap().push(&sdu(0, 70)).unwrap();
    card.control.settle().unwrap();
    let mut loan = card.reaper.reap().unwrap();
    let (uplink, mut buffer) = (loan.iter().next().unwrap(), [0xff; 71]);
    assert_eq!((uplink.copy_to(&mut buffer[..69]), buffer), (None, [0xff; 71]));
    assert_eq!(uplink.copy_to(&mut buffer), Some(70));
    assert_eq!(buffer[..], [sdu(0, 70), vec![0xff]].concat());
}

#[test]
fn impossible_sizes_are_refused() {
    let mut rig = Rig::new(&small_rings());
    assert_eq!(rig.try_post(&[]), Err(PushError::Size(0)));
    assert_eq!(rig.try_post(&[0; 9217]), Err(PushError::Size(9217)));
    assert_eq!(rig.account().posted, 0);
    for octets in [0, 4096, 20_000, 1 << 31] {
        let opened = Card::open(Mock::new(), &Options::default().uplink_ring(octets));
        assert!(matches!(opened, Err(Error::RingSize(refused)) if refused == octets));
    }
}

#[test]
fn an_sdu_is_stamped_with_its_source_and_whether_that_is_established() {
    let mut rig = Rig::new(&small_rings());
    let qfi = Some(Qfi::from_low_bits(63));
    let mut batch = rig.card.poster.batch(Drb::from_index(0).into()).unwrap();
    batch.push(&[1]).unwrap();
    batch.set_source(Source::Drb { drb: DRB, qfi, rdi: false, rqi: false });
    batch.reserve(1).unwrap()[0] = 2;
    batch.post().unwrap();
    rig.card.control.settle().unwrap();
    assert_eq!(rig.account().dropped_for(DropReason::NoBearer), 1);
    let mut loan = rig.card.reaper.reap().unwrap();
    let records: Vec<_> = loan.iter().map(|uplink| (uplink.kind(), uplink.sdu())).collect();
    assert_eq!(records, [(UplinkKind::Looped { drb: DRB, qfi }, &[2][..])]);
}

#[test]
fn records_that_were_not_iterated_over_stay() {
    let mut rig = Rig::new(&small_rings());
    let sent = rig.post(5, 10);
    assert!(rig.card.reaper.wait(SECOND).unwrap());
    assert_eq!(rig.card.reaper.reap().unwrap().iter().take(2).count(), 2);
    assert_eq!(rig.account().unread, 3);
    assert_eq!(rig.reap(), sent[2..]);
    assert!(!rig.card.reaper.wait(SECOND).unwrap());
}

#[test]
fn the_uplink_doorbell_rings_once_for_each_eighth_of_the_ring() {
    let mut rig = Rig::new(&small_rings());
    // With the card's answer to the wait, each takes 64 octets.
    for _ in 0..RING / 64 {
        rig.post(1, 48);
        rig.card.control.settle().unwrap();
        assert_eq!(rig.reap().len(), 1);
    }
    assert_eq!(rig.writes(reg::UL_HEAD), 8);
}

#[test]
fn an_idle_driver_arms_the_interrupt_and_seldom_wakes() {
    let mut rig = Rig::new(&small_rings().waiting(Waiting::Interrupt));
    let before = rig.writes(reg::IRQ_ARM);
    assert!(!rig.card.reaper.wait(60 * SECOND).unwrap());
    assert!((1..10).contains(&(rig.writes(reg::IRQ_ARM) - before)));
}

#[test]
fn three_threads_lose_and_reorder_nothing() {
    const COUNT: usize = 3000;
    let Card { mut poster, mut reaper, mut control, monitor, .. } = Rig::new(&small_rings()).card;
    let expected = |number| sdu(number, 1 + number * 37 % 2000);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for number in 0..COUNT {
                while poster.batch(DRB.into()).unwrap().push(&expected(number)).is_err() {
                    poster.wait_for_room(2000, monitor.now() + SECOND).unwrap();
                }
            }
        });
        let reaping = scope.spawn(|| {
            let mut returned = Vec::new();
            while returned.len() < COUNT {
                reaper.wait(monitor.now() + SECOND).unwrap();
                reap_into(&mut reaper, &mut returned).unwrap();
            }
            assert!(returned.into_iter().eq((0..COUNT).map(expected)));
        });
        let mut plan = mode_a();
        while !reaping.is_finished() {
            plan.generation += 1;
            control.apply(&plan).unwrap();
            control.settle().unwrap();
        }
    });
}
