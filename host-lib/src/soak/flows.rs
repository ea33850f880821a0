//! Random packets and packet filters that often match, and often miss by one bit.

use std::net::IpAddr;

use fastrand::Rng;
use ueloop_tmc::{IpMatch, MacAddress, PacketFilter, Span};

const EXTENSION_HEADERS: [u8; 4] = [0, 43, 60, 44];
const PROTOCOLS: [u8; 10] = [6, 17, 17, 132, 50, 51, 1, 59, 44, 60];
const TAG_TYPES: [u16; 2] = [0x8100, 0x88a8];
const ETHERTYPES: [u16; 6] = [0x0800, 0x86dd, 0x0806, 0x88f7, 0x8100, 0x88a8];

/// The few values from which both packets and filters take their fields.
pub(super) struct Flows {
    rng: Rng,
    values: [u128; 3],
}

impl Flows {
    pub fn new(mut rng: Rng) -> Self {
        // The ends of each field's range are where comparisons go wrong.
        let extreme = [0, u128::MAX, rng.u128(..)][rng.usize(..3)];
        Self { values: [rng.u128(..), rng.u128(..), extreme], rng }
    }

    fn one_in(&mut self, chances: u8) -> bool {
        self.rng.u8(..chances) == 0
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    fn field(&mut self, bits: u32) -> u128 {
        self.values[self.rng.usize(..3)] >> (128 - bits)
    }

    /// A field of a packet: mostly one that filters know, and else very like one.
    fn near(&mut self, bits: u32) -> u128 {
        let value = self.field(bits);
        let value = match self.rng.u8(..10) {
            0 | 1 => value ^ (1 << self.rng.u32(..bits)),
            2 => value.wrapping_add(1),
            3 => value.wrapping_sub(1),
            _ => value,
        };
        value & (u128::MAX >> (128 - bits))
    }

    pub fn address(&mut self, ipv6: bool) -> IpAddr {
        if ipv6 { self.field(128).to_be_bytes().into() } else { last::<4>(self.field(32)).into() }
    }

    /// One to three components. Only a TFT can give an IPv6 address any mask.
    pub fn filter(&mut self, ethernet: bool, tft: bool) -> PacketFilter {
        let (mut filter, ipv6) = (PacketFilter::default(), self.rng.bool());
        for _ in 0..self.rng.u8(1..=3) {
            let of_frame = if ethernet { self.rng.bool() } else { self.one_in(30) };
            match self.rng.u8(if of_frame { 8..15 } else { 0..8 }) {
                0 => filter.local_address = Some(self.network(ipv6, false)),
                1 => filter.remote_address = Some(self.network(ipv6, tft)),
                2 => filter.protocol = Some(self.pick(&PROTOCOLS)),
                3 => filter.local_ports = Some(self.span(16, |port| port as u16)),
                4 => filter.remote_ports = Some(self.span(16, |port| port as u16)),
                5 => filter.spi = Some(self.field(32) as u32),
                6 => filter.traffic_class = Some((self.field(8) as u8, self.rng.u8(..) | 0x24)),
                7 => filter.flow_label = Some(self.field(20) as u32),
                8 => filter.destination_macs = Some(self.span::<MacAddress>(48, last)),
                9 => filter.source_macs = Some(self.span::<MacAddress>(48, last)),
                10 => filter.c_tag_vid = Some(self.field(16) as u16 & 0xfff),
                11 => filter.s_tag_vid = Some(self.field(16) as u16 & 0xfff),
                12 => filter.c_tag_pcp_dei = Some(self.field(4) as u8),
                13 => filter.s_tag_pcp_dei = Some(self.field(4) as u8),
                _ => filter.ethertype = Some(self.pick(&ETHERTYPES)),
            }
        }
        filter
    }

    fn network(&mut self, ipv6: bool, any_mask: bool) -> IpMatch {
        let (address, bits) = (self.address(ipv6), if ipv6 { 128 } else { 32 });
        let mask = self.rng.u128(..);
        match (address, self.rng.u8(..3)) {
            (IpAddr::V4(address), 0) => IpMatch::V4 { address, mask: (mask as u32).into() },
            (IpAddr::V6(address), 0) if any_mask => IpMatch::V6 { address, mask: mask.into() },
            (_, 1) => IpMatch::host(address),
            _ => IpMatch::prefix(address, self.rng.u8(..=bits)),
        }
    }

    fn span<T>(&mut self, bits: u32, convert: fn(u128) -> T) -> Span<T> {
        let first = self.field(bits);
        let second = if self.one_in(3) { self.field(bits) } else { self.near(bits) };
        let second = if self.one_in(3) { first } else { second };
        Span { low: convert(first.min(second)), high: convert(first.max(second)) }
    }

    /// An IP packet or an Ethernet frame of any shape, perhaps cut short.
    pub fn packet(&mut self, ethernet: bool) -> Vec<u8> {
        let (mut packet, ipv6) = (Vec::new(), self.rng.bool());
        if ethernet {
            self.frame_header(&mut packet, ipv6);
        }
        let protocol = self.pick(&PROTOCOLS);
        if ipv6 {
            self.ipv6(&mut packet, protocol)
        } else {
            self.ipv4(&mut packet, protocol)
        }
        if protocol == 51 {
            self.noise(&mut packet, 4);
        }
        if matches!(protocol, 50 | 51) {
            packet.extend(last::<4>(self.near(32)));
        } else {
            packet.extend([last::<2>(self.near(16)), last(self.near(16))].concat());
        }
        let headers = packet.len();
        match self.rng.u8(..12) {
            0 | 1 => packet.truncate(self.rng.usize(1..=headers)),
            2 => packet.truncate(headers - self.rng.usize(..10)),
            3 => self.noise_below(&mut packet, 1500),
            4 => packet[self.rng.usize(..headers)] = self.rng.u8(..),
            _ => self.noise_below(&mut packet, 80),
        }
        packet.truncate(crate::MAX_SDU_OCTETS);
        packet
    }

    fn frame_header(&mut self, packet: &mut Vec<u8>, ipv6: bool) {
        packet.extend([last::<6>(self.near(48)), last(self.near(48))].concat());
        for _ in 0..self.pick(&[0, 1, 1, 2, 2, 3]) {
            packet.extend([self.pick(&TAG_TYPES).to_be_bytes(), last(self.near(16))].concat());
        }
        let ethertype =
            if self.one_in(5) { self.pick(&ETHERTYPES) } else { ETHERTYPES[ipv6 as usize] };
        packet.extend(ethertype.to_be_bytes());
    }

    fn ipv4(&mut self, packet: &mut Vec<u8>, protocol: u8) {
        let words = if self.one_in(3) { self.rng.u8(4..16) } else { 5 };
        packet.extend([0x40 | words, self.near(8) as u8]);
        self.noise(packet, 4);
        packet.extend((self.rng.u16(..8) << 13 | self.fragment_offset()).to_be_bytes());
        packet.extend([64, protocol, 0, 0]);
        packet.extend([last::<4>(self.near(32)), last(self.near(32))].concat());
        self.noise(packet, 4 * usize::from(words.saturating_sub(5)));
    }

    fn ipv6(&mut self, packet: &mut Vec<u8>, protocol: u8) {
        let length = if self.one_in(40) { 40 } else { self.pick(&[0, 0, 0, 1, 1, 2, 3, 6]) };
        let mut chain: Vec<u8> = (0..length).map(|_| self.pick(&EXTENSION_HEADERS)).collect();
        chain.push(protocol);
        packet.extend(last::<4>(6 << 28 | self.near(8) << 20 | self.near(20)));
        packet.extend([self.rng.u8(..), self.rng.u8(..), chain[0], 64]);
        packet.extend([self.near(128).to_be_bytes(), self.near(128).to_be_bytes()].concat());
        for pair in chain.windows(2) {
            if pair[0] == 44 {
                packet.extend([pair[1], self.rng.u8(..)]);
                packet.extend((self.fragment_offset() << 3 | self.rng.u16(..8)).to_be_bytes());
                self.noise(packet, 4);
            } else {
                let units =
                    if self.one_in(30) { self.rng.u8(..) } else { self.pick(&[0, 0, 1, 2, 7]) };
                packet.extend([pair[1], units]);
                self.noise(packet, 6 + 8 * usize::from(units));
            }
        }
    }

    fn fragment_offset(&mut self) -> u16 {
        if self.one_in(7) { 1 << self.rng.u8(..13) } else { 0 }
    }

    fn noise_below(&mut self, packet: &mut Vec<u8>, most: usize) {
        let octets = self.rng.usize(..most);
        self.noise(packet, octets);
    }

    fn noise(&mut self, packet: &mut Vec<u8>, octets: usize) {
        packet.extend((0..octets).map(|_| self.rng.u8(..)));
    }
}

/// The packet with its addresses swapped, and its ports too if they follow a plain IP header.
pub(super) fn answer_to(mut packet: Vec<u8>) -> Vec<u8> {
    let (addresses, ports) = if packet[0] >> 4 == 6 { (8..40, 40..44) } else { (12..20, 20..24) };
    for pair in [addresses, ports] {
        let half = pair.len() / 2;
        packet.get_mut(pair).into_iter().for_each(|octets| octets.rotate_left(half));
    }
    packet
}

fn last<const N: usize>(value: u128) -> [u8; N] {
    std::array::from_fn(|index| value.to_be_bytes()[16 - N + index])
}
