//! The core with a loop for each UE.

use ueloop_abi::table::{self, DRB_PASS, counter_page, drop_counter, other_counter, own_counter};
use ueloop_abi::{DropReason, Fault, Kind, MAX_UES, Mode, RecordHeader, Route, reg};

use super::bench::Bench;
use super::{Record, record};
use crate::loopback::LoopCore;

fn of_ue(ue: usize, (header, sdu): Record) -> Record {
    (header.for_ue(ue as u16), sdu)
}

fn flow(flow: usize) -> Route {
    Route { flow: flow as u8, ..Route::default() }
}

/// Its one filter takes the packets of one protocol.
fn close_mode_b(bench: &mut Bench, ue: usize) {
    let (row, lane) = (ue as u32 / 4, ue as u32 % 4);
    let checks = table::check::IP | table::check::PROTOCOL;
    let filter = table::Filter { checks, protocol: 128 | ue as u8, ..table::Filter::default() };
    bench.write(reg::UE_SELECT, ue as u32);
    let words: [u32; 32] = bytemuck::cast(filter);
    words.into_iter().for_each(|word| bench.write(reg::STAGE, word));
    bench.write(reg::FILTER_COMMIT, 32 * row + lane);
    bench.write(reg::FILTER_ROW, row);
    bench.write(reg::FILTER_ENABLE, 1 << lane);
    bench.write(reg::ACTIONS + 4 * lane, table::action_route(flow(ue)));
    bench.write(reg::ACTIONS + 4 * table::FILTERS as u32, table::ACTION_NO_RULE);
    bench.set_mode(Mode::Classify);
}

fn close_mode_e(bench: &mut Bench, ue: usize) {
    bench.write(reg::UE_SELECT, ue as u32);
    bench.write(reg::MONITORS, ue as u32);
    bench.write(reg::MONITOR_ENABLE, 1);
    bench.write(reg::COUNT_KINDS, 1 << Kind::Stch as u32);
    bench.write(reg::COUNTER_PAGES, counter_page(ue, 1 << own_counter(Kind::Stch, Some(0))));
    bench.set_mode(Mode::Count);
}

fn packet(protocol: u8) -> Record {
    let (header, mut sdu) = record(Kind::Drb, 0, 24);
    (sdu[0], sdu[9]) = (0x45, protocol);
    (header, sdu)
}

#[test]
fn each_ue_follows_its_own_mode_and_tables_at_one_packet_a_cycle() {
    let mut bench = Bench::of_many(MAX_UES);
    for ue in 0..MAX_UES {
        match ue % 5 {
            0 => {
                bench.write(reg::UE_SELECT, ue as u32);
                bench.write(reg::DRB_TABLE, table::drb_scaled(1 + ue as u16 % 24));
                bench.set_mode(Mode::Scale);
            }
            1 | 2 => close_mode_b(&mut bench, ue),
            3 => close_mode_e(&mut bench, ue),
            _ => {}
        }
    }
    let mut random = fastrand::Rng::with_seed(1);
    let (mut sent, mut due, mut counts) = (Vec::new(), Vec::new(), vec![0; 1 << 15]);
    let mut ue = 0;
    for _ in 0..8000 {
        ue = if random.bool() { random.usize(..MAX_UES) } else { ue };
        // What would suit its neighbour, who may share its row.
        let aimed_at = if random.bool() { ue } else { ue ^ 1 };
        let (header, sdu) = match ue % 5 {
            3 => of_ue(ue, record(Kind::Stch, aimed_at as u32, 24)),
            _ => of_ue(ue, packet(128 | aimed_at as u8)),
        };
        let length = 1 + ue % 24;
        match (ue % 5, aimed_at == ue) {
            (0, _) => {
                due.push((RecordHeader { length: length as u16, ..header }, sdu[..length].to_vec()))
            }
            (1 | 2, true) => {
                due.push((RecordHeader { address: flow(ue).to_address(), ..header }, sdu.clone()))
            }
            (1 | 2, false) => counts[drop_counter(ue, DropReason::NoRule)] += 1,
            (3, true) => counts[8 * ue + own_counter(Kind::Stch, Some(0))] += 1,
            (3, false) => counts[other_counter(ue)] += 1,
            _ => counts[drop_counter(ue, DropReason::NoLoop)] += 1,
        }
        sent.push((header, sdu));
    }
    bench.post(&sent);
    assert!(bench.run() <= sent.len() + 60);
    assert!(bench.returned() == due);
    let used = (0..8 * MAX_UES).chain(drop_counter(0, DropReason::NoLoop)..counts.len());
    for index in used {
        assert_eq!(bench.counter(index), counts[index], "counter {index}");
    }
}

