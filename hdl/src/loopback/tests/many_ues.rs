//! Each UE has a loop of its own.

use fastrand::Rng;
use ueloop_abi::table::{self, DRB_PASS, check};
use ueloop_abi::v2::table::{Filter, other_counter};
use ueloop_abi::v2::{self, Command, Report};
use ueloop_abi::{DropReason, Fault, Kind, MAX_UES, Mode, RecordHeader, Route};

use super::bench::Bench;
use super::records::{
    Record, command, dropped, entry, hold, ipv4, noise, numbered, report, staged,
};

/// From the first word posted until the last is read back, beyond a cycle for each record.
const WAY_THROUGH: usize = 69;

fn flow(flow: usize) -> Route {
    Route { flow: flow as u8, ..Route::default() }
}

/// Its one filter takes the packets of one protocol.
fn close_with_a_filter(bench: &mut Bench, ue: usize) {
    let (row, lane) = (ue / 4, ue % 4);
    let mut tables = staged(Filter {
        checks: (check::IP | check::PROTOCOL).into(),
        protocol: 128 | ue as u8,
        source_free: 128,
        destination_free: 128,
        ..Filter::default()
    });
    tables.extend([
        command(Command::FilterCommit, (table::FILTERS * row + lane) as u32),
        command(Command::FilterRows, v2::table::filter_row(row)),
        command(Command::FilterEnable, 1 << lane),
        command(Command::ContextReady, 1),
        entry(lane, table::action_route(flow(ue))),
        entry(table::FILTERS, table::ACTION_NO_RULE),
    ]);
    bench.close(ue, Mode::Classify, &tables, 0);
}

#[test]
fn each_ue_follows_its_own_mode_and_tables_at_one_packet_a_cycle() {
    let mut bench = Bench::new(MAX_UES);
    let mut counters = vec![0; MAX_UES];
    for ue in 0..MAX_UES {
        match ue % 5 {
            0 => bench.close_mode_a(ue, table::drb_scaled(1 + ue as u16 % 24)),
            1 | 2 => close_with_a_filter(&mut bench, ue),
            3 => counters[ue] = bench.close_mode_e(ue, ue as u32),
            _ => {}
        }
    }
    let mut random = Rng::with_seed(1);
    let (mut sent, mut due, mut counts) = (Vec::new(), Vec::new(), vec![0; other_counter(MAX_UES)]);
    let mut ue = 0;
    for _ in 0..8000 {
        ue = if random.bool() { random.usize(..MAX_UES) } else { ue };
        // What would suit its neighbour, who may share its row.
        let aimed_at = if random.bool() { ue } else { ue ^ 1 };
        let record = match ue % 5 {
            3 => noise(Kind::Stch, aimed_at as u32, 24),
            _ => ipv4(128 | aimed_at as u8, 1),
        };
        let fate = match (ue % 5, aimed_at == ue) {
            (0, _) => Record::new(Kind::Drb, 0, record.sdu[..1 + ue % 24].to_vec()),
            (1 | 2, true) => record.on(flow(ue)),
            (1 | 2, false) => dropped(DropReason::NoRule),
            (3, is_monitored) => {
                counts[if is_monitored { counters[ue] } else { other_counter(ue) }] += 1;
                report(Report::Counted, 0)
            }
            _ => dropped(DropReason::NoLoop),
        };
        sent.push(record.of(ue));
        due.push(fate.of(ue));
    }
    bench.post(&sent);
    let cycles = bench.run();
    assert!(cycles <= sent.len() + WAY_THROUGH, "{cycles}");
    assert!(bench.returned() == due);
    assert!(bench.counters(0..counts.len()) == counts);
}

#[test]
fn each_sdu_brings_exactly_one_record_whatever_it_is_and_finds() {
    let mut random = Rng::with_seed(4);
    let mut bench = Bench::new(16);
    bench.close_mode_a(1, DRB_PASS);
    bench.close_mode_a(2, table::drb_scaled(0));
    close_with_a_filter(&mut bench, 3);
    bench.close_mode_b(4, 5, 0xffff);
    bench.close_mode_b(5, 0, 0x5555);
    bench.close_mode_b(6, 5 | v2::DELAY_CDMA2000, 0xffff);
    bench.close_mode_e(7, 0);
    bench.close_mode_d(8, 1);
    let no_drb = [command(Command::ContextReady, 1), entry(32, table::ACTION_NO_BEARER)];
    bench.close(9, Mode::ClassifyEsm, &no_drb, 0);
    let before = bench.core.tallies.val();

    let any_sdu = |_| {
        let kind = if random.bool() { Kind::Drb } else { *random.choice(Kind::ALL).unwrap() };
        let address = if random.bool() { 0 } else { random.u32(..) };
        let mut sdu = noise(kind, address, random.usize(1..100)).of(random.usize(..10));
        sdu.header.kind |= if random.u8(..16) == 0 { RecordHeader::NO_BEARER } else { 0 };
        sdu
    };
    let sent: Vec<_> = (0..5000).map(any_sdu).collect();
    let fates = bench.exchange(&sent);
    assert!(fates.iter().map(Record::ue).eq(sent.iter().map(Record::ue)));
    assert!(fates.iter().zip(&sent).all(|(up, down)| up.is_short() || up.sdu == down.sdu));

    // Only the driver drops what was parked, so every other fate is among these.
    let mut codes: Vec<_> =
        fates.iter().filter(|it| it.is_short()).map(|it| it.header.length as u8).collect();
    codes.sort();
    codes.dedup();
    let reported = (0..=Report::Counted as u8).filter(|it| *it != DropReason::LoopOpened as u8);
    assert_eq!(codes, reported.collect::<Vec<_>>());
    let for_driver = fates.iter().filter(|it| it.is_short() || it.is_parked()).count();
    let tallies = bench.core.tallies.val();
    assert_eq!(tallies.for_driver - before.for_driver, for_driver);
    assert_eq!(tallies.looped, sent.len() - for_driver);
}

