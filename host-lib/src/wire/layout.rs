//! Where the parts of an Ethernet frame are, and the numbers that name them.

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
    pub use ueloop_tmc::ip::{TCP, UDP};

    pub const ICMP: u8 = 1;
    pub const DCCP: u8 = 33;
    pub const ICMPV6: u8 = 58;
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

pub(super) fn ipv6_header(
    from: [u8; 16],
    to: [u8; 16],
    next: u8,
    length: u16,
    hops: u8,
) -> [u8; IPV6_HEADER] {
    let ([high, low], mut header) = (length.to_be_bytes(), [0; IPV6_HEADER]);
    header[..8].copy_from_slice(&[0x60, 0, 0, 0, high, low, next, hops]);
    header[8..24].copy_from_slice(&from);
    header[24..].copy_from_slice(&to);
    header
}
