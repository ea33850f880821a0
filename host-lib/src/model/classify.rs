//! Applies the uplink rules to a looped packet (TS 24.501 6.2.5.1.3, TS 23.060 15.3.2).

use std::net::IpAddr;

use ueloop_tmc::plan::{ContextId, SessionType, Target};
use ueloop_tmc::{IpMatch, PacketFilter, Plan};

use super::headers::Headers;

/// Where the rules send an SDU that arrived in this context, if any rule takes it.
pub(super) fn classify(plan: &Plan, arrived_in: ContextId, sdu: &[u8]) -> Option<Target> {
    let arrival = plan.contexts.get(&arrived_in);
    let session_type = arrival.map_or(SessionType::Ip, |context| context.session_type);
    let headers = Headers::of(sdu, session_type);
    let owner = match (&headers.ip, session_type) {
        (Some(ip), SessionType::Ip) => {
            plan.contexts.values().find(|context| context.addresses.contains(&ip.source))
        }
        _ => None,
    };
    let context = owner.or(arrival)?;
    let matching = context.filters.iter().find(|(filter, _)| matches(filter, &headers));
    matching.map(|(_, target)| *target).or(context.fallback)
}

fn matches(filter: &PacketFilter, headers: &Headers) -> bool {
    let (ip, ethernet) = (headers.ip.as_ref(), headers.ethernet.as_ref());
    let ports = ip.and_then(|ip| ip.ports);
    let c_tag = ethernet.and_then(|ethernet| ethernet.c_tag);
    let s_tag = ethernet.and_then(|ethernet| ethernet.s_tag);
    let vid = |vid: u16, tag: u16| tag & 0xfff == vid;
    let pcp_dei = |bits: u8, tag: u16| tag >> 12 == u16::from(bits);

    meets(filter.remote_ports, ports, |span, (_, port)| span.contains(port))
        && meets(filter.local_ports, ports, |span, (port, _)| span.contains(port))
        && meets(filter.protocol, ip, |protocol, ip| ip.protocol == protocol)
        && meets(filter.remote_address, ip, |network, ip| within(network, ip.destination))
        && meets(filter.local_address, ip, |network, ip| within(network, ip.source))
        && meets(filter.spi, ip, |spi, ip| ip.spi == Some(spi))
        && meets(filter.traffic_class, ip, |(class, mask), ip| {
            (ip.traffic_class ^ class) & mask == 0
        })
        && meets(filter.flow_label, ip, |label, ip| ip.flow_label == Some(label))
        && meets(filter.destination_macs, ethernet, |span, frame| span.contains(frame.destination))
        && meets(filter.source_macs, ethernet, |span, frame| span.contains(frame.source))
        && meets(filter.ethertype, ethernet, |ethertype, frame| frame.ethertype == ethertype)
        && meets(filter.c_tag_vid, c_tag, vid)
        && meets(filter.s_tag_vid, s_tag, vid)
        && meets(filter.c_tag_pcp_dei, c_tag, pcp_dei)
        && meets(filter.s_tag_pcp_dei, s_tag, pcp_dei)
}

/// A component that is not given is met. One that is given needs its header.
fn meets<C, H>(component: Option<C>, header: Option<H>, test: impl FnOnce(C, H) -> bool) -> bool {
    component.is_none_or(|component| header.is_some_and(|header| test(component, header)))
}

fn within(network: IpMatch, candidate: IpAddr) -> bool {
    match (network, candidate) {
        (IpMatch::V4 { address, mask }, IpAddr::V4(candidate)) => {
            address & mask == candidate & mask
        }
        (IpMatch::V6 { address, mask }, IpAddr::V6(candidate)) => {
            address & mask == candidate & mask
        }
        _ => false,
    }
}
