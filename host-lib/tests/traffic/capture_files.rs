//! The file formats: byte orders, time stamps, compression and damage.

use std::io::{self, Read, Write};
use std::time::Duration;

use flate2::write::GzEncoder;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use ueloop::capture::{Capture, LeftOut, MAX_BLOCK_OCTETS, Problem};

use crate::build::*;

fn packets() -> [Vec<u8>; 3] {
    [udp4(1, b"one"), udp6(2, b"two!"), udp4(3, b"three")]
}

pub fn mixed_pcapng() -> File {
    let [a, b, c] = packets();
    File::default()
        .section(false)
        .interface(ETHERNET, 0, 6, 0)
        .interface(RAW_IP, 0, 9, 0)
        .packet(1, 5_000_000_000, &a)
        .block(0x1234, &[(1, 4)], b"an unknown block")
        .packet(0, 5_000_002, &ethernet(&[0x86, 0xdd], &b))
        .section(true)
        .interface(RAW_IP, 0, 0x80 | 10, 6)
        .packet(0, 512, &c)
}

fn gzip(octets: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::none());
    encoder.write_all(octets).unwrap();
    encoder.finish().unwrap()
}

fn message(octets: &[u8]) -> String {
    read(octets).unwrap_err().to_string()
}

#[test]
fn pcap_is_read_in_both_byte_orders_and_resolutions() {
    let [a, b, _] = packets();
    for (big_endian, nanoseconds) in [(false, false), (false, true), (true, false), (true, true)] {
        let file = File::pcap(big_endian, nanoseconds, RAW_IP);
        let file = file.record(7, 10, &a, a.len()).record(8, 15, &b, b.len());
        let contents = read(&file.octets).unwrap();
        assert_eq!(contents.sdus, [&a[..], &b]);
        assert_eq!(contents.times[1], Duration::new(1, if nanoseconds { 5 } else { 5000 }));
        assert_eq!(contents.tally.warnings(), [""; 0]);
    }
}

#[test]
fn each_section_and_interface_has_its_own_order_link_type_and_clock() {
    let contents = read(&mixed_pcapng().octets).unwrap();
    assert_eq!(contents.sdus, packets());
    assert_eq!(contents.times, [0, 2, 1_500_000].map(Duration::from_micros));
}

#[test]
fn simple_and_obsolete_packet_blocks_are_read() {
    let [a, b, c] = packets();
    for big_endian in [false, true] {
        let length = |packet: &[u8]| (packet.len() as u64, 4);
        let file = File::default()
            .section(big_endian)
            .interface(RAW_IP, 50, 6, 0)
            .block(3, &[length(&a)], &a)
            .block(3, &[length(&b)], &b[..50])
            .block(2, &[(0, 2), (9, 2), (0, 8), length(&c), length(&c)], &c);
        let contents = read(&file.octets).unwrap();
        assert_eq!(contents.sdus, [&a[..], &c]);
        assert_eq!(contents.tally.left_out, [(LeftOut::CutShort, 1)].into());
    }
}

#[test]
fn time_never_runs_backwards() {
    let packet = udp4(1, b"x");
    let file = File::pcap(false, false, RAW_IP);
    let file = [5, 7, 2, 8].iter().fold(file, |file, &s| file.record(s, 0, &packet, packet.len()));
    assert_eq!(read(&file.octets).unwrap().times, [0, 2, 2, 3].map(Duration::from_secs));
}

#[test]
fn gzip_of_several_members_is_read_from_a_trickling_pipe() {
    struct Trickle(io::Cursor<Vec<u8>>);
    impl Read for Trickle {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            (&mut self.0).take(1).read(buffer)
        }
    }
    let file = mixed_pcapng().octets;
    for stored in [file.clone(), [gzip(&file[..99]), gzip(&file[99..])].concat()] {
        let capture = Capture::from_reader("pipe", Trickle(io::Cursor::new(stored))).unwrap();
        assert_eq!(read_all(capture).unwrap().sdus, packets());
    }
}

#[test]
fn a_file_that_ends_in_mid_packet_gives_its_whole_packets_and_a_warning() {
    let (pcap, pcapng) = (File::of(RAW_IP, &packets()).octets, mixed_pcapng().octets);
    for (file, trailer) in [(gzip(&pcap), 8), (pcap, 0), (pcapng, 0)] {
        for missing in 1..packets()[2].len() + 16 {
            let contents = read(&file[..file.len() - trailer - missing]).unwrap();
            assert_eq!(contents.sdus, packets()[..2]);
            let warning = "the file is truncated: it ends in mid-packet, after 2 frames";
            assert_eq!(contents.tally.warnings(), [warning]);
        }
    }
}

