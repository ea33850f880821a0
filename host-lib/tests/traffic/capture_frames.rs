//! From a frame to its SDU: link layers, padding and tunnels.

use ueloop::capture::LeftOut;

use crate::build::*;

/// Each link-layer header that may stand before an IPv4 packet.
pub fn link_headers() -> Vec<(u16, Vec<u8>)> {
    let pseudowire = [&[0x88, 0x47, 0, 1, 1, 64, 0, 0, 0, 0][..], &ethernet(&[8, 0], &[])].concat();
    vec![
        (ETHERNET, ethernet(&[8, 0], &[])),
        (ETHERNET, ethernet(&[0x88, 0xa8, 0, 5, 0x81, 0, 0, 6, 8, 0], &[])),
        (ETHERNET, ethernet(&[0x81, 0, 0, 6, 0x88, 0x47, 0, 1, 0, 64, 0, 2, 1, 64], &[])),
        (ETHERNET, ethernet(&pseudowire, &[])),
        (ETHERNET, ethernet(&[0x88, 0x64, 0x11, 0, 0, 1, 0, 35, 0, 0x21], &[])),
        (ETHERNET, ethernet(&[0, 41, 0xaa, 0xaa, 3, 0, 0, 0, 8, 0], &[])),
        (113, vec![0, 0, 0, 1, 0, 6, 2, 2, 2, 2, 2, 2, 0, 0, 8, 0]),
        (276, vec![8, 0, 0, 0, 0, 0, 0, 1, 0, 1, 0, 6, 2, 2, 2, 2, 2, 2, 0, 0]),
        (0, vec![2, 0, 0, 0]),
        (0, vec![0, 0, 0, 2]),
        (0, vec![0x0f, 0, 8, 0]),
        (108, vec![0, 0, 0, 2]),
        (RAW_IP, vec![]),
        (228, vec![]),
    ]
}

/// Cuts an IP packet with no options in two, after `at` octets of its payload.
fn fragments(packet: &[u8], at: usize) -> [Vec<u8>; 2] {
    let ipv4 = packet[0] == 0x45;
    let (header, payload) = packet.split_at(if ipv4 { 20 } else { 40 });
    [(0, &payload[..at]), (at as u16, &payload[at..])].map(|(offset, part)| {
        let (mut header, more) = (header.to_vec(), u16::from(offset == 0));
        if ipv4 {
            header[2..4].copy_from_slice(&(20 + part.len() as u16).to_be_bytes());
            header[6..8].copy_from_slice(&((offset / 8) | (more << 13)).to_be_bytes());
        } else {
            header[4..6].copy_from_slice(&(8 + part.len() as u16).to_be_bytes());
            header[6] = 44;
            header.extend([&[17, 0][..], &(offset | more).to_be_bytes(), &[0, 0, 0, 9]].concat());
        }
        [&header, part].concat()
    })
}

#[test]
fn every_link_layer_gives_the_packet_without_header_or_padding() {
    let packet = udp4(9, b"hello");
    for (link_type, header) in link_headers() {
        let frame = [&header[..], &packet, &[0; 13]].concat();
        let contents = read(&File::of(link_type, &[frame]).octets).unwrap();
        assert_eq!(contents.sdus, [&packet[..]], "{link_type} {header:02x?}");
    }
}

#[test]
fn a_frame_cut_anywhere_by_the_capture_is_left_out_as_such() {
    let packet = udp4(9, b"hello");
    for (link_type, header) in link_headers() {
        let frame = [&header[..], &packet].concat();
        let file = File::pcap(false, false, link_type);
        let file = (0..=frame.len()).fold(file, |file, kept| file.record(0, 0, &frame, kept));
        let tally = read(&file.octets).unwrap().tally;
        assert_eq!(
            tally.left_out,
            [(LeftOut::CutShort, frame.len() as u64)].into(),
            "{header:02x?}"
        );
    }
}

#[test]
fn a_length_left_at_zero_by_segmentation_offload_means_the_whole_frame() {
    let (mut four, mut six) = (udp4(9, &[7; 3000]), udp6(9, &[7; 3000]));
    four[2..4].fill(0);
    six[4..7].copy_from_slice(&[0, 0, 6]);
    let packets = [four, six];
    assert_eq!(read(&File::of(RAW_IP, &packets).octets).unwrap().sdus, packets);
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
        contents.tally.warnings(),
        ["left out 5 of 8 frames: 1 marked uplink, 1 not IP, 1 signalling, 1 malformed, \
          1 larger than 9216 octets"]
    );

    let kept = read_all(open(&file).unwrap().keep_tunnel(true)).unwrap();
    assert_eq!(kept.sdus, [&frames[..1], &frames[2..7]].concat());
}

#[test]
fn fragments_of_a_tunnel_are_joined_and_others_are_not() {
    let inner = udp4(9, &[3; 1472]);
    for outer in [udp4, udp6] {
        let [head, tail] = fragments(&outer(2152, &g_pdu(Some([0, 7]), &inner)), 1400);
        let [a, b] = fragments(&outer(53, &[5; 100]), 48);
        let frames = [a.clone(), b.clone(), head.clone(), tail, head];
        let contents = read(&File::of(RAW_IP, &frames).octets).unwrap();
        assert_eq!(contents.sdus, [a, b, inner.clone()]);
        assert_eq!(contents.flows[2], (Some(7), false));
        assert_eq!(contents.tally.left_out, [(LeftOut::IncompleteTunnelPacket, 1)].into());
    }
}
