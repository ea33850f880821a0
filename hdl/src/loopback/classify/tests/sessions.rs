//! Which session a packet leaves on.

use ueloop_abi::v2::Command;
use ueloop_abi::v2::table::{Filter, SessionAddress};

use super::bench::{Bench, any, words};
use super::packet::{ETHERNET_SESSION, Packet, UNSTRUCTURED_SESSION, V4, V6};

impl Bench {
    /// Gives the packet's source to a context of its UE.
    fn set_address(&mut self, index: usize, packet: Packet, free: u8, context: u8) {
        let (address, ipv6) = (words(packet.source), packet.is_v6.into());
        let entry = SessionAddress { address, context, free, ipv6 };
        self.commit(packet.ue, entry, Command::AddressCommit, index);
    }

    fn sessions_of(&mut self, packets: &[Packet]) -> Vec<u8> {
        self.classify(packets).iter().map(|verdict| verdict.leaves_on).collect()
    }
}

fn flipped(packet: Packet, bit: u8) -> Packet {
    Packet { source: packet.source ^ 1 << bit, ..packet }
}

#[test]
fn a_session_owns_its_prefix_and_no_bit_more() {
    let mut bench = Bench::new();
    bench.write(0, Command::AddressEnable, 1 << 15);
    for (packet, bits) in [(V4.in_context(3), 32), (V6.in_context(3), 128)] {
        let packets: Vec<_> = (0..bits).map(|bit| flipped(packet, bit)).collect();
        for free in [0, 1, 31, 32, 64, 65, 96, 127, 128] {
            bench.set_address(15, packet, free, 9);
            let due: Vec<_> = (0..bits).map(|bit| if bit < free { 9 } else { 3 }).collect();
            assert_eq!(bench.sessions_of(&packets), due);
        }
    }
}

#[test]
fn the_lowest_exact_address_wins_and_else_the_lowest_prefix() {
    let mut bench = Bench::new();
    let (exact, stranger) = (flipped(V6, 5), flipped(V6, 6));
    for (index, packet) in [V6, flipped(V6, 1), exact, exact].into_iter().enumerate() {
        bench.set_address(4 * index, packet, 64, 1 + index as u8);
    }
    for (enabled, due) in [(0x1111, [3, 1]), (0x1010, [4, 2]), (0x0011, [1, 1]), (0, [0, 0])] {
        bench.write(0, Command::AddressEnable, enabled);
        assert_eq!(bench.sessions_of(&[exact, stranger]), due);
    }
}

#[test]
fn an_address_is_of_one_ue_and_one_version_and_says_nothing_of_other_sdus() {
    let mut bench = Bench::new();
    let second = Packet { ue: 1, ..V4 };
    for (packet, context) in [(V4, 1), (second, 2)] {
        bench.set_address(0, packet, 0, context);
        bench.set_address(16, packet, 0, 7);
        bench.write(packet.ue, Command::AddressEnable, 1);
    }
    let packets = [
        V4,
        second,
        Packet { ue: 2, ..V4 },
        Packet { source: V4.source, ..V6 },
        V4.framed(&[]),
        V4.in_context(UNSTRUCTURED_SESSION),
    ];
    assert_eq!(bench.sessions_of(&packets), [1, 2, 0, 0, ETHERNET_SESSION, UNSTRUCTURED_SESSION]);
}

#[test]
fn the_filters_are_those_of_the_session_that_it_leaves_on() {
    let mut bench = Bench::new();
    bench.set_address(0, V4, 0, 2);
    bench.write(0, Command::AddressEnable, 1);
    (0..3).for_each(|lane| bench.set_filter(0, lane, Filter { context: lane as u8, ..any() }));
    bench.enable(0, 0, 0b111);
    let packets = [V4.in_context(1), V6.in_context(1), V4, V6];
    assert_eq!(bench.filters_of(&packets), [2, 1, 2, 0].map(Some));
}
