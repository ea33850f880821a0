//! Steps over the header that a frame's link type gives it.

use super::LeftOut;
use super::ethernet::{self, BRIDGED_ETHERNET, MPLS, after, field};

pub(super) const LINUX_COOKED_V1: u16 = 113;
/// A number for private use, in which srsRAN writes GTP-U messages with nothing round them.
pub(super) const GTPU: u16 = 156;
const NFLOG: u16 = 239;
const PKTAP: u16 = 258;
/// What macOS itself calls PKTAP. It is also a number of srsRAN.
const APPLE_PKTAP: u16 = 149;

/// A frame that holds IP.
pub(super) struct Split<'a> {
    /// The part of the header that is the same for all frames captured at one place.
    pub place: &'a [u8],
    /// The rest of the frame, from its IP header on.
    pub network_layer: &'a [u8],
}

pub(super) fn split(link_type: u16, frame: &[u8]) -> Result<Split<'_>, LeftOut> {
    /// Up to the interface's name and the direction. Counters and times follow.
    const PKTAP_PLACE: usize = 40;
    /// The family, the version and the log's group.
    const NFLOG_PLACE: usize = 4;
    let (network_layer, place) = match link_type {
        NFLOG => (nflog(frame)?, NFLOG_PLACE),
        PKTAP => (pktap(frame)?, PKTAP_PLACE),
        APPLE_PKTAP if matches!(frame, [108..=255, 0, 0, 0, 1, 0, 0, 0, ..]) => {
            (pktap(frame)?, PKTAP_PLACE)
        }
        _ => (network_layer(link_type, frame)?, frame.len()),
    };
    Ok(Split { place: &frame[..place.min(frame.len() - network_layer.len())], network_layer })
}

fn network_layer(link_type: u16, frame: &[u8]) -> Result<&[u8], LeftOut> {
    match link_type {
        1 => ethernet::network_layer(BRIDGED_ETHERNET, frame),
        // Raw IP has had three numbers, and has one more for each version.
        12 | 14 | 101 | 228 | 229 => Ok(frame),
        0 | 108 => bsd_loopback(frame),
        LINUX_COOKED_V1 => ethernet::network_layer(field(frame, 14)?, after(frame, 16)?),
        276 => ethernet::network_layer(field(frame, 0)?, after(frame, 20)?),
        9 | 50 | 104 => ppp(frame),
        // PPP after a PPPoE header, and after an octet that gives its direction.
        51 => ppp(after(frame, 6)?),
        204 => ppp(after(frame, 1)?),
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
            ethernet::network_layer(u16::from_be_bytes([high, low]), rest)
        }
        _ => Err(LeftOut::NotIp),
    }
}

/// RFC 1661 and 1662: the address and control fields may be absent, and the protocol one octet.
fn ppp(frame: &[u8]) -> Result<&[u8], LeftOut> {
    match frame.strip_prefix(&[0xff, 0x03]).unwrap_or(frame) {
        [0x21 | 0x57, rest @ ..] | [0, 0x21 | 0x57, rest @ ..] => Ok(rest),
        [0x02, 0x81, rest @ ..] => ethernet::network_layer(MPLS, rest),
        // Cisco's HDLC, which shares a link type with PPP.
        [0x0f | 0x8f, 0, rest @ ..] => ethernet::network_layer(field(rest, 0)?, after(rest, 2)?),
        [] | [_] => Err(LeftOut::Malformed),
        _ => Err(LeftOut::NotIp),
    }
}

/// Netlink attributes, of which one is the packet.
fn nflog(frame: &[u8]) -> Result<&[u8], LeftOut> {
    const PAYLOAD: u8 = 9;
    let mut rest = after(frame, 4)?;
    loop {
        // They are in the capturing host's byte order, which the type shows, being below 256.
        let (length, kind) = match *rest.first_chunk().ok_or(LeftOut::Malformed)? {
            [low, high, kind, 0 | 0x80] if kind & 0x7f != 0 => ([high, low], kind),
            [high, low, _, kind] => ([high, low], kind),
        };
        if kind == PAYLOAD {
            return after(rest, 4);
        }
        rest = after(rest, usize::from(u16::from_be_bytes(length)).max(4).next_multiple_of(4))?;
    }
}

/// A little-endian header that gives its own length, and the link type of what follows.
fn pktap(frame: &[u8]) -> Result<&[u8], LeftOut> {
    const A_PACKET_FOLLOWS: u32 = 1;
    let word = |at| after(frame, at)?.first_chunk().copied().ok_or(LeftOut::Malformed);
    let [length, next, link_type] = [word(0)?, word(4)?, word(8)?].map(u32::from_le_bytes);
    if next != A_PACKET_FOLLOWS {
        return Err(LeftOut::NotIp);
    }
    network_layer(link_type as u16, after(frame, length as usize)?)
}

/// What srsRAN writes under a link type for private use.
pub(super) fn srsran_name(link_type: u16) -> Option<&'static str> {
    Some(match link_type {
        147 | 157 => "MAC",
        148 | 151 => "NAS",
        149 => "MAC or RLC",
        150 => "S1AP",
        152 => "NGAP",
        153 => "E1AP",
        154 => "F1AP",
        155 => "E2AP",
        _ => return None,
    })
}

/// The protocol of the radio network that an exported PDU holds, by its dissector's name.
pub(super) fn radio_protocol(dissector: &str, pdu: &[u8]) -> Option<&'static str> {
    // Under `udp`, the name of a heuristic dissector starts the payload.
    let name = if dissector == "udp" { pdu.get(8..)? } else { dissector.as_bytes() };
    let known = ["MAC", "RLC", "PDCP", "NAS", "S1AP", "NGAP", "E1AP", "F1AP", "E2AP"];
    known.into_iter().find(|known| {
        name.get(..known.len()).is_some_and(|start| start.eq_ignore_ascii_case(known.as_bytes()))
    })
}
