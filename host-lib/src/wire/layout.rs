//! Where the parts of an Ethernet frame and of an IP packet are.

use std::ops::Range;

pub(super) const MACS: usize = 12;
pub(super) const VLAN_TAG: usize = 4;
pub(super) const IPV4_HEADER: usize = 20;
pub(super) const IPV6_HEADER: usize = 40;

pub(super) mod ethertype {
    pub const IPV4: u16 = 0x0800;
    pub const ARP: u16 = 0x0806;
    pub const IPV6: u16 = 0x86dd;
    pub const VLAN_TAGS: [u16; 2] = [0x8100, 0x88a8];
}

pub(super) mod protocol {
    pub const HOP_BY_HOP: u8 = 0;
    pub const ICMP: u8 = 1;
    pub const TCP: u8 = 6;
    pub const UDP: u8 = 17;
    pub const DCCP: u8 = 33;
    pub const ROUTING: u8 = 43;
    pub const FRAGMENT: u8 = 44;
    pub const ICMPV6: u8 = 58;
    pub const DESTINATION_OPTIONS: u8 = 60;
    pub const UDP_LITE: u8 = 136;
}

#[inline]
pub(super) fn u16_at(octets: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*octets.get(at..)?.first_chunk()?))
}

/// A frame's Ethertype after any VLAN tags, and where its payload starts.
#[inline]
pub(super) fn ethernet_payload(frame: &[u8]) -> Option<(u16, usize)> {
    let mut at = MACS;
    while ethertype::VLAN_TAGS.contains(&u16_at(frame, at)?) {
        at += VLAN_TAG;
    }
    Some((u16_at(frame, at)?, at + 2))
}

/// Which part of its datagram a packet is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    Whole,
    FirstFragment,
    LaterFragment,
}

impl Part {
    fn new(offset: u16, more: bool) -> Self {
        match (offset, more) {
            (0, false) => Self::Whole,
            (0, true) => Self::FirstFragment,
            _ => Self::LaterFragment,
        }
    }
}

/// Its ranges lie within the octets that it was read from.
pub(super) struct IpLayout {
    pub is_v6: bool,
    /// The source address, and straight after it the destination.
    pub addresses: Range<usize>,
    pub protocol: u8,
    /// What follows the IP headers, up to the packet's own length.
    pub payload: Range<usize>,
    pub part: Part,
    /// It has a source route to finish, so its checksum covers another destination.
    pub is_under_way: bool,
}

impl IpLayout {
    #[inline]
    pub fn of(packet: &[u8]) -> Option<Self> {
        match packet.first()? >> 4 {
            4 => Self::of_v4(packet),
            6 => Self::of_v6(packet),
            _ => None,
        }
    }

    #[inline]
    fn of_v4(packet: &[u8]) -> Option<Self> {
        let payload = 4 * usize::from(packet[0] & 0xf)..usize::from(u16_at(packet, 2)?);
        let options = packet.get(..payload.end)?.get(IPV4_HEADER..payload.start)?;
        let fragment = u16_at(packet, 6)?;
        Some(Self {
            is_v6: false,
            addresses: 12..IPV4_HEADER,
            protocol: packet[9],
            payload,
            part: Part::new(fragment & 0x1fff, fragment & 0x2000 != 0),
            is_under_way: has_source_route_to_finish(options),
        })
    }

    fn of_v6(packet: &[u8]) -> Option<Self> {
        let packet = packet.get(..IPV6_HEADER + usize::from(u16_at(packet, 4)?))?;
        let mut layout = Self {
            is_v6: true,
            addresses: 8..IPV6_HEADER,
            protocol: packet[6],
            payload: IPV6_HEADER..packet.len(),
            part: Part::Whole,
            is_under_way: false,
        };
        use protocol::{DESTINATION_OPTIONS, FRAGMENT, HOP_BY_HOP, ROUTING};
        while layout.part != Part::LaterFragment
            && matches!(layout.protocol, HOP_BY_HOP | ROUTING | FRAGMENT | DESTINATION_OPTIONS)
        {
            let &[next, mut more_words, high, low] =
                packet.get(layout.payload.clone())?.first_chunk()?;
            if layout.protocol == FRAGMENT {
                let field = u16::from_be_bytes([high, low]);
                layout.part = Part::new(field >> 3, field & 1 != 0 || layout.part != Part::Whole);
                more_words = 0;
            }
            layout.is_under_way |= layout.protocol == ROUTING && low > 0;
            layout.protocol = next;
            layout.payload.start += 8 * (1 + usize::from(more_words));
        }
        (layout.payload.start <= layout.payload.end).then_some(layout)
    }
}

/// RFC 791 3.1.
#[inline]
fn has_source_route_to_finish(mut options: &[u8]) -> bool {
    const NO_OPERATION: u8 = 1;
    const LOOSE_ROUTE: u8 = 131;
    const STRICT_ROUTE: u8 = 137;
    loop {
        let length = match *options {
            [NO_OPERATION, ..] => 1,
            [LOOSE_ROUTE | STRICT_ROUTE, length, pointer, ..] => return pointer <= length,
            [2..=u8::MAX, length @ 2..=u8::MAX, ..] => usize::from(length),
            _ => return false,
        };
        options = options.get(length..).unwrap_or_default();
    }
}
