//! Each component of a filter, on both sides of its bounds.

use ueloop_abi::table::check;
use ueloop_abi::v2::table::{Filter, Form};

use super::bench::{Bench, any, checking, range, words};
use super::packet::*;

const FRAME: Packet = V4.framed(&[]);

impl Bench {
    /// Tries the filter in the context of the first packet.
    #[track_caller]
    fn assert_tells(&mut self, filter: Filter, matching: &[Packet], others: &[Packet]) {
        let context = filter.context | matching[0].route.context;
        self.set_filter(0, 0, Filter { context, ..filter });
        self.enable(0, 0, 1);
        let packets = [matching, others].concat();
        for (index, found) in self.filters_of(&packets).into_iter().enumerate() {
            assert_eq!(found.is_some(), index < matching.len(), "{:x?}", packets[index]);
        }
    }
}

#[test]
fn the_version_needs_a_whole_ip_header_in_a_session_that_has_one() {
    let mut bench = Bench::new();
    bench.assert_tells(checking(check::IPV4), &[V4, Packet { transport_octets: 0, ..V4 }], &[V6]);
    bench.assert_tells(checking(check::IPV6), &[V6, Packet { transport_octets: 0, ..V6 }], &[V4]);
    let mislabelled =
        [Packet { ethertype: 0x86dd, ..FRAME }, Packet { ethertype: 0x0806, ..FRAME }];
    bench.assert_tells(checking(check::IP), &[FRAME, V6.framed(&[(C_TAG, 1)])], &mislabelled);

    let unstructured = V4.in_context(UNSTRUCTURED_SESSION);
    bench.assert_tells(any(), &[unstructured], &[V4]);
    bench.set_filter(0, 0, Filter { context: UNSTRUCTURED_SESSION, ..checking(check::IP) });
    assert_eq!(bench.filters_of(&[unstructured]), [None]);
}

#[test]
fn a_prefix_of_any_length_counts_exactly_its_bits() {
    let mut bench = Bench::new();
    for (packet, version, bits) in [(V4, check::IPV4, 32), (V6, check::IPV6, 128)] {
        let Packet { source, destination, .. } = packet;
        let from: Vec<_> =
            (0..bits).map(|bit| Packet { source: source ^ 1 << bit, ..packet }).collect();
        let to: Vec<_> =
            (0..bits).map(|bit| Packet { destination: destination ^ 1 << bit, ..packet }).collect();
        for free in 0..=bits {
            let matching = |flipped: &[Packet]| [&[packet], &flipped[..free]].concat();
            let filter =
                Filter { source: words(source), source_free: free as u8, ..checking(version) };
            bench.assert_tells(filter, &matching(&from), &from[free..]);
            let (destination, destination_free) = (words(destination), free as u8);
            let filter = Filter { destination, destination_free, ..checking(version) };
            bench.assert_tells(filter, &matching(&to), &to[free..]);
        }
    }
}

#[test]
fn the_other_forms_ask_for_ones_or_for_zeros() {
    let mut bench = Bench::new();
    let with = |source, destination| Packet { source, destination, ..V6 };
    for bit in (0..128).step_by(9) {
        let (source, destination) = (1 << bit, 1 << (127 - bit));
        let form = |form: Form| Filter {
            source: words(source),
            destination: words(destination),
            context: (form as u8) << Filter::FORM_SHIFT,
            ..Filter::default()
        };
        let mixed = [with(!source, !0), with(!0, !destination)];
        bench.assert_tells(form(Form::Ones), &[with(source, destination), with(!0, !0)], &mixed);
        let mixed = [with(source, 0), with(0, destination)];
        bench.assert_tells(form(Form::Zeros), &[with(!source, !destination), with(0, 0)], &mixed);
    }
}

#[test]
fn the_class_counts_under_its_mask_and_the_flow_label_whole() {
    let mut bench = Bench::new();
    for packet in [V4, V6] {
        let of = |class| Packet { class, ..packet };
        let filter = Filter { class: 0xb9, class_mask: 0xf1, ..checking(check::IP) };
        bench.assert_tells(filter, &[0xb9, 0xb7].map(of), &[0x39, 0xa9, 0xb8].map(of));
    }
    let of = |flow_label| Packet { flow_label, class: 0xff, ..V6 };
    let filter = Filter { tags: 0x8_1235, ..checking(check::IPV6 | check::FLOW_LABEL) };
    bench.assert_tells(filter, &[of(0x8_1235)], &[of(0x0_1235), of(0x8_1234)]);
}

