//! A card that fails or lies gives a typed error, an account that adds up, and works after a reset.

use std::time::Duration;

use proptest::prelude::*;
use ueloop_abi::v2::{self, Report, ShortRecord, Status};
use ueloop_abi::{Kind, RecordHeader, reg};
use ueloop_driver::bus::Bus;
use ueloop_driver::{Error, Fault, MAX_SDU_OCTETS};
use ueloop_tmc::DataPath;
use ueloop_tmc::plan::Mode;

use crate::mock::State;
use crate::rig::*;

/// Where the uplink goes on after the answers to closing the loop.
const FIRST_SDU: u32 = 16;

/// Returns two SDUs, strikes with three more posted, and gives the error that every handle gets.
fn strike(fault: impl FnOnce(&mut State)) -> (Rig, Error) {
    let mut rig = Rig::new(&small_rings());
    let sent = rig.post(2, 100);
    rig.card.control.settle().unwrap();
    rig.post(3, 100);
    fault(&mut rig.mock.state());

    let error = rig.card.control.settle().unwrap_err();
    assert!(error.is_fatal() && rig.card.monitor.now() < SECOND);
    let mut returned = Vec::new();
    let again = reap_into(&mut rig.card.reaper, &mut returned).unwrap_err();
    assert_eq!((returned, again.to_string()), (sent, error.to_string()));
    assert!(rig.card.poster.batch(DRB.into()).is_err());
    let account = rig.account();
    assert_eq!((account.returned, account.lost, account.held), (2, 3, 0));
    (rig, error)
}

#[test]
fn each_fault_code_is_its_error() {
    for &fault in Fault::ALL {
        let (mut rig, error) = strike(|card| card.status.fault = fault as u32);
        assert!(matches!(error, Error::Fault(reported) if reported == fault));
        rig.assert_works_after_reset();
    }
}

#[test]
fn a_fault_that_cannot_be_written_to_memory_is_read_from_its_register() {
    let (_, error) = strike(|card| (card.frozen, card.status.fault) = (true, 5));
    assert!(matches!(error, Error::Fault(Fault::BusMasterOff)));
}

#[test]
fn a_removed_card_is_noticed_and_works_once_it_is_back() {
    let (mut rig, error) = strike(|card| card.removed = true);
    assert!(matches!(error, Error::Removed));
    assert!(matches!(rig.card.control.reset(), Err(Error::Removed)));
    rig.mock.state().removed = false;
    rig.assert_works_after_reset();
}

#[test]
fn a_reset_brings_back_the_plan_from_before_a_step_that_failed() {
    let mut rig = Rig::new(&small_rings());
    rig.mock.state().removed = true;
    assert!(rig.card.control.apply(&plan(9, Mode::Open)).is_err());
    rig.mock.state().removed = false;
    rig.assert_works_after_reset();
}

#[test]
fn a_reset_from_outside_is_noticed() {
    let (mut rig, error) = strike(State::stop);
    assert!(matches!(error, Error::WasReset));
    rig.assert_works_after_reset();
}

#[test]
fn a_card_that_comes_back_with_other_request_sizes_is_not_started() {
    let (mut rig, _) = strike(|card| {
        card.stop();
        card.config[crate::mock::DEVICE_CONTROL] = 0x2000;
    });
    let error = rig.card.control.reset().unwrap_err().to_string();
    assert!(error.contains("now at Gen3 x16, MPS 128, MRRS 512, extended tags off"), "{error}");
    assert_eq!(*rig.mock.state().register(ueloop_abi::reg::CONTROL), 0);
    rig.mock.state().config[crate::mock::DEVICE_CONTROL] = 0x2120;
    rig.assert_works_after_reset();
}

#[test]
fn a_card_that_hangs_times_out_and_gets_a_function_level_reset() {
    let (mut rig, error) = strike(|card| (card.frozen, card.wedged) = (true, true));
    assert!(matches!(error, Error::Timeout { .. }));
    rig.assert_works_after_reset();
}

