//! Commands: their answers, and their place among the SDUs.

use fastrand::Rng;
use ueloop_abi::table::{self, DRB_PASS, check, drb_scaled};
use ueloop_abi::v2::table::{Filter, other_counter};
use ueloop_abi::v2::{self, Command, Report};
use ueloop_abi::{Kind, Route};

use super::bench::Bench;
use super::records::{Record, command, entry, hold, in_context, ipv4, noise, report, sdu, staged};

#[test]
fn a_command_is_answered_in_its_place_among_the_sdus() {
    let mut bench = Bench::new(2);
    bench.close_mode_b(0, 0, 1);
    bench.close_mode_a(1, DRB_PASS);
    let route = Route { drb: 33, flow: 5, context: 2, flags: Route::HAS_FLOW }.to_address();
    let end_marker = Record::new(Kind::EndMarker, route, Vec::new());
    let (mut sent, mut due) = (Vec::new(), Vec::new());
    for (command, answer) in [
        (command(Command::Echo, 0x8000_0001), Some(report(Report::Echo, 0x8000_0001))),
        (command(Command::EndMarker, route), Some(end_marker)),
        (command(Command::Commit, 0), Some(hold(0))),
        (command(Command::Replayed, 0), Some(hold(0))),
        (command(Command::ReadCounter, 3), Some(report(Report::Value, 0))),
        (command(Command::Pad, 9), None),
        (Record::short(7, 9), None),
        (Record::short(31, 9), None),
    ] {
        sent.extend([sdu(70), command.of(1), sdu(9).of(1)]);
        due.extend([Some(sdu(70)), answer.map(|it| it.of(1)), Some(sdu(9).of(1))]);
    }
    assert_eq!(bench.exchange(&sent), due.into_iter().flatten().collect::<Vec<_>>());
}

/// The classifier reads its tables long after the mode, and the action later still.
#[test]
fn a_change_of_tables_meets_every_sdu_behind_it_and_none_ahead() {
    let mut random = Rng::with_seed(5);
    let mut bench = Bench::new(1);
    bench.close_mode_b(0, 0, 1);
    let (mut sent, mut due) = (Vec::new(), Vec::new());
    for change in 1..=200_u8 {
        let protocol = 128 + change % 2;
        let checks = (check::IP | check::PROTOCOL).into();
        let any = Filter { source_free: 128, destination_free: 128, ..Filter::default() };
        let (route, size) = (Route { flow: change, ..Route::default() }, 1 + change % 24);
        let is_mode_a = random.u8(..4) == 0;
        sent.extend(staged(Filter { checks, protocol, ..any }));
        sent.extend([
            command(Command::FilterCommit, 0),
            command(Command::FilterEnable, 1),
            entry(0, if is_mode_a { drb_scaled(size.into()) } else { table::action_route(route) }),
            command(Command::Mode, if is_mode_a { 1 } else { 2 }),
            command(Command::Commit, 0),
        ]);
        due.push(hold(0));
        for _ in 0..random.usize(..80) {
            let packet = ipv4(128 + random.u8(..2), 1);
            due.push(match (is_mode_a, packet.sdu[9] == protocol) {
                (true, _) => Record::new(Kind::Drb, 0, packet.sdu[..size.into()].to_vec()),
                (false, true) => packet.on(route),
                (false, false) => packet.clone(),
            });
            sent.push(packet);
        }
    }
    for pace in [None, Some(random.fork())] {
        bench.pace = pace;
        assert!(bench.exchange(&sent) == due);
    }
}

#[test]
fn no_timer_ends_in_the_middle_of_a_change_however_slowly_that_comes() {
    let mut bench = Bench::new(2);
    bench.close_mode_b(1, 1, 0);
    bench.exchange(&[sdu(9).of(1)]);
    assert_eq!(bench.exchange(&[command(Command::ContextReady, 1).of(1)]), []);
    assert_eq!(bench.tick(2), [], "half of the change would release the SDU");
    let rest = [command(Command::ContextReady, 2), command(Command::Commit, 0)];
    assert_eq!(bench.exchange(&rest.map(|it| it.of(1))), [hold(1).of(1), hold(1).of(1)]);
}

#[test]
fn a_counter_is_read_or_cleared_after_exactly_the_packets_ahead() {
    let mut random = Rng::with_seed(3);
    let mut bench = Bench::new(4);
    let counters = [bench.close_mode_e(1, 7), other_counter(1), bench.close_mode_e(2, 7)];
    let (mut sent, mut due, mut counts) = (Vec::new(), Vec::new(), [0; 3]);
    for _ in 0..4000 {
        let which = random.usize(..3);
        let counter = counters[which] as u32;
        match random.u8(..100) {
            0 => {
                sent.extend([command(Command::ClearCounter, counter), command(Command::Commit, 0)]);
                due.push(hold(0));
                counts[which] = 0;
            }
            1..4 => {
                sent.push(command(Command::ReadCounter, counter));
                due.push(report(Report::Value, counts[which]));
            }
            _ => {
                let (ue, destination) = [(1, 7), (1, 8), (2, 7)][which];
                sent.push(noise(Kind::Stch, destination, 1).of(ue));
                due.push(report(Report::Counted, 0).of(ue));
                counts[which] += 1;
            }
        }
    }
    assert!(bench.exchange(&sent) == due);
    assert_eq!(bench.counters(counters), counts);
}

#[test]
fn the_host_sees_an_sdu_with_rqi_only_until_its_filter_is_there() {
    const PLACE: u32 = 7 * table::FILTERS as u32 + 2;
    let mut bench = Bench::new(2);
    bench.close_mode_b(0, 0, 1);
    let packet = ipv4(17, 1);
    let with_rqi = packet.on(Route { flags: v2::RQI, ..in_context(0) });
    let missed = packet.parked(v2::DUE | v2::RQI);
    let behind = sdu(9).parked(v2::DUE);
    assert_eq!(bench.exchange(&[with_rqi.clone(), sdu(9)]), [missed.clone(), behind.clone()]);

    let mut derive = staged(Filter {
        destination: [0x0a00_0001, 0, 0, 0],
        protocol: 17,
        context: Filter::DERIVED,
        checks: (check::IPV4 | check::PROTOCOL | check::PORTS).into(),
        ..Filter::default()
    });
    derive.extend([
        command(Command::FilterCommit, PLACE),
        command(Command::FilterRows, v2::table::filter_row(7)),
        command(Command::FilterEnable, 1 << 2),
        command(Command::Commit, 0),
    ]);
    assert_eq!(bench.exchange(&derive), [hold(v2::HOLD_REPLAYING)]);
    let replay = [missed, behind, command(Command::Replayed, 2)];
    assert_eq!(bench.exchange(&replay), [packet.clone(), sdu(9), hold(0)]);

    let age = |bench: &mut Bench| {
        let reads = [PLACE, PLACE + 1].map(|place| command(Command::ReadHit, place));
        let values = bench.exchange(&reads);
        assert_eq!(values[1], report(Report::Value, 0));
        values[0].header.address
    };
    assert_eq!(age(&mut bench), 0);
    for milliseconds in [200, 30] {
        assert_eq!(bench.exchange(std::slice::from_ref(&with_rqi)), std::slice::from_ref(&packet));
        bench.tick(milliseconds);
        bench.exchange(std::slice::from_ref(&packet));
        assert_eq!(age(&mut bench), v2::HIT + milliseconds);
    }
    bench.exchange(&derive);
    assert_eq!(age(&mut bench), 0, "a new filter has had no hit");
}
