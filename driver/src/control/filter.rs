//! Compiles one packet filter into an entry of the card's filter table.

use std::net::IpAddr;

use ueloop_abi::table::{Filter, check};
use ueloop_tmc::{IpMatch, MacAddress, PacketFilter, Span};

/// The packet is matched as an uplink packet: local is its source, and remote its destination.
pub(super) fn compile_filter(filter: &PacketFilter, context: u8) -> Filter {
    let (source_version, source, source_mask) = ip_match(filter.local_address);
    let (destination_version, destination, destination_mask) = ip_match(filter.remote_address);
    let (class, class_mask) = filter.traffic_class.unwrap_or_default();
    let conditions = [
        (filter.protocol.is_some(), check::IP | check::PROTOCOL),
        (filter.traffic_class.is_some(), check::IP),
        (filter.flow_label.is_some(), check::IPV6 | check::FLOW_LABEL),
        (filter.local_ports.or(filter.remote_ports).is_some(), check::PORTS),
        (filter.spi.is_some(), check::SPI),
        (filter.source_macs.or(filter.destination_macs).is_some(), check::ETHERNET),
        (filter.ethertype.is_some(), check::ETHERNET | check::ETHERTYPE),
        (filter.c_tag_vid.is_some(), check::C_TAG | check::C_VID),
        (filter.c_tag_pcp_dei.is_some(), check::C_TAG | check::C_PCP),
        (filter.s_tag_vid.is_some(), check::S_TAG | check::S_VID),
        (filter.s_tag_pcp_dei.is_some(), check::S_TAG | check::S_PCP),
    ];
    let given = conditions.into_iter().filter(|(given, _)| *given);
    Filter {
        checks: given.fold(source_version | destination_version, |all, (_, bits)| all | bits),
        context: context.into(),
        protocol: filter.protocol.unwrap_or(0),
        class: class & class_mask,
        class_mask,
        reserved: 0,
        flow_label: filter.flow_label.unwrap_or(0),
        spi: filter.spi.unwrap_or(0),
        source_ports: ports(filter.local_ports),
        destination_ports: ports(filter.remote_ports),
        c_tag: tag(filter.c_tag_pcp_dei, filter.c_tag_vid),
        s_tag: tag(filter.s_tag_pcp_dei, filter.s_tag_vid),
        ethertype: filter.ethertype.unwrap_or(0).into(),
        source,
        source_mask,
        destination,
        destination_mask,
        source_macs: macs(filter.source_macs),
        destination_macs: macs(filter.destination_macs),
    }
}

/// An address as a number, low word first.
pub(super) fn address_words(address: IpAddr) -> [u32; 4] {
    let number = match address {
        IpAddr::V4(address) => address.to_bits().into(),
        IpAddr::V6(address) => address.to_bits(),
    };
    std::array::from_fn(|word| (number >> (32 * word)) as u32)
}

/// The version to check for, the address and the mask.
fn ip_match(condition: Option<IpMatch>) -> (u16, [u32; 4], [u32; 4]) {
    let (version, address, mask): (_, IpAddr, IpAddr) = match condition {
        None => return Default::default(),
        Some(IpMatch::V4 { address, mask }) => (check::IPV4, (address & mask).into(), mask.into()),
        Some(IpMatch::V6 { address, mask }) => (check::IPV6, (address & mask).into(), mask.into()),
    };
    (version, address_words(address), address_words(mask))
}

fn ports(span: Option<Span<u16>>) -> [u16; 2] {
    span.map_or([0, u16::MAX], |span| [span.low, span.high])
}

fn macs(span: Option<Span<MacAddress>>) -> [u64; 2] {
    let span = span.unwrap_or(Span { low: [0; 6], high: [0xff; 6] });
    [span.low, span.high].map(|mac| mac.iter().fold(0, |all, &octet| all << 8 | u64::from(octet)))
}

fn tag(pcp_dei: Option<u8>, vid: Option<u16>) -> u16 {
    u16::from(pcp_dei.unwrap_or(0) & 0xf) << 12 | vid.unwrap_or(0) & 0xfff
}