#[test]
fn the_host_reads_and_writes_counters_while_others_count() {
    let mut bench = Bench::of_many(4);
    close_mode_e(&mut bench, 1);
    let counter = 8 + own_counter(Kind::Stch, Some(0));
    bench.write(reg::COUNTERS + 4 * counter as u32, u32::MAX);
    bench.run();
    bench.post(&vec![of_ue(1, record(Kind::Stch, 1, 8)); 1000]);
    for value in 0..60 {
        bench.write(reg::COUNTERS, value);
        (0..4).for_each(|_| bench.step());
        assert_eq!(bench.counter(0), value);
    }
    bench.run();
    assert_eq!((bench.counter(counter), bench.read(reg::COUNTER_HIGH)), (999, 1));
}

#[test]
fn each_delay_ends_in_its_own_millisecond_whatever_is_written_meanwhile() {
    let mut bench = Bench::of_many(MAX_UES);
    let delay = |ue: u32| 1 + ue * 7 % 5;
    for ue in (0..MAX_UES as u32).filter(|ue| !ue.is_multiple_of(9)) {
        bench.write(reg::DELAY_START, ue << reg::DELAY_START_UE_SHIFT | delay(ue));
    }
    bench.write(reg::UE_SELECT, 5);
    bench.set_mode(Mode::Classify);
    bench.run();
    for now in 1..8 {
        bench.core.tick.next = 1.into();
        bench.step();
        bench.core.tick.next = 0.into();
        for gap in 0..40 {
            bench.set_mode(Mode::Classify);
            (0..gap).for_each(|_| bench.step());
        }
        bench.run();
        let has_ended = |ue: u32| !ue.is_multiple_of(9) && ue != 5 && now > delay(ue);
        for word in 0..32 {
            let due = (0..32).map(|bit| u32::from(has_ended(32 * word + bit)) << bit).sum();
            assert_eq!(bench.read(reg::DELAYS_ENDED + 4 * word), due, "word {word} at {now} ms");
        }
        assert_eq!(bench.core.delays_ended.val(), (0..1024).filter(|ue| has_ended(*ue)).count());
    }
    assert!(!bench.core.timer_due.val());
}

#[test]
fn each_ue_transmits_its_own_packet_in_its_own_period() {
    let mut bench = Bench::of_many(64);
    for ue in 0..64 {
        bench.write(reg::UE_SELECT, ue);
        bench.write(reg::TX_PERIOD_MS, 1 + ue % 3);
        bench.write(reg::TX_PACKET, ue << 16 | 1);
        bench.set_mode(Mode::Transmit);
    }
    bench.run();
    let mut produced = 0;
    for now in 1..=6 {
        bench.tick(1);
        let packet = |ue: u16| (RecordHeader::new(Kind::Sidelink, 0, 1).for_ue(ue), vec![ue as u8]);
        let due: Vec<_> = (0..64).filter(|ue| now % (1 + ue % 3) == 0).map(packet).collect();
        assert_eq!(bench.returned(), due);
        produced += 16 * due.len() as u32;
        assert_eq!(bench.read(reg::UL_PRODUCED), produced);
    }
}

#[test]
fn a_ue_that_the_build_lacks_is_not_taken_for_another() {
    let mut bench = Bench::of_many(4);
    bench.write(reg::UE_SELECT, 4);
    bench.write(reg::DRB_TABLE, DRB_PASS);
    bench.set_mode(Mode::Scale);
    bench.write(reg::UE_SELECT, 1);
    bench.write(reg::DELAY_START, 4 << reg::DELAY_START_UE_SHIFT);
    bench.post(&[packet(0), of_ue(4, packet(0))]);
    bench.tick(2);
    assert_eq!(bench.core.fault.val(), Fault::BadRecord as usize);
    assert_eq!(bench.returned(), []);
    assert_eq!(bench.counter(drop_counter(0, DropReason::NoLoop)), 1);
    assert_eq!(bench.read(reg::DELAYS_ENDED), 0);
}