#[test]
fn a_failure_of_the_bus_is_passed_on() {
    let (_, error) = strike(|card| card.broken = Some("the checker objects"));
    assert_eq!(error.to_string(), "the checker objects");
}

#[test]
fn an_impossible_status_is_not_believed() {
    let lies: [fn(&mut Status); 8] = [
        |status| status.dl_done += 4096,
        |status| status.dl_done -= 8,
        |status| status.dl_done += 4,
        |status| status.ul_written += RING as u32,
        |status| status.ul_written -= 8,
        |status| status.looped += 4,
        |status| status.for_driver += 1,
        |status| status.fault = 77,
    ];
    for lie in lies {
        let (mut rig, error) = strike(|card| {
            let mut status = Status { sequence: 99, sequence_again: 99, ..card.status };
            lie(&mut status);
            card.frozen = true;
            card.scribble_status(bytemuck::bytes_of(&status));
        });
        // It is refused as it is read, and not later for what it made the driver find in the ring.
        assert!(matches!(&error, Error::Corrupt(what) if !what.contains("record")), "{error}");
        rig.assert_works_after_reset();
    }
}

#[test]
fn a_torn_status_is_not_read() {
    let (_, error) = strike(|card| {
        card.frozen = true;
        let torn = Status { sequence: 99, fault: 1, ..card.status };
        card.scribble_status(bytemuck::bytes_of(&torn));
    });
    assert!(matches!(error, Error::Timeout { .. }));
}

#[test]
fn reaping_ends_at_an_impossible_record() {
    let sound = RecordHeader::new(Kind::Drb, 0, 8);
    let lies = [
        RecordHeader { length: 0, ..sound },
        RecordHeader { length: 9217, ..sound },
        RecordHeader { kind: Kind::Stch as u8, ..sound },
        RecordHeader { kind: Kind::EndMarker as u8, ..sound },
        RecordHeader { address: u32::from(v2::PARKED) << 24, ..sound },
        RecordHeader { address: 64, ..sound },
        // Longer than all that the card says it wrote.
        RecordHeader { length: 1000, ..sound },
    ];
    for lie in lies {
        let mut rig = Rig::new(&small_rings());
        let sent = rig.post(3, 8);
        rig.card.control.settle().unwrap();
        rig.mock.state().scribble_uplink(FIRST_SDU + 16, bytemuck::bytes_of(&lie));
        let mut returned = Vec::new();
        let error = reap_into(&mut rig.card.reaper, &mut returned).unwrap_err();
        assert!(matches!(error, Error::Corrupt(_)));
        assert_eq!((&returned[..], rig.account().lost), (&sent[..1], 2));
        rig.assert_works_after_reset();
    }
}

#[test]
fn an_impossible_report_is_not_believed() {
    let reports = [(Report::Echo as u8, 77), (Report::Counted as u8, 0), (100, 0)];
    for (code, data) in reports {
        let mut rig = Rig::new(&small_rings());
        let mut card = rig.mock.state();
        card.scribble_uplink(FIRST_SDU, bytemuck::bytes_of(&ShortRecord::new(code, 0, data)));
        (card.status.ul_written, card.status.for_driver) = (FIRST_SDU + 8, 3);
        card.work();
        drop(card);
        assert!(matches!(rig.card.monitor.progress(), Err(Error::Corrupt(_))), "{code}");
        rig.assert_works_after_reset();
    }
}

#[test]
fn no_more_sdus_are_returned_than_were_posted() {
    let mut rig = Rig::new(&small_rings());
    rig.post(1, 24);
    rig.card.control.settle().unwrap();
    let short = RecordHeader::new(Kind::Drb, 0, 8);
    rig.mock.state().scribble_uplink(FIRST_SDU, bytemuck::bytes_of(&[short; 4]));
    let mut returned = Vec::new();
    assert!(matches!(reap_into(&mut rig.card.reaper, &mut returned), Err(Error::Corrupt(_))));
    assert_eq!(returned.len(), 1);
}

