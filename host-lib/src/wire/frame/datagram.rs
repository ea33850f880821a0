//! Finds the UDP datagram in a frame, and writes the headers of a reply.

use std::net::{IpAddr, SocketAddr};

use ueloop_tmc::ip::IpHeaders;

use crate::wire::checksum::Sum;
use crate::wire::gtpu::PORT;
use crate::wire::layout::{
    IPV4_HEADER, IPV6_HEADER, MACS, VLAN_TAG, ethernet_payload, ethertype, ipv6_header, protocol,
    u16_at,
};

/// The shortest frame that Ethernet carries, without its FCS.
pub const MIN_FRAME_OCTETS: usize = 60;
/// The most that [`write_headers`] writes.
pub const MAX_HEADER_OCTETS: usize = MAX_LINK_HEADER + IPV6_HEADER + UDP_HEADER;

const MAX_LINK_HEADER: usize = MACS + 2 * VLAN_TAG + 2;
pub(super) const UDP_HEADER: usize = 8;
pub(super) const HOP_LIMIT: u8 = 64;

/// The Ethernet header of a reply, with the VLAN tags that the request had.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LinkHeader {
    pub(super) octets: [u8; MAX_LINK_HEADER],
    pub(super) length: u8,
}

impl LinkHeader {
    /// `frame` has a header of `length` octets. It gives `None` for more than two tags.
    #[inline]
    pub(super) fn replying_to(frame: &[u8], length: usize, from: [u8; 6]) -> Option<Self> {
        let mut octets = [0; MAX_LINK_HEADER];
        octets[..6].copy_from_slice(&frame[6..MACS]);
        octets[6..MACS].copy_from_slice(&from);
        match length {
            14 => octets[MACS..14].copy_from_slice(&frame[MACS..14]),
            _ => octets.get_mut(MACS..length)?.copy_from_slice(&frame[MACS..length]),
        }
        Some(Self { octets, length: length as u8 })
    }

    pub(super) fn octets(&self) -> &[u8] {
        &self.octets[..self.length.into()]
    }
}

/// A UDP datagram to port 2152.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Datagram<'a> {
    /// How a reply starts.
    pub link: LinkHeader,
    /// Who sent it.
    pub sender: SocketAddr,
    /// The address that it was sent to.
    pub receiver: IpAddr,
    /// What it carries.
    pub payload: &'a [u8],
}

/// Why a frame gives no datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Skip {
    /// It is for another protocol, address or port.
    Foreign,
    /// It is a fragment of a UDP datagram.
    Fragment,
    /// Its IPv4 or UDP checksum is wrong.
    BadChecksum,
    /// Its lengths do not add up.
    Malformed,
}

/// Finds the datagram in a frame to one of the `own` addresses, or to any if there are none.
#[inline]
pub fn parse<'a>(frame: &'a [u8], own: &[IpAddr]) -> Result<Datagram<'a>, Skip> {
    let (kind, start) = ethernet_payload(frame).ok_or(Skip::Malformed)?;
    if !matches!(kind, ethertype::IPV4 | ethertype::IPV6) {
        return Err(Skip::Foreign);
    }
    let packet = &frame[start..];
    let ip = IpHeaders::parse_complete(packet).filter(|ip| ip.is_v6 == (kind == ethertype::IPV6));
    let ip = ip.ok_or(Skip::Malformed)?;
    let addresses = &packet[ip.addresses()];
    let (sender, receiver) = ip.ends(packet).ok_or(Skip::Malformed)?;
    let is_ours = if own.is_empty() { !receiver.is_multicast() } else { own.contains(&receiver) };
    if ip.protocol != protocol::UDP || !is_ours || ip.has_route_to_finish {
        return Err(Skip::Foreign);
    }
    let unicast = frame.first_chunk().copied().filter(|mac: &[u8; 6]| mac[0] & 1 == 0);
    let mac = unicast.unwrap_or_else(|| mac_of(receiver));
    let link = LinkHeader::replying_to(frame, start, mac).ok_or(Skip::Foreign)?;
    if !ip.is_v6 && !Sum::default().add(&packet[..ip.header_octets]).is_right() {
        return Err(Skip::BadChecksum);
    }
    if ip.fragment.is_some() {
        return Err(Skip::Fragment);
    }

    let udp = &packet[ip.payload()];
    let field = |at| u16_at(udp, at).ok_or(Skip::Malformed);
    let (from_port, to_port, length, checksum) = (field(0)?, field(2)?, field(4)?, field(6)?);
    if to_port != PORT {
        return Err(Skip::Foreign);
    }
    let payload = udp.get(UDP_HEADER..length.into()).ok_or(Skip::Malformed)?;
    // A tunnel may go without a checksum in IPv6 too (RFC 6935).
    let sum = || Sum::of_pseudo_header(addresses, protocol::UDP, length).add(&udp[..length.into()]);
    if checksum != 0 && !sum().is_right() {
        return Err(Skip::BadChecksum);
    }
    Ok(Datagram { link, sender: SocketAddr::new(sender, from_port), receiver, payload })
}

