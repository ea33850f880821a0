//! From a frame to its SDU: link layers and padding.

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
        (ETHERNET, ethernet(&[0x89, 0x26, 0x80, 1, 0, 0, 0x81, 0, 0, 6, 8, 0], &[])),
        (ETHERNET, ethernet(&[0x89, 0x3f, 0, 0, 0, 1, 0, 0, 8, 0], &[])),
        (ETHERNET, ethernet(&[0x88, 0xa8, 0, 5, 0x88, 0xe7, 0, 0, 0, 9], &ethernet(&[8, 0], &[]))),
        (9, vec![0xff, 3, 0, 0x21]),
        (9, vec![0x21]),
        (50, vec![0xff, 3, 0x02, 0x81, 0, 2, 1, 64]),
        (51, vec![0x11, 0, 0, 1, 0, 35, 0, 0x21]),
        (104, vec![0x0f, 0, 8, 0]),
        (204, vec![1, 0xff, 3, 0, 0x21]),
        (239, vec![2, 0, 0, 5, 8, 0, 1, 0, 8, 0, 1, 0, 5, 0, 10, 0, 0, 0, 0, 0, 37, 0, 9, 0]),
        (258, pktap(1, &ethernet(&[8, 0], &[]))),
        (258, pktap(0, &[2, 0, 0, 0])),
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

fn pktap(link_type: u8, header: &[u8]) -> Vec<u8> {
    [&[108, 0, 0, 0, 1, 0, 0, 0, link_type][..], &[0; 99], header].concat()
}

#[test]
fn every_link_layer_gives_the_packet_without_header_or_padding() {
    let packet = udp4(9, b"hello");
    let big_endian_nflog = (239, vec![2, 0, 0, 5, 0, 8, 0, 1, 8, 0, 1, 0, 0, 37, 0, 9]);
    let written_by_macos = (149, pktap(12, &[]));
    for (link_type, header) in [link_headers(), vec![big_endian_nflog, written_by_macos]].concat() {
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