#[test]
fn a_reset_keeps_unread_uplink_and_loses_a_batch_that_spans_it() {
    let mut rig = Rig::new(&small_rings());
    let sent = rig.post(2, 100);
    rig.card.control.settle().unwrap();
    let mut batch = rig.card.poster.batch(DRB.into()).unwrap();
    batch.push(&[1]).unwrap();
    rig.card.control.reset().unwrap();
    batch.post().unwrap();
    assert_eq!((rig.reap(), rig.account().lost), (sent, 1));
    rig.assert_works_after_reset();
}

#[test]
fn a_caller_that_never_waits_still_learns_of_removal() {
    let mut rig = Rig::new(&small_rings());
    rig.mock.state().removed = true;
    let failed = (0..10).any(|_| {
        rig.mock.sleep(rig.mock.now() + Duration::from_millis(100), u64::MAX).unwrap();
        matches!(rig.card.reaper.reap(), Err(Error::Removed))
    });
    assert!(failed);
}

#[test]
fn a_transmitting_card_that_is_seldom_looked_at_is_not_taken_for_stuck() {
    let rig = Rig::new(&small_rings());
    rig.mock.state().frozen = true;
    for sequence in 100..105 {
        rig.mock.sleep(rig.mock.now() + 10 * SECOND, u64::MAX).unwrap();
        let last = rig.mock.state().status;
        let in_mid_packet = Status { sequence, sequence_again: sequence, flags: 0, ..last };
        rig.mock.state().scribble_status(bytemuck::bytes_of(&in_mid_packet));
        assert!(!rig.card.monitor.progress().unwrap().idle);
    }
}

#[test]
fn counters_of_a_removed_card_are_not_believed() {
    let mut rig = Rig::new(&small_rings());
    rig.mock.state().removed = true;
    assert!(matches!(rig.card.monitor.stalls(), Err(Error::Removed)));
    assert!(matches!(rig.card.control.counters(), Err(Error::Removed)));
}

#[test]
fn the_card_is_stopped_before_its_memory_goes() {
    let Rig { mock, card } = Rig::new(&small_rings());
    drop((card.poster, card.reaper, card.control));
    assert_ne!(*mock.state().register(reg::CONTROL), 0);
    drop(card.monitor);
    let mut state = mock.state();
    assert!(!state.ran_unmapped);
    assert_eq!((*state.register(reg::CONTROL), state.config[1] & 4), (0, 0));
}

/// Mostly values near the truth, since wild ones are refused at the first check.
fn nudge() -> impl Strategy<Value = u32> {
    prop_oneof![8 => Just(0), 4 => 0..4u32, 4 => (0..600u32).prop_map(|n| 8 * n), 1 => any::<u32>()]
}

proptest! {
    #![proptest_config(seeded(512))]

    #[test]
    fn any_nonsense_leaves_the_driver_sound(
        size in 1..2000usize,
        lies in prop::collection::vec(
            (2..15usize, nudge(), 0..RING as u32 / 8, 0..12_000u16, prop_oneof![0..16u8, Just(0x80)], 0..70u32),
            1..40,
        ),
    ) {
        let mut rig = Rig::new(&small_rings());
        for (round, (field, by, word, length, kind, address)) in (1000..).zip(lies) {
            let Ok(mut batch) = rig.card.poster.batch(DRB.into()) else { break };
            (0..4).for_each(|_| _ = batch.push(&sdu(0, size)));
            drop(batch);
            let mut card = rig.mock.state();
            card.work();
            let header = RecordHeader { length, kind, ue: 0, address };
            card.scribble_uplink(8 * word, bytemuck::bytes_of(&header));
            let mut status: [u32; 16] = bytemuck::cast(card.status);
            (status[0], status[15]) = (round, round);
            status[field] = status[field].wrapping_add(by);
            card.scribble_status(bytemuck::bytes_of(&status));
            drop(card);

            let mut returned = Vec::new();
            let _ = if round % 3 == 0 {
                rig.card.control.settle()
            } else {
                reap_into(&mut rig.card.reaper, &mut returned)
            };
            prop_assert!(returned.iter().all(|sdu| sdu.len() <= MAX_SDU_OCTETS));
            rig.account();
        }
        rig.assert_works_after_reset();
    }
}
