//! Finds the header fields that packet filters look at.
//!
//! Only the SDU's own size says what is present: length fields and checksums are not consulted.

use std::net::IpAddr;

use ueloop_tmc::MacAddress;
use ueloop_tmc::plan::SessionType;

const HOP_BY_HOP: u8 = 0;
const TCP: u8 = 6;
const UDP: u8 = 17;
const ROUTING: u8 = 43;
const FRAGMENT: u8 = 44;
const ESP: u8 = 50;
const AH: u8 = 51;
const DESTINATION_OPTIONS: u8 = 60;
const SCTP: u8 = 132;

const ETHERTYPE_IPV4: u16 = 0x0800;
const ETHERTYPE_IPV6: u16 = 0x86dd;
const C_TAG: u16 = 0x8100;
const S_TAG: u16 = 0x88a8;

/// The headers that an SDU has.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Headers {
    pub ethernet: Option<Ethernet>,
    pub ip: Option<Ip>,
}

#[derive(Debug, PartialEq)]
pub(super) struct Ethernet {
    pub destination: MacAddress,
    pub source: MacAddress,
    /// PCP, DEI and VID.
    pub c_tag: Option<u16>,
    pub s_tag: Option<u16>,
    pub ethertype: u16,
}

/// An IP address as a number, which is quicker to move and to mask than [`IpAddr`]'s octets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Address {
    V4(u32),
    V6(u128),
}

impl From<IpAddr> for Address {
    fn from(address: IpAddr) -> Self {
        match address {
            IpAddr::V4(address) => Self::V4(address.to_bits()),
            IpAddr::V6(address) => Self::V6(address.to_bits()),
        }
    }
}

#[derive(Debug, PartialEq)]
pub(super) struct Ip {
    pub source: Address,
    pub destination: Address,
    pub traffic_class: u8,
    pub flow_label: Option<u32>,
    pub protocol: u8,
    /// Source, then destination.
    pub ports: Option<(u16, u16)>,
    pub spi: Option<u32>,
}

impl Headers {
    #[inline(always)]
    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn of(sdu: &[u8], session_type: SessionType) -> Self {
        match session_type {
            SessionType::Ip if sdu.first().is_some_and(|first| first >> 4 == 4) => {
                Self { ethernet: None, ip: ipv4(sdu) }
            }
            SessionType::Ip => Self { ethernet: None, ip: ipv6(sdu) },
            SessionType::Ethernet => frame(sdu).unwrap_or_default(),
            SessionType::Unstructured => Self::default(),
            _ => unreachable!("ueloop-tmc is of this release"),
        }
    }
}

fn frame(frame: &[u8]) -> Option<Headers> {
    let mut ethernet = Ethernet {
        destination: octets(frame, 0)?,
        source: octets(frame, 6)?,
        c_tag: None,
        s_tag: None,
        ethertype: be16(frame, 12)?,
    };
    let mut payload = &frame[14..];
    for _ in 0..2 {
        let slot = match ethernet.ethertype {
            C_TAG => &mut ethernet.c_tag,
            S_TAG => &mut ethernet.s_tag,
            _ => break,
        };
        let (Some(tag), Some(next)) = (be16(payload, 0), be16(payload, 2)) else { break };
        slot.get_or_insert(tag);
        ethernet.ethertype = next;
        payload = &payload[4..];
    }
    let ip = match ethernet.ethertype {
        ETHERTYPE_IPV4 => ipv4(payload),
        ETHERTYPE_IPV6 => ipv6(payload),
        _ => None,
    };
    Some(Headers { ethernet: Some(ethernet), ip })
}

#[inline(always)]
fn ipv4(packet: &[u8]) -> Option<Ip> {
    let header: [u8; 20] = octets(packet, 0)?;
    let (version, words) = (header[0] >> 4, usize::from(header[0] & 0xf));
    if version != 4 || words < 5 {
        return None;
    }
    let fragment_offset = be16(packet, 6)? & 0x1fff;
    let payload = if fragment_offset == 0 { tail(packet, 4 * words) } else { &[] };
    let protocol = header[9];
    Some(Ip {
        source: Address::V4(be32(packet, 12)?),
        destination: Address::V4(be32(packet, 16)?),
        traffic_class: header[1],
        flow_label: None,
        protocol,
        ports: ports(protocol, payload),
        spi: spi(protocol, payload),
    })
}

fn ipv6(packet: &[u8]) -> Option<Ip> {
    let first_word = be32(packet, 0)?;
    if first_word >> 28 != 6 || packet.len() < 40 {
        return None;
    }
    let (protocol, payload) = past_extension_headers(packet[6], &packet[40..]);
    Some(Ip {
        source: Address::V6(u128::from_be_bytes(octets(packet, 8)?)),
        destination: Address::V6(u128::from_be_bytes(octets(packet, 24)?)),
        traffic_class: (first_word >> 20) as u8,
        flow_label: Some(first_word & 0xf_ffff),
        protocol,
        ports: ports(protocol, payload),
        spi: spi(protocol, payload),
    })
}

