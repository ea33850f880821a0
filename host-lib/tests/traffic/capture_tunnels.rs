//! GTP-U in a capture: mirrors, ports, offload and the types of session.

use ueloop::capture::{LeftOut, MAX_MIRROR_DEPTH};
use ueloop::tmc::plan::SessionType;

use crate::build::*;

/// A packet in each kind of mirror or overlay.
pub fn mirrors(packet: &[u8]) -> Vec<Vec<u8>> {
    let ethertype = if packet[0] == 0x45 { [8, 0] } else { [0x86, 0xdd] };
    let frame = ethernet(&[&[0x81, 0, 0, 7][..], &ethertype].concat(), packet);
    let gre = |headers: &[&[u8]], payload: &[u8]| ip4(47, &[&headers.concat(), payload].concat());
    let udp = |port, header: &[u8], payload: &[u8]| udp6(port, &[header, payload].concat());
    let erspan_3 = |flags| [0x20, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0, flags];
    let sequenced = |high, low| [0x10, 0, high, low, 0, 0, 0, 1];
    vec![
        gre(&[&[0, 0, 0x88, 0xbe]], &frame),
        gre(&[&sequenced(0x88, 0xbe), &[0x10, 1, 0, 1, 0, 0, 0, 0]], &frame),
        gre(&[&sequenced(0x22, 0xeb), &erspan_3(0)], &frame),
        gre(&[&sequenced(0x22, 0xeb), &erspan_3(1), &[0x0c, 0, 0, 0, 0, 0, 0, 0]], &frame),
        gre(&[&[0, 0], &ethertype], packet),
        gre(&[&[0xb0, 0, 0x65, 0x58], &[0; 12]], &frame),
        ip4(if packet[0] == 0x45 { 4 } else { 41 }, packet),
        udp(4789, &[8, 0, 0, 0, 0, 0, 42, 0], &frame),
        udp(8472, &[8, 0, 0, 0, 0, 0, 42, 0], &frame),
        udp(4790, &[0x0c, 0, 0, if packet[0] == 0x45 { 1 } else { 2 }, 0, 0, 42, 0], packet),
        udp(6081, &[0, 0, 0x65, 0x58, 0, 0, 42, 0], &frame),
        udp(6081, &[2, 0, 0x65, 0x58, 0, 0, 42, 0, 1, 2, 0x80, 1, 0, 0, 0, 0], &frame),
    ]
}

#[test]
fn gtpu_is_unwrapped_and_each_frame_left_out_has_its_reason() {
    let (inner, largest) = (udp6(9, b"inner"), udp4(9, &[1; 9216 - 28]));
    let not_gtpu = udp4(2152, b"plain text on that port");
    let frames = [
        udp4(2152, &g_pdu(Some([0x00, 0x45]), &inner)),
        udp6(2152, &g_pdu(None, &largest)),
        not_gtpu.clone(),
        udp4(2152, &g_pdu(Some([0x10, 5]), &inner)),
        udp4(2152, &[0x32, 1, 0, 4, 0, 0, 0, 0, 0, 1, 0, 0]),
        udp4(2152, &g_pdu(None, b"unstructured")),
        udp4(2152, &g_pdu(None, &inner)[..30]),
        udp4(9, &[1; 9217 - 28]),
    ];
    let file = File::of(RAW_IP, &frames).octets;
    let contents = read(&file).unwrap();
    assert_eq!(contents.sdus, [inner, largest, not_gtpu]);
    assert_eq!(contents.flows, [(Some(5), true), (None, false), (None, false)]);
    assert_eq!(
        contents.tally.warnings()[0],
        "left out 5 of 8 frames: 1 marked uplink, 1 not IP, 1 signalling, 1 malformed, \
          1 larger than 9216 octets"
    );

    let kept = read_all(open(&file).unwrap().keep_tunnel(true)).unwrap();
    assert_eq!(kept.sdus, [&frames[..1], &frames[2..7]].concat());
}

#[test]
fn gtpu_is_found_in_every_mirror_and_a_mirror_without_it_stays_whole() {
    let inner = udp4(9, b"inner");
    for outer in [udp4, udp6] {
        let once = mirrors(&outer(2152, &g_pdu(Some([0, 7]), &inner)));
        for frame in once.iter().flat_map(|mirror| mirrors(mirror)).chain(once.clone()) {
            let contents = read_raw(&[frame]);
            assert_eq!(
                (contents.sdus, contents.flows),
                (vec![inner.clone()], vec![(Some(7), false)])
            );
        }
        for frame in mirrors(&outer(53, b"no tunnel")) {
            assert_eq!(read_raw(std::slice::from_ref(&frame)).sdus, [frame]);
        }
    }
}

#[test]
fn a_user_packet_that_is_itself_a_tunnel_stays_whole() {
    let users = udp4(2152, &g_pdu(None, &udp4(9, b"x")));
    for inner in [mirrors(&users), vec![users]].concat() {
        assert_eq!(read_raw(&[udp4(2152, &g_pdu(None, &inner))]).sdus, [inner]);
    }
}

#[test]
fn mirrors_nest_up_to_the_limit_and_a_truncating_one_is_cut_short() {
    let inner = udp4(9, &[1; 100]);
    let tunnelled = udp4(2152, &g_pdu(None, &inner));
    let nested = |depth| (0..depth).fold(tunnelled.clone(), |packet, _| ip4(4, &packet));
    let truncated = mirrors(&tunnelled[..80]).remove(1);
    let contents = read_raw(&[nested(MAX_MIRROR_DEPTH), nested(MAX_MIRROR_DEPTH + 1), truncated]);
    assert_eq!(contents.sdus, [inner]);
    assert_eq!(contents.tally.left_out, [(LeftOut::TooDeep, 1), (LeftOut::CutShort, 1)].into());
}

