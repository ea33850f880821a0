//! Opens the mirrors and overlays that carry another network's frames in IP.

use etherparse::IpNumber;

use super::ethernet::{self, BRIDGED_ETHERNET, IPV4, IPV6, after, field};
use super::ip::UDP_HEADER;
use super::link::Split;

/// An Ethertype, and what follows it.
type Carried<'a> = Option<(u16, &'a [u8])>;

/// Whether packets of this protocol can hold GTP-U, however deep.
pub(super) fn can_hold_tunnel(protocol: IpNumber) -> bool {
    matches!(protocol, IpNumber::UDP | IpNumber::GRE | IpNumber::IPV4 | IpNumber::IPV6)
}

/// The IP packet that this payload of another carries, if any. The payload may be cut.
pub(super) fn inside(protocol: IpNumber, payload: &[u8]) -> Option<Split<'_>> {
    let (ethertype, frame) = match protocol {
        IpNumber::IPV4 | IpNumber::IPV6 => (IPV4, payload),
        IpNumber::GRE => gre(payload)?,
        IpNumber::UDP => in_udp(field(payload, 2).ok()?, payload.get(UDP_HEADER..)?)?,
        _ => return None,
    };
    let network_layer = ethernet::network_layer(ethertype, frame).ok()?;
    Some(Split { place: &frame[..frame.len() - network_layer.len()], network_layer })
}

fn in_udp(port: u16, payload: &[u8]) -> Carried<'_> {
    match port {
        // The second is Linux's default, and the third is that of VXLAN-GPE.
        4789 | 8472 | 4790 => vxlan(payload),
        6081 => geneve(payload),
        4754 => gre(payload),
        _ => None,
    }
}

/// RFC 7348. GPE's flag P says that the fourth octet names the payload.
fn vxlan(payload: &[u8]) -> Carried<'_> {
    const NAMES_PAYLOAD: u8 = 0x04;
    let (&[flags, _, _, next, ..], rest) = payload.split_first_chunk::<8>()?;
    match (flags & NAMES_PAYLOAD != 0, next) {
        (true, 1) => Some((IPV4, rest)),
        (true, 2) => Some((IPV6, rest)),
        (true, 3) | (false, _) => Some((BRIDGED_ETHERNET, rest)),
        _ => None,
    }
}

/// RFC 8926, whose only version is 0.
fn geneve(payload: &[u8]) -> Carried<'_> {
    let option_words = usize::from(*payload.first().filter(|first| *first >> 6 == 0)?);
    Some((field(payload, 2).ok()?, payload.get(8 + 4 * option_words..)?))
}

/// RFC 2784 and 2890.
fn gre(payload: &[u8]) -> Carried<'_> {
    const CHECKSUM: u16 = 0x8000;
    const KEY: u16 = 0x2000;
    const SEQUENCE: u16 = 0x1000;
    const ROUTING_OR_VERSION: u16 = 0x4007;
    let flags = field(payload, 0).ok().filter(|flags| flags & ROUTING_OR_VERSION == 0)?;
    let optional_words = (flags & (CHECKSUM | KEY | SEQUENCE)).count_ones() as usize;
    let rest = after(payload, 4 + 4 * optional_words).ok()?;
    match field(payload, 2).ok()? {
        // ERSPAN type I has no header and no sequence number, and type II has both.
        0x88be if flags & SEQUENCE == 0 => Some((BRIDGED_ETHERNET, rest)),
        0x88be | 0x22eb => erspan(rest),
        ethertype => Some((ethertype, rest)),
    }
}

fn erspan(payload: &[u8]) -> Carried<'_> {
    const TYPE_II: u8 = 1;
    const HAS_SUBHEADER: u16 = 1;
    if payload.first()? >> 4 == TYPE_II {
        return Some((BRIDGED_ETHERNET, payload.get(8..)?));
    }
    let flags = field(payload, 10).ok()?;
    let rest = payload.get(if flags & HAS_SUBHEADER == 0 { 12 } else { 20 }..)?;
    match flags >> 10 & 0x1f {
        0 => Some((BRIDGED_ETHERNET, rest)),
        2 => Some((IPV4, rest)),
        _ => None,
    }
}
