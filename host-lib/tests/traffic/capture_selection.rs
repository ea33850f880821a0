//! Captures with several hops, directions and UEs, and the options that pick from them.

use etherparse::PacketBuilder;
use ueloop::capture::{Capture, LeftOut, parse_teid};
use ueloop::tmc::plan::SessionType;

use crate::build::*;

const DOWNLINK: Option<[u8; 2]> = Some([0, 9]);

/// A G-PDU from one host of 192.0.2.0/24 to another.
fn hop([from, to]: [u8; 2], teid: u32, container: Option<[u8; 2]>, sdu: &[u8]) -> Vec<u8> {
    let mut packet = Vec::new();
    let builder = PacketBuilder::ipv4([192, 0, 2, from], [192, 0, 2, to], 64).udp(2152, 2152);
    builder.write(&mut packet, &on_tunnel(teid, g_pdu(container, sdu))).unwrap();
    packet
}

fn sdus(capture: Capture) -> Vec<Vec<u8>> {
    read_all(capture).unwrap().sdus
}

fn warnings(capture: Capture) -> String {
    read_all(capture).unwrap().tally.warnings().concat()
}

#[test]
fn a_packet_counts_as_often_as_one_hop_saw_it() {
    let sdu = udp4(9, b"x");
    let mut routed = sdu.clone();
    (routed[8], routed[10]) = (routed[8] - 1, routed[10].wrapping_add(1));
    let (n9, n3) = (hop([7, 1], 0x90, None, &sdu), hop([1, 2], 1, None, &routed));
    let twice = [vec![n9.clone(), n3.clone(), n9], fragments(&n3, 24, 1)].concat();
    assert_eq!(sdus(open_raw(&twice).dedup(true)), [sdu.clone(), sdu.clone()]);
    assert!(warnings(open_raw(&twice)).starts_with("2 SDUs are copies"));
    assert_eq!(sdus(open_raw(&twice).dedup(true).teids(&[1])), [routed.clone(), routed]);

    let to_two_ues = [hop([1, 2], 1, None, &sdu), hop([1, 2], 2, None, &sdu)];
    assert_eq!(warnings(open_raw(&to_two_ues).dedup(true)), "");
}

#[test]
fn payloads_that_are_not_ip_are_compared_whole() {
    let frames = [b"a", b"a", b"b"].into_iter().zip([[7, 1], [1, 2], [2, 3]]);
    let frames: Vec<_> = frames.map(|(sdu, ends)| hop(ends, 1, DOWNLINK, sdu)).collect();
    let capture = open_raw(&frames).session(SessionType::Unstructured).dedup(true);
    assert_eq!(sdus(capture), [b"a", b"b"]);
}

#[test]
fn uplink_with_no_container_is_warned_of_until_a_direction_is_picked() {
    for container in [DOWNLINK, None] {
        let both =
            [hop([2, 1], 0x21, None, &udp6(9, b"up")), hop([1, 2], 1, container, &udp4(9, b"x"))];
        assert!(warnings(open_raw(&both)).contains("uplink"));
        let to = ["10.0.0.2".parse().unwrap()];
        for picked in [open_raw(&both).teids(&[1]), open_raw(&both).destinations(&to)] {
            let contents = read_all(picked).unwrap();
            assert_eq!(contents.sdus, [udp4(9, b"x")]);
            assert!(!contents.tally.warnings().concat().contains("uplink"));
        }
    }
}

#[test]
fn a_destination_is_that_of_the_sdu() {
    let (v4, v6) = (udp4(9, b"x"), udp6(9, b"x"));
    let packets = [hop([1, 2], 1, None, &v4), hop([1, 2], 2, None, &v6), v4.clone()];
    let to = |prefix: &str| open_raw(&packets).destinations(&[prefix.parse().unwrap()]);
    assert_eq!(sdus(to("10.0.0.3/31")), [v4.clone(), v4.clone()]);
    assert_eq!(sdus(to("2121::/16")), [v6]);
    assert_eq!(sdus(to("0.0.0.0/0")).len(), 2);
    assert_eq!(sdus(to("192.0.2.2").keep_tunnel(true)), packets[..2]);
    assert!(read_all(to("10.0.0.1/31")).is_err() && read_all(to("192.0.2.2")).is_err());

    let frame = ethernet(&[8, 0], &v4);
    let capture = open_raw(&[hop([1, 2], 1, DOWNLINK, &frame)]).session(SessionType::Ethernet);
    assert_eq!(sdus(capture.destinations(&["10.0.0.2".parse().unwrap()])), [frame]);
}

#[test]
fn a_tunnel_that_is_kept_whole_is_picked_with_its_fragments() {
    let parts = |teid: u8| fragments(&hop([1, 2], teid.into(), None, &udp4(9, &[0; 60])), 48, teid);
    let mut packets = [parts(1), parts(2), vec![udp4(9, b"plain")]].concat();
    packets.swap(0, 1);
    let contents = read_all(open_raw(&packets).keep_tunnel(true).teids(&[2, 3])).unwrap();
    assert_eq!(contents.sdus, parts(2));
    assert_eq!(contents.tally.left_out[&LeftOut::OtherTunnel], parts(1).len() as u64);
    assert!(contents.tally.warnings().concat().contains("no G-PDU has TEID 0x00000003"));
}

#[test]
fn a_teid_is_never_read_in_the_wrong_base() {
    for (text, teid) in [("33", 33), ("0X21", 33), ("00000001", 1), ("4294967295", u32::MAX)] {
        assert_eq!(parse_teid(text), Ok(teid));
    }
    for text in ["00000021", "2a", "", "+1", "0x", "4294967296"] {
        assert!(parse_teid(text).is_err(), "{text}");
    }
}
