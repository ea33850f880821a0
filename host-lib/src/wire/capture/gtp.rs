//! Tells GTP-U from other UDP payloads, and takes the SDU from a G-PDU.

use ueloop_tmc::plan::SessionType;

use super::ethernet::{self, BRIDGED_ETHERNET};
use super::{LeftOut, ip};
use crate::wire::gtpu::{Container, Direction, Message, MessageType};

const FIXED_OCTETS: usize = 8;
const OPTIONAL_OCTETS: usize = 4;
const HAS_EXTENSION: u8 = 0x04;
const HAS_OPTIONAL_FIELDS: u8 = 0x07;
const G_PDU: u8 = MessageType::G_PDU.0;
/// The extension headers of TS 29.281 5.2.1.
const EXTENSIONS: [u8; 9] = [0x03, 0x20, 0x40, 0x81, 0x82, 0x83, 0x84, 0x85, 0xc0];
/// The RAN, Xw RAN and NR RAN containers, which stand before a PDCP PDU.
const RAN_CONTAINERS: [u8; 3] = [0x81, 0x83, 0x84];

/// The SDU of a G-PDU.
pub(super) struct UserData<'a> {
    pub octets: &'a [u8],
    pub teid: u32,
    pub container: Option<Container>,
    /// The payload went on after this IP packet.
    pub trimmed: bool,
}

/// The size of the message that starts here, if its version and type are those of GTP-U.
fn message_octets(octets: &[u8]) -> Option<usize> {
    let &[0x30..=0x3f, 1 | 2 | 26 | 31 | 253..=255, high, low, ..] =
        octets.first_chunk::<FIXED_OCTETS>()?
    else {
        return None;
    };
    Some(FIXED_OCTETS + usize::from(u16::from_be_bytes([high, low])))
}

/// Whether a G-PDU of this size starts here, with an extension header or one IP packet in it.
fn is_typical_g_pdu(octets: &[u8], size: usize) -> bool {
    let [flags @ 0x30..=0x3f, G_PDU, _, _, _, _, _, _, body @ ..] = octets else { return false };
    let optional = if flags & HAS_OPTIONAL_FIELDS == 0 { 0 } else { OPTIONAL_OCTETS };
    let fills = |header: usize, high: u8, low: u8| {
        FIXED_OCTETS + optional + header + usize::from(u16::from_be_bytes([high, low])) == size
    };
    match body.split_at_checked(optional) {
        Some(([.., first @ 1..=255], _)) if flags & HAS_EXTENSION != 0 => {
            EXTENSIONS.contains(first)
        }
        Some((_, &[0x45..=0x4f, _, high, low, ..])) => fills(0, high, low),
        Some((_, &[0x60..=0x6f, _, _, _, high, low, ..])) => fills(ip::IPV6_HEADER, high, low),
        _ => false,
    }
}

/// Whether a UDP payload of `total` octets on a port of GTP-U, which starts so, is GTP-U.
///
/// A user may send anything to that port, and text that starts with a digit has the right version.
pub(super) fn is_gtpu(start: &[u8], total: usize) -> bool {
    message_octets(start).is_some_and(|size| {
        let padded_or_followed = |rest: &[u8]| {
            message_octets(rest).is_some() || (start.len() == total && rest.iter().all(|&o| o == 0))
        };
        size == total
            || [size, total].into_iter().any(|size| is_typical_g_pdu(start, size))
            || start.get(size..).is_some_and(padded_or_followed)
    })
}

/// The same for any other port, where it takes more to convince.
pub(super) fn is_surely_g_pdu(start: &[u8], total: usize) -> bool {
    let is_followed = |size| start.get(size..).and_then(message_octets).is_some();
    message_octets(start)
        .is_some_and(|size| is_typical_g_pdu(start, size) && (size == total || is_followed(size)))
}

/// The messages of a UDP payload. Segmentation offload puts several in one.
pub(super) fn messages(datagram: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::successors(Some(datagram), |message| {
        message.get(message_octets(message)?..).filter(|rest| message_octets(rest).is_some())
    })
}

/// The TEID of the G-PDU that starts here.
pub(super) fn teid(octets: &[u8]) -> Option<u32> {
    let [_, G_PDU, _, _, teid @ ..] = *octets.first_chunk::<FIXED_OCTETS>()? else { return None };
    Some(u32::from_be_bytes(teid))
}

/// The downlink SDU of the message that starts here.
pub(super) fn user_data(octets: &[u8], session: SessionType) -> Result<UserData<'_>, LeftOut> {
    let message = Message::parse(octets).or(Err(LeftOut::Malformed))?;
    let (payload, container) = (message.payload, message.container);
    if message.kind != MessageType::G_PDU {
        return Err(LeftOut::Signalling);
    }
    if container.is_some_and(|container| container.direction == Direction::Uplink) {
        return Err(LeftOut::Uplink);
    }
    if container.is_none() && !ip::is_ip_packet(payload) {
        let of_ran = extensions(octets).any(|kind| RAN_CONTAINERS.contains(&kind));
        if of_ran || (session == SessionType::Ip && is_pdcp_with_ip(payload)) {
            return Err(LeftOut::F1u);
        }
    }
    let octets = match session {
        // A MAC address may start like an IP header.
        SessionType::Ip => ip::packet(payload, false).map_err(|reason| {
            ethernet::network_layer(BRIDGED_ETHERNET, payload).map_or(reason, |_| LeftOut::NotIp)
        })?,
        _ => payload,
    };
    Ok(UserData { octets, teid: message.teid, container, trimmed: octets.len() < payload.len() })
}

/// The types of a message's extension headers.
fn extensions(message: &[u8]) -> impl Iterator<Item = u8> {
    let has_any = message.first().is_some_and(|flags| flags & HAS_EXTENSION != 0);
    let first = message.get(FIXED_OCTETS + OPTIONAL_OCTETS - 1..).filter(|_| has_any);
    // Each starts with its type, which is the last octet of the header before.
    let headers = std::iter::successors(first, |header| match **header {
        [1..=255, words @ 1..=255, ..] => header.get(4 * usize::from(words)..),
        _ => None,
    });
    headers.filter_map(|header| header.first().copied())
}

/// The uplink of F1-U has no container. A PDCP data PDU that is not ciphered still shows itself.
fn is_pdcp_with_ip(payload: &[u8]) -> bool {
    const MAC_I: usize = 4;
    // A header of two or three octets, and perhaps one of SDAP.
    let mut sdus = (2..=4).filter_map(|header| payload.get(header..));
    matches!(payload, [0x80..=0x8f, ..])
        && sdus.any(|sdu| {
            ip::packet(sdu, false).is_ok_and(|ip| matches!(sdu.len() - ip.len(), 0 | MAC_I))
        })
}
