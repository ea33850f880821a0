//! Reads the headers of an IP packet. No input makes it panic.

use core::net::IpAddr;
use core::ops::Range;

/// The protocol number of TCP.
pub const TCP: u8 = 6;
/// The protocol number of UDP.
pub const UDP: u8 = 17;

const IPV4_HEADER: usize = 20;
const IPV6_HEADER: usize = 40;
const HOP_BY_HOP: u8 = 0;
const ROUTING: u8 = 43;
const FRAGMENT: u8 = 44;
const DESTINATION_OPTIONS: u8 = 60;

/// Where a fragment belongs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fragment {
    /// The same for all fragments of a datagram.
    pub identification: u32,
    /// Where its payload starts in that of the datagram, in units of 8 octets.
    pub offset: u16,
    /// Whether the datagram goes on after it.
    pub more: bool,
}

/// What the headers of an IPv4 or IPv6 packet say, with its options or extension headers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct IpHeaders {
    /// Whether it is IPv6.
    pub is_v6: bool,
    /// What follows the headers.
    pub protocol: u8,
    /// The size of the headers.
    pub header_octets: usize,
    /// The size that the packet claims to have.
    pub packet_octets: usize,
    /// `None` if it is a whole datagram.
    pub fragment: Option<Fragment>,
    /// It has a source route to finish, so its checksum covers another destination.
    pub has_route_to_finish: bool,
}

impl IpHeaders {
    /// Reads a packet that has all of its headers, whatever size it claims.
    #[inline]
    pub fn parse(packet: &[u8]) -> Option<Self> {
        match packet.first()? >> 4 {
            4 => Self::parse_v4(packet),
            6 => Self::parse_v6(packet),
            _ => None,
        }
    }

    /// Reads a packet that is as long as it claims, and may be followed by padding.
    #[inline]
    pub fn parse_complete(packet: &[u8]) -> Option<Self> {
        Self::parse(packet)
            .filter(|ip| (ip.header_octets..=packet.len()).contains(&ip.packet_octets))
    }

    /// Where the source address is, with the destination straight after it.
    #[inline]
    pub fn addresses(&self) -> Range<usize> {
        if self.is_v6 { 8..IPV6_HEADER } else { 12..IPV4_HEADER }
    }

    /// The source and the destination of the packet that was read.
    #[inline]
    pub fn ends(&self, packet: &[u8]) -> Option<(IpAddr, IpAddr)> {
        let octets = packet.get(self.addresses())?;
        match (octets.as_chunks::<4>().0, octets.as_chunks::<16>().0) {
            (&[source, destination], _) => Some((source.into(), destination.into())),
            (_, &[source, destination]) => Some((source.into(), destination.into())),
            _ => None,
        }
    }

    /// Where the payload of a [complete](Self::parse_complete) packet is.
    #[inline]
    pub fn payload(&self) -> Range<usize> {
        self.header_octets..self.packet_octets
    }

    /// The octets from the transport header on. A later fragment has none.
    #[inline]
    pub fn transport<'a>(&self, packet: &'a [u8]) -> Option<&'a [u8]> {
        packet.get(self.header_octets..).filter(|_| self.fragment.is_none_or(Fragment::is_first))
    }

    #[inline]
    fn parse_v4(packet: &[u8]) -> Option<Self> {
        let &[first, _, high, low, a, b, flags, offset, _, protocol] = packet.first_chunk()?;
        let offset = u16::from_be_bytes([flags & 0x1f, offset]);
        let header_octets = 4 * usize::from(first & 0xf);
        Some(Self {
            is_v6: false,
            protocol,
            header_octets,
            packet_octets: u16::from_be_bytes([high, low]).into(),
            fragment: Fragment::new(u16::from_be_bytes([a, b]).into(), offset, flags & 0x20 != 0),
            has_route_to_finish: has_source_route_to_finish(
                packet.get(IPV4_HEADER..header_octets)?,
            ),
        })
    }

    fn parse_v6(packet: &[u8]) -> Option<Self> {
        let &[_, _, _, _, high, low, protocol] = packet.first_chunk()?;
        let mut ip = Self {
            is_v6: true,
            protocol,
            header_octets: IPV6_HEADER,
            packet_octets: IPV6_HEADER + usize::from(u16::from_be_bytes([high, low])),
            fragment: None,
            has_route_to_finish: false,
        };
        while ip.fragment.is_none_or(Fragment::is_first)
            && matches!(ip.protocol, HOP_BY_HOP | ROUTING | FRAGMENT | DESTINATION_OPTIONS)
        {
            let &[next, mut more_words, high, low, identification @ ..] =
                packet.get(ip.header_octets..)?.first_chunk::<8>()?;
            if ip.protocol == FRAGMENT {
                let offset = u16::from_be_bytes([high, low]) >> 3;
                let own = Fragment::new(u32::from_be_bytes(identification), offset, low & 1 != 0);
                ip.fragment = own.or(ip.fragment);
                more_words = 0;
            }
            ip.has_route_to_finish |= ip.protocol == ROUTING && low > 0;
            ip.protocol = next;
            ip.header_octets += 8 * (1 + usize::from(more_words));
        }
        (ip.header_octets <= packet.len()).then_some(ip)
    }
}

impl Fragment {
    #[inline]
    fn new(identification: u32, offset: u16, more: bool) -> Option<Self> {
        (offset > 0 || more).then_some(Self { identification, offset, more })
    }

    /// Whether it starts its datagram, and so has the transport header.
    #[inline]
    pub fn is_first(self) -> bool {
        self.offset == 0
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