#[test]
fn nothing_of_an_earlier_run_reaches_the_next() {
    let mut bench = Bench::around(LoopCore::new(4, 4), false);
    for _ in 0..2 {
        bench.write(reg::MANY_UES, 1);
        bench.run();
        bench.post(&[of_ue(2, packet(130))]);
        bench.write(reg::DELAY_START, 3 << reg::DELAY_START_UE_SHIFT);
        bench.tick(5);
        assert_eq!(bench.returned(), []);
        assert_eq!(bench.counter(drop_counter(2, DropReason::NoLoop)), 1);
        close_mode_b(&mut bench, 2);
        bench.write(reg::UE_SELECT, 1);
        bench.write(reg::TX_PACKET, 1);
        bench.set_mode(Mode::Transmit);
        bench.reset();
    }
}

#[test]
fn until_told_otherwise_it_is_a_core_of_one_ue() {
    let mut bench = Bench::around(LoopCore::new(4, MAX_UES), false);
    bench.write(reg::UE_SELECT, 1);
    bench.write(reg::DRB_TABLE, DRB_PASS);
    bench.write(reg::ACTIONS, table::ACTION_NO_RULE);
    bench.write(reg::CODE_SLOTS, 0);
    bench.set_mode(Mode::Scale);
    bench.post(&[of_ue(1, packet(1)), packet(2), of_ue(256, packet(3))]);
    bench.run();
    assert_eq!(bench.returned(), [packet(2)]);
}

/// The places in the pools are the driver's to give out, so those registers are left alone.
#[test]
fn no_record_and_no_write_for_another_ue_reaches_its_loop_or_its_counters() {
    let mut bench = Bench::of_many(MAX_UES);
    let (returning, counting) = (129, 130);
    close_mode_b(&mut bench, returning);
    close_mode_e(&mut bench, counting);
    let not_of_one_ue = ["FILTER_COMMIT", "COUNTERS", "COUNTER_PAGES", "MANY_UES", "UE_SELECT"];
    let is_of_one_ue =
        |it: &&reg::Register| it.offset >= reg::MODE && !not_of_one_ue.contains(&it.name);
    let registers: Vec<_> = reg::ALL.iter().filter(is_of_one_ue).collect();
    let mut random = fastrand::Rng::with_seed(2);
    for round in 1..=40 {
        let near =
            |random: &mut fastrand::Rng, bits| 128 ^ random.usize(1..3) ^ 4 << random.u32(..bits);
        // Beyond the card's UEs too, where a part of the index would name one of the two.
        bench.write(reg::UE_SELECT, near(&mut random, 30) as u32);
        for _ in 0..30 {
            let register = random.choice(&registers).unwrap();
            // A mode that counts would use the shared words as pages.
            let value = match register.name {
                "MODE" => random.choice([0, 1, 2, 3, 6, 7]).unwrap(),
                _ => random.u32(..),
            };
            bench.write(register.offset + 4 * random.u32(..register.words), value);
            (0..4).for_each(|_| bench.step());
        }
        let stray = |_| {
            let (mut header, sdu) = of_ue(near(&mut random, 8), packet(129));
            header.kind = header.kind & RecordHeader::UE_IN_KIND | random.u8(..16);
            (RecordHeader { address: random.u32(..), ..header }, sdu)
        };
        let mut records: Vec<_> = (0..20).map(stray).collect();
        records.insert(5, of_ue(returning, packet(129)));
        records.insert(9, of_ue(counting, record(Kind::Stch, 130, 24)));
        bench.post(&records);
        bench.run();
        let mut returned = bench.returned();
        returned.retain(|(header, _)| [129, 130].contains(&header.ue_index()));
        let (header, sdu) = of_ue(returning, packet(129));
        assert_eq!(returned, [(RecordHeader { address: flow(129).to_address(), ..header }, sdu)]);
        // While no UE is selected, the window on the counters does not move either.
        bench.write(reg::UE_SELECT, 0);
        assert_eq!(bench.counter(8 * counting + own_counter(Kind::Stch, Some(0))), round);
    }
    let own = drop_counter(returning, DropReason::NoLoop)..=other_counter(counting);
    own.for_each(|index| assert_eq!(bench.counter(index), 0, "counter {index}"));
}