#[test]
fn each_g_pdu_of_an_offloaded_datagram_counts() {
    let [a, b, short] = [&b"first"[..], b"other", b"end"].map(|text| udp4(9, text));
    let datagram = [([0, 1], &a), ([0x10, 1], &a), ([0, 2], &b), ([0, 3], &short)]
        .map(|(container, packet)| g_pdu(Some(container), packet))
        .concat();
    let mut no_length = udp4(2152, &datagram);
    no_length[2..4].fill(0);
    for (link_type, frame) in
        [(RAW_IP, udp6(2152, &datagram)), (RAW_IP, no_length), (156, datagram)]
    {
        let contents = read(&File::of(link_type, &[frame]).octets).unwrap();
        assert_eq!(contents.sdus, [&a[..], &b, &short]);
        assert_eq!(contents.flows, [1, 2, 3].map(|qfi| (Some(qfi), false)));
        assert_eq!(
            contents.tally.warnings(),
            ["left out 1 of 4 packets in 1 frame: 1 marked uplink"]
        );
    }
}

#[test]
fn what_a_user_sends_to_port_2152_is_no_gtpu() {
    let payloads: [&[u8]; 6] = [
        b"0123456789abcdef",
        b"7",
        b"",
        b"01\0\x02....ok",
        b"0\xff and then some text",
        b"2\x01\0\x04 is not followed by zeros",
    ];
    let frames = payloads.map(|payload| udp4(2152, payload));
    let contents = read_raw(&frames);
    assert_eq!((contents.sdus, contents.tally.warnings()), (frames.into(), vec![]));
}

#[test]
fn gtpu_on_another_port_is_pointed_out_and_unwrapped_on_request() {
    let inner = udp4(9, b"inner");
    let frames = [udp4(2153, &g_pdu(None, &inner)), udp4(2154, &g_pdu(Some([0, 1]), &inner))];
    let contents = read_raw(&frames);
    assert_eq!(contents.sdus, frames);
    let warnings = contents.tally.warnings();
    assert!(warnings[0].contains("`--gtpu-port 2153`") && warnings[1].contains("port=2154"));

    let told = read_all(open_raw(&frames).gtpu_ports(&[2153, 2154])).unwrap();
    assert_eq!((told.sdus, told.tally.warnings()), (vec![inner; 2], vec![]));
    let nothing = read_all(open_raw(&frames).tunnel_only(true)).unwrap_err().to_string();
    assert!(nothing.contains("2 in no GTP-U tunnel") && nothing.contains("--gtpu-port 2153"));
}

#[test]
fn packets_beside_a_tunnel_bring_a_warning_and_can_be_left_out() {
    let inner = udp4(9, b"inner");
    let [down, up] = [0, 0x10].map(|kind| udp4(2152, &g_pdu(Some([kind, 1]), &inner)));
    let frames = [udp4(8805, b"PFCP"), inner.clone(), down.clone(), up.clone()];
    let warning = &read_raw(&frames).tally.warnings()[1];
    assert!(warning.starts_with("2 of 3 SDUs") && warning.contains("--tunnel-only"), "{warning}");

    let only = read_all(open_raw(&frames).tunnel_only(true)).unwrap();
    assert_eq!(only.sdus, [inner]);
    assert_eq!(only.tally.warnings().len(), 1);
    let whole = read_all(open_raw(&frames).tunnel_only(true).keep_tunnel(true)).unwrap();
    assert_eq!(whole.sdus, [down, up]);
}

#[test]
fn another_type_of_session_gets_each_payload_whole() {
    // The second destination address reads as the start of an IPv4 packet of 24 octets.
    let payloads = [
        ethernet(&[8, 6], &[0; 28]),
        [&[0x46, 0, 0, 24, 0, 0][..], &[2; 6], &[8, 0], &udp4(9, b"x"), &[0; 17]].concat(),
        [&[0x60, 1, 2, 3, 4, 5][..], &[2; 6], &[8, 0], &udp4(9, b"x")].concat(),
    ];
    let frames = payloads.clone().map(|payload| udp4(2152, &g_pdu(Some([0, 1]), &payload)));
    for session in [SessionType::Ethernet, SessionType::Unstructured] {
        let contents = read_all(open_raw(&frames).session(session)).unwrap();
        assert_eq!((contents.sdus, contents.tally.warnings()), (payloads.to_vec(), vec![]));
    }
    let warning = &read_raw(&frames).tally.warnings()[1];
    assert!(warning.starts_with("3 G-PDUs hold") && warning.contains("--session"), "{warning}");
}

#[test]
fn f1u_is_refused_by_name_in_either_direction() {
    let packet = udp4(9, b"inner");
    let mut ciphered = g_pdu(Some([0, 0]), &[0x80, 0, 1, 0x9c, 0x33]);
    ciphered[11] = 0x84;
    let uplink = g_pdu(None, &[&[0x80, 1, 5][..], &packet].concat());
    let refusal = read_all(open_raw(&[udp4(2152, &ciphered), udp4(2152, &uplink)])).unwrap_err();
    assert!(refusal.to_string().contains("(2 of F1-U"), "{refusal}");
    let as_unstructured = open_raw(&[udp4(2152, &ciphered)]).session(SessionType::Unstructured);
    assert!(read_all(as_unstructured).unwrap_err().to_string().contains("(1 of F1-U"));
}
