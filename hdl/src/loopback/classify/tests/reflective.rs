//! Packets with RQI against the derived filters (TS 24.501 6.2.5.1.4).

use ueloop_abi::Route;
use ueloop_abi::table::{self, check};
use ueloop_abi::v2::table::{Filter, filter_row, filter_rows};
use ueloop_abi::v2::{PARKED, RQI};

use super::bench::{Bench, any, range, words};
use super::packet::{Packet, TCP, UDP, V4, V6};

const ARRIVAL: Route = Route { drb: 0, flow: 37, context: 2, flags: Route::HAS_FLOW | RQI };
const MISS: (Option<usize>, bool) = (None, true);
const NEITHER: (Option<usize>, bool) = (None, false);

fn derived_from(packet: Packet) -> Filter {
    let version = if packet.is_v6 { check::IPV6 } else { check::IPV4 };
    Filter {
        source: words(packet.destination),
        destination: words(packet.source),
        source_ports: range(2000, 2000),
        destination_ports: range(1000, 1000),
        class: ARRIVAL.flow,
        protocol: UDP,
        context: ARRIVAL.context | Filter::DERIVED,
        checks: (version | check::PROTOCOL | check::PORTS).into(),
        ..Filter::default()
    }
}

fn hit(row: usize, lane: usize) -> (Option<usize>, bool) {
    (Some(row * table::FILTERS + lane), false)
}

impl Bench {
    fn hits_and_misses(&mut self, packets: &[Packet]) -> Vec<(Option<usize>, bool)> {
        self.classify(packets).iter().map(|verdict| (verdict.hit, verdict.missed)).collect()
    }
}

#[test]
fn it_misses_unless_the_very_filter_that_it_would_derive_is_there() {
    let mut bench = Bench::new();
    for packet in [V4, V6].map(|packet| Packet { route: ARRIVAL, ..packet }) {
        bench.set_filter(300, 29, derived_from(packet));
        bench.enable(0, filter_row(300), 1 << 29);
        let top = if packet.is_v6 { 1 << 127 } else { 1 << 31 };
        for other in [
            Packet { source: packet.source ^ top, ..packet },
            Packet { destination: packet.destination ^ 1, ..packet },
            Packet { is_v6: !packet.is_v6, ..packet },
            Packet { protocol: TCP, ..packet },
            packet.ports(1001, 2000),
            packet.ports(1000, 2001),
            packet.in_context(3),
            Packet { route: Route { flow: 5, ..ARRIVAL }, ..packet },
            Packet { ue: 1, ..packet },
        ] {
            let found = bench.hits_and_misses(&[packet, other, packet]);
            assert_eq!(found, [hit(300, 29), MISS, hit(300, 29)], "{other:x?}");
        }
        let (source, destination) = (packet.destination, packet.source);
        let uplink = Packet { source, destination, ..packet.ports(2000, 1000) };
        assert_eq!(bench.filters_of(&[uplink, packet]), [Some(29), None]);

        bench.set_filter(300, 29, Filter { context: ARRIVAL.context, ..derived_from(packet) });
        assert_eq!(bench.hits_and_misses(&[packet]), [MISS], "that filter was signalled");
    }
}

#[test]
fn nothing_comes_of_a_packet_without_rqi_or_ports_nor_of_a_replay() {
    let mut bench = Bench::new();
    let packet = Packet { route: ARRIVAL, ..V4 };
    bench.set_filter(0, 0, derived_from(packet));
    let packets = [
        packet,
        Packet { route: Route { flags: Route::HAS_FLOW, ..ARRIVAL }, ..packet },
        Packet { route: Route { flags: ARRIVAL.flags | PARKED, ..ARRIVAL }, ..packet },
        Packet { protocol: 1, ..packet },
        Packet { fragment_offset: 1, ..packet },
        Packet { transport_octets: 3, ..packet },
    ];
    for (enabled, first) in [(1, hit(0, 0)), (0, MISS)] {
        bench.enable(0, filter_row(0), enabled);
        let found = bench.hits_and_misses(&packets);
        assert_eq!(found, [&[first][..], &[NEITHER; 5]].concat());
    }
}

#[test]
fn a_hit_names_its_own_row_among_other_ues_walks_and_filters_of_three_rows() {
    let mut bench = Bench::new();
    let packet = Packet { route: ARRIVAL, ..V6 };
    let places = [(4, 0), (5, 9), (6, 31)];
    for (ue, (row, lane)) in places.into_iter().enumerate() {
        bench.set_filter(row, lane, derived_from(packet));
        bench.enable(ue, filter_row(row), 1 << lane);
    }
    (1..3).for_each(|row| bench.set_filter(row, 31, any()));
    bench.enable(2, filter_rows([1, 2, 6]), 1 << 31);
    let mut random = fastrand::Rng::with_seed(3);
    let next = |_| {
        let (ue, options, is_known) = (random.usize(..3), random.usize(..5) / 3, random.bool());
        let port = if is_known { 2000 } else { 9 };
        let due = if is_known { hit(places[ue].0, places[ue].1) } else { MISS };
        (Packet { ue, options, ..packet.ports(1000, port) }, due)
    };
    let (packets, due): (Vec<_>, Vec<_>) = (0..500).map(next).unzip();
    assert_eq!(bench.hits_and_misses(&packets), due);
}
