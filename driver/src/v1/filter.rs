//! Compiles one packet filter into an entry of the card's filter table.

use std::net::IpAddr;

use ueloop_abi::table::{Filter, check};
use ueloop_tmc::{IpMatch, PacketFilter};

use crate::tables::{address_words, checks, mac_range, port_range, tag};

/// The packet is matched as an uplink packet: local is its source, and remote its destination.
pub(super) fn compile_filter(filter: &PacketFilter, context: u8) -> Filter {
    let (source, source_mask) = ip_match(filter.local_address);
    let (destination, destination_mask) = ip_match(filter.remote_address);
    let (class, class_mask) = filter.traffic_class.unwrap_or_default();
    Filter {
        checks: checks(filter) | filter.ethertype.map_or(0, |_| check::ETHERNET),
        context: context.into(),
        protocol: filter.protocol.unwrap_or(0),
        class: class & class_mask,
        class_mask,
        reserved: 0,
        flow_label: filter.flow_label.unwrap_or(0),
        spi: filter.spi.unwrap_or(0),
        source_ports: port_range(filter.local_ports),
        destination_ports: port_range(filter.remote_ports),
        c_tag: tag(filter.c_tag_pcp_dei, filter.c_tag_vid),
        s_tag: tag(filter.s_tag_pcp_dei, filter.s_tag_vid),
        ethertype: filter.ethertype.unwrap_or(0).into(),
        source,
        source_mask,
        destination,
        destination_mask,
        source_macs: mac_range(filter.source_macs),
        destination_macs: mac_range(filter.destination_macs),
    }
}

/// The address and the mask.
fn ip_match(condition: Option<IpMatch>) -> ([u32; 4], [u32; 4]) {
    let (address, mask): (IpAddr, IpAddr) = match condition {
        None => return Default::default(),
        Some(IpMatch::V4 { address, mask }) => ((address & mask).into(), mask.into()),
        Some(IpMatch::V6 { address, mask }) => ((address & mask).into(), mask.into()),
    };
    (address_words(address), address_words(mask))
}