#[test]
fn each_ue_transmits_its_own_packet_in_its_own_period() {
    let mut bench = Bench::new(64);
    let packets: Vec<_> = (0..64).map(|ue| bench.close_mode_d(ue, 1 + ue as u32 % 3)).collect();
    for now in 1..=6 {
        let due = packets.iter().filter(|packet| now % (1 + packet.ue() % 3) == 0);
        assert_eq!(bench.tick(1), due.cloned().collect::<Vec<_>>());
    }
}

#[test]
fn a_ue_that_the_build_lacks_is_not_taken_for_another() {
    let mut bench = Bench::new(4);
    for stray in [numbered(0, 2), command(Command::Mode, Mode::Scale as u32)] {
        let returned = bench.exchange(&[numbered(0, 1), stray.of(4), numbered(0, 3)]);
        assert_eq!(returned, [dropped(DropReason::NoLoop)]);
        assert_eq!(bench.core.fault.val(), Fault::BadRecord as usize);
        bench.reset();
    }
}

#[test]
fn nothing_of_an_earlier_run_reaches_the_next() {
    let mut bench = Bench::new(64);
    for _ in 0..2 {
        // UE 0 is the last to be wiped, and this is posted before it is.
        let sdus = [0, 2, 63].map(|ue| numbered(0, 1).of(ue));
        assert_eq!(bench.exchange(&sdus), [0, 2, 63].map(|ue| dropped(DropReason::NoLoop).of(ue)));
        bench.close_mode_d(4, 100);
        assert_eq!(bench.tick(5), []);
        assert_eq!(bench.exchange(&[command(Command::Commit, 0).of(63)]), [hold(0).of(63)]);
        bench.close_mode_a(0, DRB_PASS);
        bench.close_mode_d(1, 1);
        close_with_a_filter(&mut bench, 2);
        bench.close_mode_b(63, 1, 1);
        assert!(bench.exchange(&sdus)[2].is_parked());
        bench.reset();
    }
}

/// The places in the pools are the driver's to give out, so those commands are left alone.
#[test]
fn no_record_for_another_ue_reaches_its_loop_its_holding_or_its_counters() {
    let mut bench = Bench::new(MAX_UES);
    let (returning, counting, holding) = (129, 130, 131);
    close_with_a_filter(&mut bench, returning);
    let counter = bench.close_mode_e(counting, 130);
    bench.close_mode_b(holding, 1, 1);
    let mut random = Rng::with_seed(2);
    let stray = |random: &mut Rng| {
        let code = if random.bool() { random.u8(..32) } else { random.u8(..128) };
        let record = match Command::from_code(code.into()) {
            Some(Command::FilterCommit | Command::ClearCounter) => command(Command::Pad, 0),
            // A mode that counts would use the entries of the table as pages.
            Some(Command::Mode) => Record::short(code, random.choice([0, 1, 2, 3, 6, 7]).unwrap()),
            _ if random.bool() => Record::short(code, random.u32(..)),
            _ => {
                let mut sdu = ipv4(129, 1);
                (sdu.header.kind, sdu.header.address) = (random.u8(..16), random.u32(..));
                sdu
            }
        };
        record.of(random.usize(returning..=holding) ^ 4 << random.u32(..8))
    };
    let packet = ipv4(129, 1).of(returning);
    for round in 1..=40 {
        let mut records: Vec<_> = (0..100).map(|_| stray(&mut random)).collect();
        records.insert(25, packet.clone());
        records.insert(50, noise(Kind::Stch, 130, 24).of(counting));
        records.insert(75, numbered(0, round).of(holding));
        let mut returned = bench.exchange(&records);
        returned.retain(|record| (returning..=holding).contains(&record.ue()));
        let due = [
            packet.on(flow(returning)),
            report(Report::Counted, 0).of(counting),
            numbered(0, round).parked(v2::DELAYED).of(holding),
        ];
        assert_eq!(returned, due);
        assert_eq!(bench.counters([counter, other_counter(counting)]), [round, 0]);
    }
}
