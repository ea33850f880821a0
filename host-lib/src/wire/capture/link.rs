//! Steps over link-layer headers, to where the IP header starts.

use super::LeftOut;

const IPV4: u16 = 0x0800;
const IPV6: u16 = 0x86dd;
const BRIDGED_ETHERNET: u16 = 0x6558;
const LONGEST_802_3_LENGTH: u16 = 1500;

/// The rest of a frame of this link type, from its IP header on.
pub(super) fn network_layer(link_type: u16, frame: &[u8]) -> Result<&[u8], LeftOut> {
    match link_type {
        1 => by_ethertype(BRIDGED_ETHERNET, frame),
        // Raw IP has had three numbers, and has one more for each version.
        12 | 14 | 101 | 228 | 229 => Ok(frame),
        0 | 108 => bsd_loopback(frame),
        113 => by_ethertype(field(frame, 14)?, after(frame, 16)?),
        276 => by_ethertype(field(frame, 0)?, after(frame, 20)?),
        _ => Err(LeftOut::LinkType(link_type)),
    }
}

fn bsd_loopback(frame: &[u8]) -> Result<&[u8], LeftOut> {
    // The address family is in the capturing host's byte order, and each system numbers IPv6 anew.
    match frame.split_first_chunk().ok_or(LeftOut::Malformed)? {
        ([family, 0, 0, 0] | [0, 0, 0, family], rest)
            if [2, 10, 23, 24, 28, 30].contains(family) =>
        {
            Ok(rest)
        }
        // Some systems put an Ethertype there.
        (&[_, _, high, low], rest) if high >= 6 => {
            by_ethertype(u16::from_be_bytes([high, low]), rest)
        }
        _ => Err(LeftOut::NotIp),
    }
}

fn by_ethertype(mut ethertype: u16, mut rest: &[u8]) -> Result<&[u8], LeftOut> {
    loop {
        let header_octets;
        (ethertype, header_octets) = match ethertype {
            IPV4 | IPV6 => return Ok(rest),
            BRIDGED_ETHERNET => (field(rest, 12)?, 14),
            // VLAN tags.
            0x8100 | 0x88a8 | 0x9100 => (field(rest, 2)?, 4),
            // MPLS names no payload type. After the last label, 0 starts a pseudowire control word.
            0x8847 | 0x8848 if field(rest, 2)? & 0x100 == 0 => (ethertype, 4),
            0x8847 | 0x8848 if field(rest, 4)? >> 12 == 0 => (BRIDGED_ETHERNET, 8),
            0x8847 | 0x8848 => return after(rest, 4),
            // A PPPoE session that carries IPv4 or IPv6.
            0x8864 if matches!(field(rest, 6)?, 0x21 | 0x57) => return after(rest, 8),
            // LLC with SNAP.
            ..=LONGEST_802_3_LENGTH if field(rest, 0)? == 0xaaaa => (field(rest, 6)?, 8),
            _ => return Err(LeftOut::NotIp),
        };
        rest = after(rest, header_octets)?;
    }
}

fn field(octets: &[u8], at: usize) -> Result<u16, LeftOut> {
    let field = after(octets, at)?.first_chunk().ok_or(LeftOut::Malformed)?;
    Ok(u16::from_be_bytes(*field))
}

fn after(octets: &[u8], count: usize) -> Result<&[u8], LeftOut> {
    octets.get(count..).ok_or(LeftOut::Malformed)
}