#[test]
fn a_file_with_nothing_to_loop_says_what_it_held() {
    let arp = ethernet(&[8, 6], &[0; 28]);
    for (file, held) in [
        (File::default().section(false), "no packets"),
        (File::of(ETHERNET, &[arp.clone(), arp]), "2 frames (2 not IP)"),
        (
            File::of(149, &[vec![0; 9]]),
            "1 frame (1 of link type 149 (srsRAN's MAC or RLC), which is not supported); \
             capture N3 or S1-U instead",
        ),
        (
            File::of(252, &[b"\0\x0c\0\x04ngap\0\0\0\0pdu".to_vec()]),
            "1 frame (1 of NGAP, which is not supported); capture N3 or S1-U instead",
        ),
        (File::of(127, &[vec![0; 9]]), "1 frame (1 of link type 127, which is not supported)"),
    ] {
        assert_eq!(message(&file.octets), format!("test: has nothing to loop: it holds {held}"));
    }
}

#[test]
fn what_is_no_capture_is_named() {
    assert!(message(b"").contains("is empty"));
    assert!(message(b"hi").contains("is not a pcap or pcapng capture"));
    assert!(message(b"drb add 1\n").contains("is not a pcap or pcapng capture"));
    assert!(message(b"\xfd7zXZ...").contains("compressed with xz"));
    assert!(message(&gzip(&gzip(b"x"))).contains("compressed with two layers"));
    let missing = Capture::open("no such file.pcap").unwrap_err().to_string();
    assert!(missing.starts_with("no such file.pcap: cannot be read"), "{missing}");
}

#[test]
fn damage_is_reported_with_its_offset() {
    let start = File::default().section(false).interface(RAW_IP, 0, 6, 0);
    let at = start.octets.len();
    let good = start.packet(0, 0, &udp4(1, b"four")).octets;
    for (index, value, what) in [
        (at + 4, 13, "a block has an impossible length"),
        (at + 4, 8, "a block has an impossible length"),
        (at + 8, 1, "a packet names an interface that is not described"),
        (at + 20, 33, "a packet is longer than its block"),
        (good.len() - 4, 0, "a block's two lengths differ"),
    ] {
        let mut file = good.clone();
        file[index] = value;
        assert_eq!(message(&file), format!("test: is damaged at octet {at}: {what}"));
    }
}

#[test]
fn a_block_above_the_limit_is_refused_before_it_is_read() {
    let with_block = |length: usize| {
        let mut file = mixed_pcapng().block(0x1234, &[], &vec![0; length - 12]).octets;
        file.truncate(MAX_BLOCK_OCTETS + mixed_pcapng().octets.len());
        read(&file)
    };
    assert_eq!(with_block(MAX_BLOCK_OCTETS).unwrap().sdus, packets());
    let problem = with_block(MAX_BLOCK_OCTETS + 4).unwrap_err().problem;
    assert!(matches!(problem, Problem::BlockTooLarge { .. }), "{problem}");

    let pcap = [File::of(RAW_IP, &[]).octets, vec![0xff; 16]].concat();
    assert!(matches!(read(&pcap).unwrap_err().problem, Problem::BlockTooLarge { offset: 24, .. }));
}

#[test]
fn packets_come_out_while_the_rest_is_still_unread() {
    struct Unreadable;
    impl Read for Unreadable {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("read too far"))
        }
    }
    let stream = io::Cursor::new(mixed_pcapng().octets).chain(Unreadable);
    let mut capture = Capture::from_reader("stream", stream).unwrap();
    for packet in packets() {
        assert_eq!(capture.next_packet().unwrap().unwrap().sdu, packet);
    }
    assert!(capture.next_packet().unwrap_err().to_string().ends_with("read too far"));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(8),
        failure_persistence: None,
        ..ProptestConfig::with_cases(5000)
    })]

    #[test]
    fn a_mangled_file_never_panics_and_its_frames_are_accounted_for(
        changes in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..6),
    ) {
        let tunnelled = udp4(2152, &g_pdu(Some([0, 5]), &udp6(1, b"inner")));
        let mut file = mixed_pcapng().packet(0, 0, &tunnelled).octets;
        for (index, value) in changes {
            *index.get_mut(&mut file) = value;
        }
        if let Ok(contents) = read(&file) {
            let left_out: u64 = contents.tally.left_out.values().sum();
            prop_assert_eq!(contents.sdus.len() as u64 + left_out, contents.tally.frames);
        }
    }
}
