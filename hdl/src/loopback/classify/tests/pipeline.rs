//! Many filters, UEs and packets at once: precedence, alignment and rate.

use fastrand::Rng;
use ueloop_abi::table::{self, check};
use ueloop_abi::v2::Command;
use ueloop_abi::v2::table::{Filter, Form, filter_row, filter_rows};

use super::bench::{Bench, UES, any, checking, range, words};
use super::packet::{Packet, V4, V6};
use crate::bench::latency;
use crate::loopback::classify::CLASSIFY_LATENCY;
use crate::loopback::classify::bank::{BANK_LATENCY, Bank};
use crate::loopback::classify::filter::{self, FILTER_LATENCY};
use crate::loopback::classify::route::{ROUTE_LATENCY, Route};
use crate::loopback::classify::sessions::{SESSIONS_LATENCY, Sessions};
use crate::loopback::classify::walk::{WALK_LATENCY, Walk};
use crate::loopback::job::Job;

#[test]
fn the_lowest_enabled_filter_of_the_context_wins_in_whichever_bank() {
    let mut bench = Bench::new();
    for lane in 0..table::FILTERS {
        bench.set_filter(0, lane, Filter { context: lane as u8 % 3, ..any() });
    }
    for lowest in 0..table::FILTERS {
        bench.write(0, Command::FilterEnable, u32::MAX << lowest);
        let winner = |context| (lowest..table::FILTERS).find(|lane| lane % 3 == context);
        let packets = [0, 1, 2, 3].map(|context| V4.in_context(context));
        assert_eq!(bench.filters_of(&packets), [0, 1, 2, 3].map(winner));
    }
}

#[test]
fn a_filter_beyond_the_pool_is_not_taken_for_another() {
    let mut bench = Bench::new();
    bench.set_filter(0, 0, any());
    bench.set_filter(table::FILTER_ROWS, 0, checking(check::IPV6));
    bench.enable(0, filter_row(0), 1);
    assert_eq!(bench.filters_of(&[V4]), [Some(0)]);
}

fn to_port(port: usize) -> Filter {
    let destination_ports = range(port as u16, port as u16);
    Filter { source_ports: range(0, u16::MAX), destination_ports, ..checking(check::PORTS) }
}

#[test]
fn ues_in_any_order_get_their_own_filters_at_one_packet_a_cycle() {
    // The first two share a row, and the last has no filter in three of the banks.
    const PLACES: [(usize, u32); UES] = [(5, 0x5555_5555), (5, 0xaaaa_aaaa), (511, !0), (0, 0xf00)];
    let mut bench = Bench::new();
    for (ue, (row, lanes)) in PLACES.into_iter().enumerate() {
        (0..table::FILTERS)
            .for_each(|lane| bench.set_filter(row, lane, to_port(lane ^ (row % 32))));
        bench.enable(ue, filter_row(row), lanes);
    }
    let mut random = Rng::with_seed(1);
    let packet = |_| {
        let (ue, lane) = (random.usize(..UES), random.usize(..table::FILTERS));
        let (row, lanes) = PLACES[ue];
        let packet = if random.bool() { V6 } else { Packet { options: random.usize(..=10), ..V4 } };
        let winner = (lanes >> lane & 1 == 1).then_some(lane);
        (Packet { ue, ..packet.ports(7, (lane ^ (row % 32)) as u16) }, winner)
    };
    let (packets, winners): (Vec<_>, Vec<_>) = (0..800).map(packet).unzip();
    assert_eq!(bench.filters_of(&packets), winners);
    assert_eq!(bench.cycles, CLASSIFY_LATENCY + packets.len() - 1);
}

/// What a lane of UE 0 or 1 asks of the source: a mask that is no prefix, and the bits under it.
fn masked(ue: usize, lane: usize) -> (u128, u128) {
    let mask = [0b00_0111, 0b01_1010, 0b10_1001][lane % 3];
    (mask, mask & (lane as u128 * 11 + ue as u128 * 5))
}

/// UEs 0 and 1 have three rows, and UE 2 has one of UE 0's.
fn bench_with_three_rows() -> Bench {
    let mut bench = Bench::new();
    for (ue, rows) in [[3, 400, 9], [9, 2, 1]].into_iter().enumerate() {
        let lanes = (ue..table::FILTERS).step_by(2);
        for lane in lanes.clone() {
            let (mask, bits) = masked(ue, lane);
            let form = |form: Form, bits| Filter {
                source: words(bits),
                context: (form as u8) << Filter::FORM_SHIFT,
                ..Filter::default()
            };
            bench.set_filter(rows[0], lane, to_port(lane % 5));
            bench.set_filter(rows[1], lane, form(Form::Ones, bits));
            bench.set_filter(rows[2], lane, form(Form::Zeros, mask & !bits));
        }
        bench.enable(ue, filter_rows(rows), lanes.map(|lane| 1 << lane).sum());
    }
    bench.enable(2, filter_row(3), 0x5555_5555);
    bench
}

#[test]
fn a_filter_of_three_rows_matches_only_if_all_do_whatever_is_walked_in_between() {
    let mut bench = bench_with_three_rows();
    let mut random = Rng::with_seed(2);
    for most_options in [0, 1, 1, 3, 3] {
        let packet = |_| {
            let (ue, source, port) = (random.usize(..3), random.u128(..), random.usize(..6));
            let options = if random.bool() { random.usize(..=most_options) } else { 0 };
            let winner = (ue % 2..table::FILTERS).step_by(2).find(|&lane| {
                let (mask, bits) = masked(ue, lane);
                port == lane % 5 && (ue == 2 || source & mask == bits)
            });
            (Packet { ue, source, options, ..V6.ports(7, port as u16) }, winner)
        };
        let (packets, winners): (Vec<_>, Vec<_>) = (0..500).map(packet).unzip();
        assert_eq!(bench.filters_of(&packets), winners);
        if most_options == 0 {
            let passes: usize = packets.iter().map(|it| if it.ue == 2 { 1 } else { 3 }).sum();
            assert_eq!(bench.cycles, CLASSIFY_LATENCY + passes - 1);
        }
    }
}

#[test]
fn a_walk_takes_8_cycles_for_each_header_that_it_fetches() {
    let mut bench = Bench::new();
    for options in 1..5 {
        bench.classify(&[Packet { options, ..V6 }]);
        assert_eq!(bench.cycles, CLASSIFY_LATENCY + 8 * (options + 1));
    }
}

#[test]
fn each_block_takes_the_cycles_that_its_parent_counts_on() {
    let mut walk = Walk::default();
    assert_eq!(latency!(walk.offered = true => job.valid), WALK_LATENCY);
    let (mut route, job) = (Box::new(Route::new(1, 1, 1)), Job { valid: true, ..Job::default() });
    assert_eq!(latency!(route.job = job => routed.valid), ROUTE_LATENCY);
    let mut sessions = Sessions::new(1, 1);
    assert_eq!(latency!(sessions.arrived = 1.into() => context_id.any()), SESSIONS_LATENCY);

    // An entry of zeros matches a key of zeros.
    let mut bank = Bank::new(1, 1);
    assert_eq!(latency!(bank.enabled = 1.into() => first.found), BANK_LATENCY);
    let mut filter = filter::Filter::new(1);
    assert_eq!(latency!(filter.enabled = true => found.uplink), FILTER_LATENCY);
}