#[test]
fn the_protocol_and_the_ports_are_found_behind_any_options_and_tags() {
    let mut bench = Bench::new();
    let filter = Filter {
        protocol: UDP,
        source_ports: range(1000, 1000),
        destination_ports: range(2000, 2000),
        ..checking(check::IP | check::PROTOCOL | check::PORTS)
    };
    for plain in [V4, V6] {
        let tagged = [&[][..], &[(C_TAG, 1)], &[(S_TAG, 1), (C_TAG, 2)]].map(|it| plain.framed(it));
        for packet in tagged.into_iter().chain([plain]) {
            for options in 0..=10 {
                let packet = Packet { options, ..packet };
                let others = [
                    Packet { protocol: TCP, ..packet },
                    packet.ports(2000, 1000),
                    Packet { transport_octets: 3, ..packet },
                    Packet { fragment_offset: 1, ..packet },
                ];
                let matching = [packet, Packet { transport_octets: 4, ..packet }];
                bench.assert_tells(filter, &matching, &others);
            }
        }
    }
}

#[test]
fn port_ranges_include_their_ends_for_each_protocol_that_has_ports() {
    let filter = Filter {
        source_ports: range(255, 0x8000),
        destination_ports: range(2000, 2001),
        ..checking(check::PORTS)
    };
    let inside = [V4.ports(255, 2001), V6.ports(0x8000, 2000)];
    let with_ports = [TCP, SCTP].map(|protocol| Packet { protocol, ..V4 });
    let outside =
        [(254, 2000), (0x8001, 2000), (255, 1999), (255, 2002)].map(|it| V4.ports(it.0, it.1));
    let without = [1, ESP, AH, 136].map(|protocol| Packet { protocol, ..V4 });
    Bench::new().assert_tells(filter, &[inside, with_ports].concat(), &[outside, without].concat());
}

#[test]
fn the_spi_is_where_esp_or_ah_has_it() {
    const SPI: u64 = 0x8123_4567;
    let mut bench = Bench::new();
    for packet in [V4, Packet { options: 2, ..V6 }] {
        let esp = Packet { protocol: ESP, transport: SPI << 32, transport_octets: 4, ..packet };
        let ah = Packet { protocol: AH, transport: SPI, ..packet };
        let others = [
            Packet { transport: (SPI ^ 1) << 32, ..esp },
            Packet { transport_octets: 3, ..esp },
            Packet { protocol: UDP, ..esp },
            Packet { transport: SPI << 32, ..ah },
            Packet { transport_octets: 7, ..ah },
            Packet { fragment_offset: 9, ..ah },
        ];
        let filter = Filter { source_ports: SPI as u32, ..checking(check::SPI) };
        bench.assert_tells(filter, &[esp, ah], &others);
    }
}

#[test]
fn mac_ranges_include_their_ends_and_share_an_entry_with_ipv4_addresses() {
    let address =
        |ipv4: u128, low: u64| words(u128::from(low + 256) << 80 | u128::from(low) << 32 | ipv4);
    let filter = Filter {
        source: address(V4.source, V4.source_mac),
        destination: address(V4.destination, V4.destination_mac),
        checks: (check::ETHERNET | check::IPV4).into(),
        ..Filter::default()
    };
    let moved = |(source, destination): (i64, i64)| Packet {
        source_mac: V4.source_mac.wrapping_add_signed(source),
        destination_mac: V4.destination_mac.wrapping_add_signed(destination),
        ..FRAME
    };
    let mut others = [(-1, 0), (257, 0), (0, -1), (0, 257)].map(moved).to_vec();
    others.extend([Packet { source: 1, ..FRAME }, Packet { destination: 1, ..FRAME }]);
    Bench::new().assert_tells(filter, &[(0, 256), (256, 0)].map(moved), &others);
}

#[test]
fn each_tag_is_found_by_its_type_and_the_ethertype_behind_them() {
    let mut bench = Bench::new();
    let tagged = |checks| Filter { tags: 0xa123 << 16 | 0x5456, ..checking(checks) };
    let both = V4.framed(&[(S_TAG, 0xa123), (C_TAG, 0x5456)]);
    let turned = V4.framed(&[(C_TAG, 0x5456), (S_TAG, 0xa123)]);
    let swapped = V4.framed(&[(C_TAG, 0xa123), (S_TAG, 0x5456)]);
    let (c_vid, c_pcp) = (V4.framed(&[(C_TAG, 0x4456)]), V4.framed(&[(C_TAG, 0x5c56)]));
    let (s_vid, s_pcp) = (V4.framed(&[(S_TAG, 0x2123)]), V4.framed(&[(S_TAG, 0xa122)]));
    let inner = V4.framed(&[(C_TAG, 0), (C_TAG, 0x5456)]);
    for (check, only_that, not_that) in [
        (check::C_VID, c_vid, c_pcp),
        (check::C_PCP, c_pcp, c_vid),
        (check::S_VID, s_vid, s_pcp),
        (check::S_PCP, s_pcp, s_vid),
    ] {
        let others = [not_that, swapped, inner, FRAME];
        bench.assert_tells(tagged(check), &[both, turned, only_that], &others);
    }
    let filter = Filter { ethertype: 0x0800, ..checking(check::ETHERTYPE) };
    let others = [V6.framed(&[]), Packet { ethertype: 0x8800, ..both }];
    bench.assert_tells(filter, &[FRAME, c_vid, both], &others);
}
