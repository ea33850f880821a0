//! Derives an uplink filter from a downlink packet (TS 24.501 6.2.5.1.4.2).

use crate::ip::{IpHeaders, TCP, UDP};
use crate::plan::SessionType;
use crate::{IpMatch, PacketFilter, Span};

/// The filter for the packet's replies, if the packet is of a kind that has one.
pub(crate) fn derive(session_type: SessionType, packet: &[u8]) -> Option<PacketFilter> {
    match session_type {
        SessionType::Ip => from_ip(PacketFilter::default(), packet),
        SessionType::Ethernet => from_ethernet(packet),
        SessionType::Unstructured => None,
    }
}

fn field<const N: usize>(packet: &[u8], offset: usize) -> Option<[u8; N]> {
    packet.get(offset..)?.first_chunk().copied()
}

fn half_word(packet: &[u8], offset: usize) -> Option<u16> {
    field(packet, offset).map(u16::from_be_bytes)
}

fn from_ethernet(frame: &[u8]) -> Option<PacketFilter> {
    let mut filter = PacketFilter {
        source_macs: Some(Span::single(field(frame, 0)?)),
        destination_macs: Some(Span::single(field(frame, 6)?)),
        ..PacketFilter::default()
    };
    let mut offset = 12;
    for _ in 0..2 {
        let (vid, pcp_dei) = match half_word(frame, offset)? {
            0x8100 => (&mut filter.c_tag_vid, &mut filter.c_tag_pcp_dei),
            0x88a8 => (&mut filter.s_tag_vid, &mut filter.s_tag_pcp_dei),
            _ => break,
        };
        let tag = half_word(frame, offset + 2)?;
        vid.get_or_insert(tag & 0xfff);
        pcp_dei.get_or_insert((tag >> 12) as u8);
        offset += 4;
    }
    // Below 1536 the field is a length.
    filter.ethertype = Some(half_word(frame, offset)?).filter(|&ethertype| ethertype >= 1536);
    let payload = frame.get(offset + 2..)?;
    match (filter.ethertype, payload.first().map(|first| first >> 4)) {
        (Some(0x0800), Some(4)) | (Some(0x86dd), Some(6)) => {
            from_ip(filter, payload).or(Some(filter))
        }
        _ => Some(filter),
    }
}

fn from_ip(filter: PacketFilter, packet: &[u8]) -> Option<PacketFilter> {
    let ip = IpHeaders::parse(packet).filter(|ip| matches!(ip.protocol, TCP | UDP))?;
    let ((source, destination), ports) = (ip.ends(packet)?, ip.transport(packet)?);
    Some(PacketFilter {
        local_address: Some(IpMatch::host(destination)),
        remote_address: Some(IpMatch::host(source)),
        protocol: Some(ip.protocol),
        local_ports: Some(Span::single(half_word(ports, 2)?)),
        remote_ports: Some(Span::single(half_word(ports, 0)?)),
        ..filter
    })
}
