//! Finds where an IP packet ends.

use super::LeftOut;

const IPV4_HEADER: usize = 20;
const IPV6_HEADER: usize = 40;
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
