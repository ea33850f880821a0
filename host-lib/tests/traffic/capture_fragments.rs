//! Outer fragments: in any order, repeated, lost, and in mirrors.

use std::io::{self, Read};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use ueloop::capture::{Capture, LeftOut};

use crate::build::*;
use crate::capture_tunnels::mirrors;

fn user_packet(fill: u8) -> Vec<u8> {
    udp4(9, &[fill; 200])
}

fn halves(fill: u8, identification: u8) -> [Vec<u8>; 2] {
    let tunnelled = udp4(2152, &g_pdu(Some([0, 7]), &user_packet(fill)));
    fragments(&tunnelled, 128, identification).try_into().unwrap()
}

#[test]
fn a_repeated_fragment_is_no_sdu_and_spoils_no_later_packet_of_its_identification() {
    let frames = [halves(1, 5), halves(2, 5)].concat();
    let twice: Vec<_> = frames.iter().flat_map(|frame| [frame.clone(), frame.clone()]).collect();
    let contents = read_raw(&twice);
    assert_eq!(contents.sdus, [1, 2].map(user_packet));
    assert_eq!(contents.flows, [(Some(7), false); 2]);
    assert_eq!(contents.tally.left_out, [(LeftOut::RepeatedFragment, 4)].into());

    let sent_twice = [halves(1, 5), halves(1, 5)].concat();
    assert_eq!(read_raw(&sent_twice).sdus, [1, 1].map(user_packet));
}

#[test]
fn a_packet_that_lacks_either_fragment_is_left_out() {
    let ([head, _], [_, tail]) = (halves(1, 5), halves(3, 6));
    let contents = read_raw(&[&[tail, head][..], &halves(2, 5)].concat());
    assert_eq!(contents.sdus, [user_packet(2)]);
    assert_eq!(contents.tally.left_out, [(LeftOut::IncompleteTunnelPacket, 2)].into());
}

#[test]
fn a_fragment_that_nothing_explains_keeps_its_place_and_holds_up_only_so_much() {
    struct Unreadable;
    impl Read for Unreadable {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("read too far"))
        }
    }
    let mut frames = vec![udp4(1, b"x"); 1025];
    frames[0] = fragments(&udp4(53, &[5; 100]), 64, 1).remove(1);
    assert_eq!(read_raw(&frames[..3]).sdus, frames[..3]);

    let stream = io::Cursor::new(File::of(RAW_IP, &frames).octets).chain(Unreadable);
    let mut capture = Capture::from_reader("stream", stream).unwrap();
    assert_eq!(capture.next_packet().unwrap().unwrap().sdu, frames[0]);
    assert_eq!((capture.tally().frames, capture.tally().ends_early), (1025, false));
}

#[test]
fn as_many_packets_as_the_limit_can_await_their_fragments() {
    let (heads, tails): (Vec<_>, Vec<_>) = (0..=255).map(|id| halves(id, id).into()).unzip();
    let expected: Vec<_> = (0..=255).map(user_packet).collect();
    assert_eq!(read_raw(&[&heads[..], &tails].concat()).sdus, expected);
    assert_eq!(read_raw(&[tails, heads].concat()).sdus, expected);
}

/// The frames of a packet: fragmented, then perhaps mirrored, then perhaps fragmented again.
fn frames_of(packet: &[u8], id: u8, mirror: Option<usize>, again: bool) -> Vec<Vec<u8>> {
    let parts = fragments(packet, 96, id);
    let Some(kind) = mirror else { return parts };
    let mirrored = parts.iter().map(|part| mirrors(part).remove(kind));
    match again {
        true => {
            mirrored.zip(16 * id..).flat_map(|(frame, id)| fragments(&frame, 104, id)).collect()
        }
        false => mirrored.collect(),
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(8),
        failure_persistence: None,
        ..ProptestConfig::with_cases(600)
    })]

    #[test]
    fn in_any_order_tunnels_are_joined_and_other_fragments_stay_in_theirs(
        packets in prop::collection::vec(
            (any::<[bool; 3]>(), prop::option::of(0..12usize)),
            1..5,
        ),
        order in Just((0..40usize).collect::<Vec<_>>()).prop_shuffle(),
    ) {
        let (mut frames, mut inner) = (Vec::new(), Vec::new());
        for (([tunnel, ipv6, again], mirror), id) in packets.into_iter().zip(1..) {
            let payload = if tunnel { g_pdu(None, &user_packet(id)) } else { vec![id; 230] };
            let packet = if ipv6 { udp6 } else { udp4 }(if tunnel { 2152 } else { 53 }, &payload);
            frames.extend(frames_of(&packet, id, mirror, again).into_iter().map(|f| (tunnel, f)));
            inner.extend(tunnel.then(|| user_packet(id)));
        }
        let shuffled = || order.iter().filter_map(|&index| frames.get(index));
        let contents = read_raw(&shuffled().map(|(_, frame)| frame.clone()).collect::<Vec<_>>());
        let (mut joined, plain): (Vec<_>, Vec<_>) =
            contents.sdus.into_iter().partition(|sdu| inner.contains(sdu));
        joined.sort_by_key(|sdu| sdu[28]);
        prop_assert_eq!(joined, inner);
        let others: Vec<_> = shuffled().filter(|(tunnel, _)| !tunnel).map(|f| f.1.clone()).collect();
        prop_assert_eq!(plain, others);
        prop_assert!(contents.tally.left_out.is_empty());
    }
}
