//! Finds where an IP packet ends, and what it carries.

use std::net::IpAddr;

use etherparse::{IpFragOffset, IpNumber, Ipv6ExtensionSlice, LaxIpSlice};

use super::LeftOut;

pub(super) const UDP_HEADER: usize = 8;
const IPV4_HEADER: usize = 20;
pub(super) const IPV6_HEADER: usize = 40;
const TCP: u8 = 6;

/// The IP packet at the start of `octets`, without the padding or trailer that follows it.
///
/// Segmentation offload leaves the length field 0; the packet then fills the frame, provided that
/// the capture kept all of the frame.
pub(super) fn packet(octets: &[u8], cut_short: bool) -> Result<&[u8], LeftOut> {
    let (header, length) = match *octets {
        [0x45..=0x4f, _, 0, 0, ..] if !cut_short => (IPV4_HEADER, octets.len()),
        [first @ 0x45..=0x4f, _, high, low, ..] => {
            (4 * usize::from(first & 0xf), u16::from_be_bytes([high, low]).into())
        }
        [0x60..=0x6f, _, _, _, 0, 0, TCP, ..] if cut_short => return Err(LeftOut::CutShort),
        [0x60..=0x6f, _, _, _, 0, 0, TCP, ..] => (IPV6_HEADER, octets.len()),
        [0x60..=0x6f, _, _, _, high, low, ..] => {
            (IPV6_HEADER, IPV6_HEADER + usize::from(u16::from_be_bytes([high, low])))
        }
        [] | [0x40..=0x4f | 0x60..=0x6f, ..] => return Err(LeftOut::Malformed),
        _ => return Err(LeftOut::NotIp),
    };
    octets.get(..length).filter(|_| length >= header).ok_or(LeftOut::Malformed)
}

/// Whether the octets are exactly one IP packet.
pub(crate) fn is_ip_packet(octets: &[u8]) -> bool {
    packet(octets, false).is_ok_and(|packet| packet.len() == octets.len())
}

/// A source and a destination.
pub(super) type Ends = (IpAddr, IpAddr);

/// What an IP packet carries.
#[derive(Clone, Copy)]
pub(super) struct Layer<'a> {
    pub ends: Ends,
    pub protocol: IpNumber,
    pub payload: &'a [u8],
    pub fragment: Option<Fragment>,
}

/// Where a fragment belongs.
#[derive(Clone, Copy)]
pub(super) struct Fragment {
    pub identification: u32,
    pub offset: IpFragOffset,
    pub more: bool,
}

impl<'a> Layer<'a> {
    /// Reads the headers of a packet, which may be cut after them.
    pub fn parse(packet: &'a [u8]) -> Option<Self> {
        let (ip, None) = LaxIpSlice::from_slice(packet).ok()? else { return None };
        Some(Self {
            ends: (ip.source_addr(), ip.destination_addr()),
            protocol: ip.payload_ip_number(),
            payload: ip.payload().payload,
            fragment: fragment(&ip).filter(|part| part.more || !part.is_first()),
        })
    }
}

impl Fragment {
    pub fn is_first(self) -> bool {
        self.offset == IpFragOffset::ZERO
    }
}

fn fragment(ip: &LaxIpSlice) -> Option<Fragment> {
    let (identification, offset, more) = match ip {
        LaxIpSlice::Ipv4(packet) => {
            let header = packet.header();
            (header.identification().into(), header.fragments_offset(), header.more_fragments())
        }
        LaxIpSlice::Ipv6(packet) => {
            let header = packet.extensions().clone().into_iter().find_map(|each| match each {
                Ipv6ExtensionSlice::Fragment(header) => Some(header),
                _ => None,
            })?;
            // etherparse 0.19 takes the offset and the M flag from the wrong bits (RFC 8200 4.5).
            let field = u16::from_be_bytes(*header.slice().get(2..)?.first_chunk()?);
            (header.identification(), IpFragOffset::try_new(field >> 3).ok()?, field & 1 != 0)
        }
    };
    Some(Fragment { identification, offset, more })
}
