//! Finds where an IP packet ends, and what it carries.

use std::net::IpAddr;

use etherparse::IpNumber;
pub(super) use ueloop_tmc::ip::Fragment;
use ueloop_tmc::ip::{IpHeaders, TCP};

use super::LeftOut;

pub(super) const UDP_HEADER: usize = 8;
const IPV4_HEADER: usize = 20;
pub(super) const IPV6_HEADER: usize = 40;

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

impl<'a> Layer<'a> {
    /// Reads the headers of a packet, which may be cut after them.
    pub fn parse(packet: &'a [u8]) -> Option<Self> {
        let ip = IpHeaders::parse(packet)?;
        // A length that leaves no room for a payload is that of segmentation offload.
        let claimed = packet.get(ip.payload()).filter(|payload| !payload.is_empty());
        let (mut protocol, mut payload) =
            (ip.protocol.into(), claimed.unwrap_or(&packet[ip.header_octets..]));
        // It hides nothing (RFC 4302 2).
        if protocol == IpNumber::AUTHENTICATION_HEADER && ip.fragment.is_none() {
            let &[next, words] = payload.first_chunk()?;
            (protocol, payload) = (next.into(), payload.get(4 * (usize::from(words) + 2)..)?);
        }
        Some(Self { ends: ip.ends(packet)?, protocol, payload, fragment: ip.fragment })
    }
}
