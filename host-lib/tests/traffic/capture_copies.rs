//! A packet that was captured on several interfaces.

use ueloop::capture::LeftOut;

use crate::build::*;
use crate::capture_tunnels::mirrors;

/// Asserts how many of the file's SDUs are no copies, and that the others stay unless unwanted.
#[track_caller]
fn assert_originals(file: &File, originals: usize) {
    let all = read(&file.octets).unwrap();
    let copies = all.tally.frames - originals as u64;
    assert_eq!(all.sdus.len() as u64, all.tally.frames);
    assert_eq!(all.tally.warnings().concat().contains("`--dedup`"), copies > 0);

    let deduplicated = read_all(open(&file.octets).unwrap().dedup(true)).unwrap();
    assert_eq!(deduplicated.sdus, all.sdus[..originals]);
    assert_eq!(deduplicated.tally.left_out.get(&LeftOut::Copy).copied().unwrap_or(0), copies);
}

/// One packet, at these microseconds on these interfaces.
fn sightings(at: &[(u64, u64)]) -> File {
    let file = File::default().section(false);
    let file = (0..6).fold(file, |file, _| file.interface(RAW_IP, 0, 6, 0));
    at.iter().fold(file, |file, &(time, interface)| file.packet(interface, time, &udp6(9, b"x")))
}

#[test]
fn a_packet_counts_as_often_as_one_interface_saw_it() {
    assert_originals(&sightings(&[(0, 0), (1, 1), (2, 2), (3, 3), (4, 4), (5, 5)]), 1);
    assert_originals(&sightings(&[(0, 0), (1, 0), (2, 0)]), 3);
    assert_originals(&sightings(&[(0, 0), (1, 1), (2, 0), (3, 1)]), 2);
    assert_originals(&sightings(&[(0, 0), (1, 0), (2, 1), (3, 1), (4, 1)]), 3);
}

#[test]
fn a_copy_comes_within_a_quarter_of_a_second_either_way() {
    assert_originals(&sightings(&[(0, 0), (250_000, 1)]), 1);
    assert_originals(&sightings(&[(250_000, 0), (0, 1)]), 1);
    assert_originals(&sightings(&[(0, 0), (250_001, 1)]), 2);
}

#[test]
fn cooked_headers_tell_interfaces_apart_or_else_the_time_does() {
    let packet = udp4(9, b"x");
    let v2 = |index| [&[8, 0, 0, 0, 0, 0, 0, index, 0, 1, 0, 6][..], &[2; 8], &packet].concat();
    assert_originals(&File::of(276, &[v2(1), v2(2)]), 1);
    assert_originals(&File::of(276, &[v2(1), v2(1)]), 2);

    let v1 = |kind| [&[0, kind, 0, 1, 0, 6][..], &[2; 8], &[8, 0], &packet].concat();
    assert_originals(&File::of(113, &[v1(3), v1(0), v1(3), v1(0)]), 2);
    let bridge_and_port = File::of(113, &[v1(4), v1(4)]);
    assert_originals(&bridge_and_port, 1);
    assert_originals(&bridge_and_port.record(0, 2000, &v1(4), v1(4).len()), 2);
}

#[test]
fn a_packet_is_still_a_copy_after_a_router_or_in_an_overlay() {
    let tunnelled = udp4(2152, &g_pdu(None, &udp4(9, b"x")));
    let mut routed = tunnelled.clone();
    (routed[8], routed[10]) = (routed[8] - 1, routed[10].wrapping_add(1));
    assert_originals(&File::of(RAW_IP, &[mirrors(&tunnelled).remove(7), tunnelled, routed]), 1);
}

#[test]
fn a_copy_is_known_after_4096_other_packets() {
    let packet = |number: u32| udp4(9, &number.to_be_bytes());
    let file = File::default().section(false).interface(RAW_IP, 0, 6, 0).interface(RAW_IP, 0, 6, 0);
    let file = (0..8192).fold(file, |file, number| file.packet(0, 0, &packet(number)));
    assert_originals(&file.packet(1, 0, &packet(4096)), 8192);
}
