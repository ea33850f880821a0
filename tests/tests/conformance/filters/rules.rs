//! Rules cut from packets.

use std::collections::BTreeMap;
use std::net::IpAddr;

use fastrand::Rng;
use ueloop::tmc::plan::SessionType;
use ueloop::tmc::{IpMatch, MacAddress, PacketFilter, Span};

use super::tshark::Tshark;

pub const IP_COMPONENTS: [&str; 10] = [
    "local IPv4",
    "remote IPv4",
    "local IPv6",
    "remote IPv6",
    "protocol",
    "local ports",
    "remote ports",
    "SPI",
    "traffic class",
    "flow label",
];
pub const ETHERNET_COMPONENTS: [&str; 7] = [
    "source MAC",
    "destination MAC",
    "C-TAG VID",
    "S-TAG VID",
    "C-TAG PCP",
    "S-TAG PCP",
    "Ethertype",
];

const FIELDS: &str = "ip.src ip.dst ipv6.src ipv6.dst ip.proto ipv6.nxt ipv6.hopopts.nxt \
    ipv6.routing.nxt ipv6.fraghdr.nxt ipv6.dstopts.nxt tcp.srcport udp.srcport sctp.srcport \
    tcp.dstport udp.dstport sctp.dstport esp.spi ah.spi ip.dsfield ipv6.tclass ipv6.flow eth.src \
    eth.dst vlan.id vlan.priority ieee8021ad.id ieee8021ad.priority eth.type vlan.etype";

type Packet = BTreeMap<&'static str, String>;

#[derive(Default)]
pub struct Rule {
    pub filter: PacketFilter,
    pub components: Vec<&'static str>,
}

/// For each component, three rules of it alone and three with others of the same packet.
pub fn cut_from(tshark: &Tshark, session_type: SessionType, rng: &mut Rng) -> Vec<Rule> {
    let mut packets = tshark.fields(&FIELDS.split(' ').collect::<Vec<_>>());
    let mut components = IP_COMPONENTS.to_vec();
    if session_type == SessionType::Ethernet {
        components.extend(ETHERNET_COMPONENTS);
    }
    let mut rules = Vec::new();
    for (&first, others) in
        components.iter().flat_map(|first| [0, 0, 0, 2, 4, 8].map(|n| (first, n)))
    {
        let mut rule = Rule::default();
        rng.shuffle(&mut packets);
        let packet = packets.iter().find(|packet| rule.add(first, packet, rng).is_some());
        let packet = packet.unwrap_or_else(|| panic!("no packet has a {first}"));
        for _ in 0..others {
            rule.add(components[rng.usize(..components.len())], packet, rng);
        }
        rules.push(rule);
    }
    // The narrowest first, or they would never win among 32.
    rules.sort_by_key(|rule| std::cmp::Reverse(rule.components.len()));
    rules
}

impl Rule {
    /// Adds a component that the packet meets, if it has that field.
    fn add(&mut self, component: &'static str, packet: &Packet, rng: &mut Rng) -> Option<()> {
        let f = &mut self.filter;
        let values = |suffix: &'static str| {
            let named = packet.iter().filter(move |(name, _)| name.ends_with(suffix));
            named.map(|(_, value)| match value.strip_prefix("0x") {
                Some(hex) => u32::from_str_radix(hex, 16).unwrap(),
                None => value.parse().unwrap(),
            })
        };
        let value = |suffix| values(suffix).next();
        let tag = |priority, rng: &mut Rng| Some((value(priority)? as u8) << 1 | rng.u8(..2));
        let has_one_version = packet.contains_key("ip.src") != packet.contains_key("ipv6.src");
        let ip = |name, rng: &mut Rng| {
            packet.get(name).filter(|_| has_one_version).map(|ip| network(ip, rng))
        };
        match component {
            "local IPv4" => f.local_address = Some(ip("ip.src", rng)?),
            "remote IPv4" => f.remote_address = Some(ip("ip.dst", rng)?),
            "local IPv6" => f.local_address = Some(ip("ipv6.src", rng)?),
            "remote IPv6" => f.remote_address = Some(ip("ipv6.dst", rng)?),
            "protocol" => {
                let mut chain = values("ip.proto").chain(values(".nxt"));
                f.protocol = Some(chain.find(|number| ![0, 43, 44, 60].contains(number))? as u8);
            }
            "local ports" => f.local_ports = Some(ports(value(".srcport")? as u16, rng)),
            "remote ports" => f.remote_ports = Some(ports(value(".dstport")? as u16, rng)),
            "SPI" => f.spi = Some(value(".spi")?),
            "traffic class" => {
                let class = value("ip.dsfield").or(value("ipv6.tclass"))? as u8;
                f.traffic_class = Some((class, rng.choice([0xff, 0xfc, 0x1f])?));
            }
            "flow label" => f.flow_label = Some(value("ipv6.flow")?),
            "source MAC" => f.source_macs = Some(macs(packet.get("eth.src")?, rng)),
            "destination MAC" => f.destination_macs = Some(macs(packet.get("eth.dst")?, rng)),
            "C-TAG VID" => f.c_tag_vid = Some(value("vlan.id")? as u16),
            "S-TAG VID" => f.s_tag_vid = Some(value("ieee8021ad.id")? as u16),
            "C-TAG PCP" => f.c_tag_pcp_dei = Some(tag("vlan.priority", rng)?),
            "S-TAG PCP" => f.s_tag_pcp_dei = Some(tag("ieee8021ad.priority", rng)?),
            _ => f.ethertype = Some(values("type").find(|n| ![0x8100, 0x88a8].contains(n))? as u16),
        }
        self.components.push(component);
        Some(())
    }
}

fn network(address: &str, rng: &mut Rng) -> IpMatch {
    match address.parse().unwrap() {
        IpAddr::V4(address) if rng.u8(..4) == 0 => {
            IpMatch::V4 { address, mask: [255, 0, 255, 1].into() }
        }
        address @ IpAddr::V4(_) => IpMatch::prefix(address, [8, 24, 31, 32][rng.usize(..4)]),
        address => IpMatch::prefix(address, [32, 64, 65, 127, 128][rng.usize(..5)]),
    }
}

/// The port is often at an end of the range.
fn ports(port: u16, rng: &mut Rng) -> Span<u16> {
    let mut margin = || [0, 0, 1, 300][rng.usize(..4)];
    Span { low: port.saturating_sub(margin()), high: port.saturating_add(margin()) }
}

fn macs(text: &str, rng: &mut Rng) -> Span<MacAddress> {
    let number = u64::from_str_radix(&text.replace(':', ""), 16).unwrap();
    let mut margin = || [0, 0, 1, 1 << 32][rng.usize(..4)];
    let mac = |number: u64| number.to_be_bytes()[2..].try_into().unwrap();
    Span { low: mac(number - margin()), high: mac(number + margin()) }
}
