//! Steps over Ethernet headers, tags and labels, to where the IP header starts.

use super::LeftOut;

pub(super) const IPV4: u16 = 0x0800;
pub(super) const IPV6: u16 = 0x86dd;
pub(super) const BRIDGED_ETHERNET: u16 = 0x6558;
pub(super) const MPLS: u16 = 0x8847;
const LONGEST_802_3_LENGTH: u16 = 1500;

/// What follows an Ethertype, from its IP header on.
pub(super) fn network_layer(mut ethertype: u16, mut rest: &[u8]) -> Result<&[u8], LeftOut> {
    loop {
        let header_octets;
        (ethertype, header_octets) = match ethertype {
            IPV4 | IPV6 => return Ok(rest),
            BRIDGED_ETHERNET => (field(rest, 12)?, 14),
            // VLAN tags.
            0x8100 | 0x88a8 | 0x9100 | 0x9200 | 0x9300 => (field(rest, 2)?, 4),
            // A VN-Tag, and the E-Tag of 802.1BR that succeeded it.
            0x8926 => (field(rest, 4)?, 6),
            0x893f => (field(rest, 6)?, 8),
            // The I-Tag of 802.1ah, which the customer's frame follows.
            0x88e7 => (BRIDGED_ETHERNET, 4),
            // MPLS names no payload type. After the last label, 0 starts a pseudowire control word.
            MPLS | 0x8848 if field(rest, 2)? & 0x100 == 0 => (ethertype, 4),
            MPLS | 0x8848 if field(rest, 4)? >> 12 == 0 => (BRIDGED_ETHERNET, 8),
            MPLS | 0x8848 => return after(rest, 4),
            // A PPPoE session that carries IPv4 or IPv6.
            0x8864 if matches!(field(rest, 6)?, 0x21 | 0x57) => return after(rest, 8),
            // LLC with SNAP.
            ..=LONGEST_802_3_LENGTH if field(rest, 0)? == 0xaaaa => (field(rest, 6)?, 8),
            _ => return Err(LeftOut::NotIp),
        };
        rest = after(rest, header_octets)?;
    }
}

/// The big-endian field of two octets at this offset.
pub(super) fn field(octets: &[u8], at: usize) -> Result<u16, LeftOut> {
    let field = after(octets, at)?.first_chunk().ok_or(LeftOut::Malformed)?;
    Ok(u16::from_be_bytes(*field))
}

pub(super) fn after(octets: &[u8], count: usize) -> Result<&[u8], LeftOut> {
    octets.get(count..).ok_or(LeftOut::Malformed)
}