fn past_extension_headers(mut protocol: u8, mut rest: &[u8]) -> (u8, &[u8]) {
    while let Some([next, length, offset_high, offset_low, ..]) = octets::<8>(rest, 0) {
        let size = match protocol {
            HOP_BY_HOP | ROUTING | DESTINATION_OPTIONS => 8 + 8 * usize::from(length),
            FRAGMENT if u16::from_be_bytes([offset_high, offset_low]) >> 3 == 0 => 8,
            FRAGMENT => return (next, &[]),
            _ => break,
        };
        (protocol, rest) = (next, tail(rest, size));
    }
    (protocol, rest)
}

fn ports(protocol: u8, payload: &[u8]) -> Option<(u16, u16)> {
    match protocol {
        TCP | UDP | SCTP => be16(payload, 0).zip(be16(payload, 2)),
        _ => None,
    }
}

fn spi(protocol: u8, payload: &[u8]) -> Option<u32> {
    match protocol {
        ESP => be32(payload, 0),
        AH => be32(payload, 4),
        _ => None,
    }
}

fn tail(data: &[u8], at: usize) -> &[u8] {
    data.get(at..).unwrap_or_default()
}

fn octets<const N: usize>(data: &[u8], at: usize) -> Option<[u8; N]> {
    tail(data, at).first_chunk().copied()
}

fn be16(data: &[u8], at: usize) -> Option<u16> {
    octets(data, at).map(u16::from_be_bytes)
}

fn be32(data: &[u8], at: usize) -> Option<u32> {
    octets(data, at).map(u32::from_be_bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    const PORTS: [u8; 4] = [0x04, 0xd2, 0x00, 0x35];

    fn v4(first: u8, fragment: u16, protocol: u8, rest: &[&[u8]]) -> Vec<u8> {
        let [high, low] = fragment.to_be_bytes();
        let header = [first, 0xb8, 0, 0, 0, 0, high, low, 64, protocol, 0, 0];
        [&header[..], &[10, 0, 0, 1, 10, 0, 0, 2], &rest.concat()].concat()
    }

    fn v6(next: u8, rest: &[&[u8]]) -> Vec<u8> {
        [&[0x6b, 0x81, 0x23, 0x45, 0, 0, next, 64][..], &[1; 32], &rest.concat()].concat()
    }

    fn transport(packet: &[u8]) -> (u8, Option<(u16, u16)>, Option<u32>) {
        let ip = Headers::of(packet, SessionType::Ip).ip.unwrap();
        (ip.protocol, ip.ports, ip.spi)
    }

    #[test]
    fn ports_lie_behind_ipv4_options() {
        assert_eq!(transport(&v4(0x46, 0, UDP, &[&[1; 4], &PORTS])), (UDP, Some((1234, 53)), None));
        assert_eq!(transport(&v4(0x4f, 0, UDP, &[&PORTS])), (UDP, None, None));
    }

    #[test]
    fn only_the_first_fragment_has_ports() {
        assert_eq!(transport(&v4(0x45, 0x2000, TCP, &[&PORTS])).1, Some((1234, 53)));
        assert_eq!(transport(&v4(0x45, 0x2001, TCP, &[&PORTS])), (TCP, None, None));
        let later = [UDP, 0, 0, 8, 0, 0, 0, 0];
        assert_eq!(transport(&v6(FRAGMENT, &[&later, &PORTS])), (UDP, None, None));
    }

    #[test]
    fn extension_headers_are_stepped_over_but_ah_is_not() {
        let (long, fragment) = ([FRAGMENT, 1, 0, 0], [AH, 9, 0, 1, 0, 0, 0, 0]);
        let packet = v6(ROUTING, &[&long, &[0; 12], &fragment, &[UDP, 0, 0, 0, 0, 0, 1, 2]]);
        assert_eq!(transport(&packet), (AH, None, Some(0x102)));
        assert_eq!(transport(&packet[..63]), (FRAGMENT, None, None));
        let ip = Headers::of(&packet, SessionType::Ip).ip.unwrap();
        assert_eq!((ip.traffic_class, ip.flow_label), (0xb8, Some(0x12345)));
    }

    #[test]
    fn a_short_or_odd_packet_has_no_ip_header() {
        for packet in [&v4(0x45, 0, UDP, &[])[..19], &v4(0x44, 0, UDP, &[]), &v6(UDP, &[])[..39]] {
            assert_eq!(Headers::of(packet, SessionType::Ip), Headers::default());
        }
    }

    #[test]
    fn of_two_tags_of_a_kind_the_outer_counts() {
        let tags = [0x81, 0, 0xa0, 7, 0x81, 0, 0, 9, 8, 0];
        let frame = [&[2; 12][..], &tags, &v4(0x45, 0, UDP, &[&PORTS])].concat();
        let headers = Headers::of(&frame, SessionType::Ethernet);
        let ethernet = headers.ethernet.unwrap();
        assert_eq!((ethernet.c_tag, ethernet.s_tag), (Some(0xa007), None));
        assert_eq!(headers.ip.unwrap().ports, Some((1234, 53)));
        let cut = Headers::of(&frame[..17], SessionType::Ethernet).ethernet.unwrap();
        assert_eq!((cut.c_tag, cut.ethertype), (None, C_TAG));
    }
}