/// The Ethernet address that goes with an address of ours: locally administered, and ending as it.
pub(super) fn mac_of(address: IpAddr) -> [u8; 6] {
    let [a, b, c, d] = match address {
        IpAddr::V4(address) => address.octets(),
        IpAddr::V6(address) => (address.to_bits() as u32).to_be_bytes(),
    };
    [0x02, 0x55, a, b, c, d]
}

/// The checksum of a datagram once this payload, at an even offset, has replaced as many zeros.
#[inline]
pub fn udp_checksum_with(of_zeros: [u8; 2], payload: &[u8]) -> [u8; 2] {
    udp_checksum(Sum::default().add(&of_zeros.map(|octet| !octet)).add(payload))
}

#[inline]
fn udp_checksum(sum: Sum) -> [u8; 2] {
    match sum.field() {
        // Zero would say that there is no checksum.
        [0, 0] => [0xff, 0xff],
        checksum => checksum,
    }
}

/// Writes the headers of a datagram from port 2152, and says how many octets they are.
///
/// The datagram's payload is `parts`, of which only the last may have an odd length. It gives
/// `None` for one that IP cannot carry, and for addresses of two families.
#[inline]
pub fn write_headers(
    out: &mut [u8; MAX_HEADER_OCTETS],
    link: &LinkHeader,
    from: IpAddr,
    to: SocketAddr,
    parts: [&[u8]; 2],
) -> Option<usize> {
    let length = u16::try_from(UDP_HEADER + parts[0].len() + parts[1].len()).ok()?;
    out[..MAX_LINK_HEADER].copy_from_slice(&link.octets);
    let start = usize::from(link.length);
    let (sum, start) = match (from, to.ip()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            let header = ipv4_header(from.octets(), to.octets(), length)?;
            out[start..][..IPV4_HEADER].copy_from_slice(&header);
            (Sum::of_pseudo_header(&header[12..], protocol::UDP, length), start + IPV4_HEADER)
        }
        (IpAddr::V6(from), IpAddr::V6(to)) => {
            let header = ipv6_header(from.octets(), to.octets(), protocol::UDP, length, HOP_LIMIT);
            out[start..][..IPV6_HEADER].copy_from_slice(&header);
            (Sum::of_pseudo_header(&header[8..], protocol::UDP, length), start + IPV6_HEADER)
        }
        _ => return None,
    };
    let mut udp = [PORT, to.port(), length, 0].map(u16::to_be_bytes);
    udp[3] = udp_checksum(sum.add(udp.as_flattened()).add(parts[0]).add(parts[1]));
    out[start..][..UDP_HEADER].copy_from_slice(udp.as_flattened());
    Some(start + UDP_HEADER)
}

/// It may not be fragmented, and so needs no identification (RFC 6864).
#[inline]
fn ipv4_header(from: [u8; 4], to: [u8; 4], udp_length: u16) -> Option<[u8; IPV4_HEADER]> {
    const DONT_FRAGMENT: u8 = 0x40;
    let [high, low] = udp_length.checked_add(IPV4_HEADER as u16)?.to_be_bytes();
    let first = [[0x45, 0, high, low], [0, 0, DONT_FRAGMENT, 0], [HOP_LIMIT, protocol::UDP, 0, 0]];
    let mut words = [first[0], first[1], first[2], from, to];
    [words[2][2], words[2][3]] = Sum::default().add(words.as_flattened()).field();
    words.as_flattened().try_into().ok()
}
