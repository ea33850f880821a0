//! etherparse writes the frames that go in, and those that must come out.

use etherparse::{Icmpv6Type, PacketBuilder, VlanId};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use std::net::{IpAddr, SocketAddr};

use super::datagram::HOP_LIMIT;
use super::*;
use crate::wire::gtpu::PORT;
use crate::wire::layout::MACS;

/// A frame between hosts whose addresses repeat one octet.
fn udp(is_v6: bool, tags: usize, from: (u8, u16), to: (u8, u16), payload: &[u8]) -> Vec<u8> {
    let (link, mut frame) = (PacketBuilder::ethernet2([from.0; 6], [to.0; 6]), Vec::new());
    let ip = match is_v6 {
        true => link.ipv6([from.0; 16], [to.0; 16], HOP_LIMIT),
        false => link.ipv4([from.0; 4], [to.0; 4], HOP_LIMIT),
    };
    ip.udp(from.1, to.1).write(&mut frame, payload).unwrap();
    frame.splice(MACS..MACS, [0x81, 0, 0, 5].repeat(tags));
    frame
}

fn request(is_v6: bool, tags: usize) -> Vec<u8> {
    udp(is_v6, tags, (2, 61458), (4, PORT), b"payload")
}

fn reply(to: &Datagram, parts: [&[u8]; 2]) -> Vec<u8> {
    let mut headers = [0; MAX_HEADER_OCTETS];
    let length = write_headers(&mut headers, &to.link, to.receiver, to.sender, parts).unwrap();
    [&headers[..length], parts[0], parts[1]].concat()
}

#[test]
fn a_reply_has_the_headers_of_its_request_turned_round() {
    for (is_v6, tags) in [(false, 0), (false, 1), (true, 0), (true, 2)] {
        let padded = [request(is_v6, tags), vec![0xaa; 9]].concat();
        let datagram = parse(&padded, &[]).unwrap();
        assert_eq!(datagram.payload, b"payload");
        // Every value of the checksum, in one of the cases.
        for word in (0..=if tags == 1 { u16::MAX } else { 0 }).map(u16::to_be_bytes) {
            let expected = udp(is_v6, tags, (4, PORT), (2, 61458), &[word[0], word[1], 7]);
            assert_eq!(reply(&datagram, [&word, &[7]]), expected);
        }
    }
}

#[test]
fn each_reason_to_skip_a_frame_is_named() {
    let with = |is_v6, changes: &[(usize, u8)]| {
        let mut frame = request(is_v6, 0);
        changes.iter().for_each(|&(at, change)| frame[at] = frame[at].wrapping_add(change));
        frame
    };
    let more_fragments = [(20, 0x20), (24, 0x20u8.wrapping_neg())];
    for (frame, skip) in [
        (request(false, 0)[..13].to_vec(), Skip::Malformed),
        (request(false, 0)[..40].to_vec(), Skip::Malformed),
        (with(false, &[(39, 1)]), Skip::Malformed),
        (with(false, &[(13, 6)]), Skip::Foreign),
        (request(false, 3), Skip::Foreign),
        (udp(true, 0, (2, PORT), (4, 53), b""), Skip::Foreign),
        (udp(false, 0, (2, PORT), (224, PORT), b""), Skip::Foreign),
        (with(false, &[(22, 1)]), Skip::BadChecksum),
        (with(false, &[(44, 1)]), Skip::BadChecksum),
        (with(true, &[(64, 1)]), Skip::BadChecksum),
        (with(false, &more_fragments), Skip::Fragment),
    ] {
        assert_eq!(parse(&frame, &[]), Err(skip), "{frame:02x?}");
    }
    assert_eq!(parse(&request(false, 0), &[[5; 4].into()]), Err(Skip::Foreign));
    assert!(parse(&request(false, 0), &[[5; 4].into(), [4; 4].into()]).is_ok());
}

#[test]
fn a_datagram_without_a_checksum_is_taken() {
    for (is_v6, checksum) in [(false, 40), (true, 60)] {
        let mut frame = request(is_v6, 0);
        frame[checksum..][..2].fill(0);
        assert_eq!(parse(&frame, &[]).unwrap().payload, b"payload");
    }
}

const OUR_MAC: [u8; 6] = [2, 0x55, 4, 4, 4, 4];

fn arp_request() -> Vec<u8> {
    let header = [0x81, 0, 0, 5, 8, 6, 0, 1, 8, 0, 6, 4, 0, 1];
    [&[0xff; 6][..], &[2; 6], &header, &[2; 10], &[0; 6], &[4; 4]].concat()
}

#[test]
fn arp_is_answered_for_our_address_only() {
    let header = [0x81, 0, 0, 5, 8, 6, 0, 1, 8, 0, 6, 4, 0, 2];
    let golden = [&[2; 6][..], &OUR_MAC, &header, &OUR_MAC, &[4; 4], &[2; 10], &[0; 14]].concat();
    assert_eq!(answer(&arp_request(), &[[4; 4].into()]), Some(golden.clone()));
    assert_eq!(answer(&arp_request(), &[[5; 4].into()]), None);
    assert_eq!(answer(&arp_request(), &[]), None);
    assert_eq!(answer(&golden, &[[2; 4].into()]), None);
}

