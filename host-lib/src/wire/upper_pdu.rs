//! Wireshark's link type 252: tags that name a dissector and addresses, then the PDU.

#[cfg(feature = "live")]
use std::net::{IpAddr, SocketAddr};

use crate::UeId;
use crate::wire::gtpu::Direction;

pub(super) const LINK_TYPE: u16 = 252;

const END: u16 = 0;
const DISSECTOR: u16 = 12;
const IPV4_SOURCE: u16 = 20;
const IPV4_DESTINATION: u16 = 21;
const PROTOCOL_COLUMN: u16 = 33;
/// For a record with real addresses: 0 if it was sent, and 1 if it was received.
const DIRECTION: u16 = 35;
/// From the range kept for documentation (RFC 5737). They hold the direction in the record
/// itself, so that it survives a conversion to pcap.
const SYSTEM_SIMULATOR: [u8; 4] = [192, 0, 2, 1];
const FIRST_UE: [u8; 4] = [192, 0, 2, 2];
/// Each other UE has its index after this, in the range kept for test equipment (RFC 2544).
const OTHER_UES: [u8; 2] = [198, 18];

pub(super) const TMC: &str = "gsm_a_dtap";
pub(super) const GTP: &str = "gtp";
pub(super) const IP: &str = "ip";
pub(super) const DATA: &str = "data";
pub(super) const TEXT: &str = "data-text-lines";

/// One record, as read.
pub(super) struct UpperPdu<'a> {
    pub dissector: &'a str,
    /// Known only for the records that ueloop wrote.
    pub direction: Option<Direction>,
    pub pdu: &'a [u8],
}

impl<'a> UpperPdu<'a> {
    pub fn parse(mut rest: &'a [u8]) -> Option<Self> {
        let (mut dissector, mut source, mut destination) = ("", None, None);
        let mut stated = None;
        loop {
            let (&[a, b, c, d], after) = rest.split_first_chunk()?;
            let value;
            (value, rest) = after.split_at_checked(u16::from_be_bytes([c, d]).into())?;
            match u16::from_be_bytes([a, b]) {
                END => break,
                DISSECTOR => dissector = str::from_utf8(value).ok()?.trim_end_matches('\0'),
                IPV4_SOURCE => source = value.try_into().ok(),
                IPV4_DESTINATION => destination = value.try_into().ok(),
                DIRECTION if dissector == GTP => stated = value.try_into().ok(),
                _ => {}
            }
        }
        let direction = match source.zip(destination) {
            _ if stated == Some([0, 0, 0, 0]) => Some(Direction::Uplink),
            _ if stated == Some([0, 0, 0, 1]) => Some(Direction::Downlink),
            Some((SYSTEM_SIMULATOR, ue)) if is_ue(ue) => Some(Direction::Downlink),
            Some((ue, SYSTEM_SIMULATOR)) if is_ue(ue) => Some(Direction::Uplink),
            _ => None,
        };
        Some(Self { dissector, direction, pdu: rest })
    }
}

fn is_ue(address: [u8; 4]) -> bool {
    address == FIRST_UE || address.starts_with(&OTHER_UES)
}

/// Appends the tags that precede a PDU.
pub(super) fn write_tags(out: &mut Vec<u8>, dissector: &str, ue: UeId, direction: Direction) {
    let [high, low] = ue.0.to_be_bytes();
    let ue = if ue == UeId::FIRST { FIRST_UE } else { [OTHER_UES[0], OTHER_UES[1], high, low] };
    let (source, destination) = match direction {
        Direction::Downlink => (SYSTEM_SIMULATOR, ue),
        Direction::Uplink => (ue, SYSTEM_SIMULATOR),
    };
    let mut tag = |tag, value: &[u8]| write_tag(out, tag, value);
    tag(DISSECTOR, dissector.as_bytes());
    tag(IPV4_SOURCE, &source);
    tag(IPV4_DESTINATION, &destination);
    // These dissectors leave the column empty.
    match dissector {
        TMC => tag(PROTOCOL_COLUMN, b"TMC"),
        TEXT => tag(PROTOCOL_COLUMN, b"AT"),
        _ => {}
    }
    tag(END, &[]);
}

/// Appends the tags that precede a GTP-U message between a peer and our own end.
#[cfg(feature = "live")]
pub(super) fn write_udp_tags(
    out: &mut Vec<u8>,
    [peer, own]: [SocketAddr; 2],
    direction: Direction,
) {
    const IPV6_SOURCE: u16 = 22;
    const PORT_TYPE: u16 = 24;
    const SOURCE_PORT: u16 = 25;
    const UDP: u32 = 3;
    let is_received = direction == Direction::Downlink;
    write_tag(out, DISSECTOR, GTP.as_bytes());
    write_tag(out, PORT_TYPE, &UDP.to_be_bytes());
    // Each tag of the destination follows that of the source.
    for (end, next) in if is_received { [(peer, 0), (own, 1)] } else { [(own, 0), (peer, 1)] } {
        match end.ip() {
            IpAddr::V4(ip) => write_tag(out, IPV4_SOURCE + next, &ip.octets()),
            IpAddr::V6(ip) => write_tag(out, IPV6_SOURCE + next, &ip.octets()),
        }
        write_tag(out, SOURCE_PORT + next, &u32::from(end.port()).to_be_bytes());
    }
    write_tag(out, DIRECTION, &u32::from(is_received).to_be_bytes());
    write_tag(out, END, &[]);
}

fn write_tag(out: &mut Vec<u8>, tag: u16, value: &[u8]) {
    let padded = value.len().next_multiple_of(4);
    out.extend(tag.to_be_bytes());
    out.extend((padded as u16).to_be_bytes());
    out.extend_from_slice(value);
    out.resize(out.len() + padded - value.len(), 0);
}