type Host = ([u8; 6], [u8; 16]);

fn icmpv6(from: Host, to: Host, hops: u8, [kind, flags]: [u8; 2], options: &[u8]) -> Vec<u8> {
    let link = PacketBuilder::ethernet2(from.0, to.0).single_vlan(VlanId::try_new(5).unwrap());
    let message = Icmpv6Type::Unknown { type_u8: kind, code_u8: 0, bytes5to8: [flags, 0, 0, 0] };
    let (body, mut frame) = ([&[4; 16], options].concat(), Vec::new());
    link.ipv6(from.1, to.1, hops).icmpv6(message).write(&mut frame, &body).unwrap();
    frame
}

fn solicitation(from: [u8; 16], hops: u8) -> Vec<u8> {
    let group = "ff02::1:ff04:404".parse::<std::net::Ipv6Addr>().unwrap().octets();
    icmpv6(([2; 6], from), ([0x33, 0x33, 0xff, 4, 4, 4], group), hops, [135, 0], &[])
}

#[test]
fn a_neighbour_solicitation_is_answered_if_it_comes_from_the_link() {
    let (own, option) = ([IpAddr::from([4u8; 16])], [&[2, 1][..], &OUR_MAC].concat());
    let advertisement =
        |to, flags| Some(icmpv6((OUR_MAC, [4; 16]), to, 255, [136, flags], &option));
    assert_eq!(answer(&solicitation([2; 16], 255), &own), advertisement(([2; 6], [2; 16]), 0x60));
    let all_nodes = ([0x33, 0x33, 0, 0, 0, 1], (0xff02 << 112 | 1u128).to_be_bytes());
    assert_eq!(answer(&solicitation([0; 16], 255), &own), advertisement(all_nodes, 0x20));
    assert_eq!(answer(&solicitation([2; 16], 254), &own), None);
    assert_eq!(answer(&solicitation([2; 16], 255), &[[5u8; 16].into()]), None);
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(2152),
        failure_persistence: None,
        ..ProptestConfig::with_cases(4000)
    })]

    #[test]
    fn a_damaged_frame_is_skipped_or_can_be_answered(
        start in 0..4usize,
        changes in prop::collection::vec((0..70usize, any::<u8>()), 0..4),
        length in 0..400usize,
    ) {
        let starts = [request(false, 1), request(true, 0), arp_request(), solicitation([2; 16], 255)];
        let mut frame = starts[start].clone();
        let whole = frame.len();
        changes.into_iter().for_each(|(at, octet)| frame[at % whole] = octet);
        frame.truncate(length);
        answer(&frame, &[[4; 4].into(), [4u8; 16].into()]);
        if let Ok(datagram) = parse(&frame, &[]) {
            let to_2152 = SocketAddr::new(datagram.sender.ip(), PORT);
            let back = reply(&Datagram { sender: to_2152, ..datagram }, [&[], datagram.payload]);
            let payload = parse(&back, &[to_2152.ip()]).map(|again| again.payload);
            prop_assert_eq!(payload, Ok(datagram.payload));
        }
        crate::wire::reflect::ethernet(&mut frame);
    }
}

#[test]
fn a_pattern_fits_only_frames_that_parse_like_its_own() {
    for (is_v6, tags) in [(false, 0), (false, 2), (true, 0), (true, 2)] {
        let frame_of = |octet| udp(is_v6, tags, (2, 61458), (4, PORT), &[octet; 41]);
        let first = frame_of(1);
        let datagram = parse(&first, &[]).unwrap();
        let pattern = Pattern::of(&first, &datagram).unwrap();
        let (mut unchecked, payload) = (frame_of(2), first.len() - 41);
        unchecked[payload - 2..payload].fill(0);
        if !is_v6 {
            // Another identification, and the checksum that goes with it.
            let ip = 14 + 4 * tags;
            unchecked[ip + 5] += 1;
            unchecked[ip + 11] -= 1;
        }
        for right in [frame_of(2), unchecked] {
            assert!(pattern.fits(&right) && !pattern.fits(&[&right[..], &[0]].concat()));
            for (at, bit) in (0..right.len()).flat_map(|at| (0..8).map(move |bit| (at, bit))) {
                let mut frame = right.clone();
                frame[at] ^= 1 << bit;
                let alike = Ok(Datagram { payload: &frame[payload..], ..datagram });
                assert!(!pattern.fits(&frame) || parse(&frame, &[]) == alike, "{at} {bit}");
            }
        }
    }
}

#[test]
fn a_checksum_is_right_once_a_payload_has_replaced_zeros() {
    let request = request(false, 0);
    let to = parse(&request, &[]).unwrap();
    for size in (1..300).chain([1399, 9216]) {
        let payload: Vec<_> = (0..size).map(|at| (at * 7 + size) as u8 | 0x80).collect();
        let checksum = |frame: Vec<u8>| [frame[40], frame[41]];
        let of_zeros = checksum(reply(&to, [&[], &vec![0; size]]));
        let expected = checksum(udp(false, 0, (4, PORT), (2, 61458), &payload));
        assert_eq!(udp_checksum_with(of_zeros, &payload), expected);
    }
}
