//! Applies the uplink rules to a looped packet (TS 24.501 6.2.5.1.3, TS 23.060 15.3.2).

use std::cmp::Reverse;
use std::net::IpAddr;

use ueloop_tmc::plan::{Context, ContextId, SessionType, Target};
use ueloop_tmc::{IpMatch, PacketFilter, Plan, Span};

use super::headers::{Address, Ethernet, Headers};

/// The contexts of a plan, in their order.
#[derive(Debug, Default)]
pub struct Rules {
    contexts: Vec<Listed>,
    /// The longest first, and those of one length in the order of their contexts.
    prefixes: Vec<Prefix>,
}

/// An address of a context, with the leading bits that the context owns.
#[derive(Debug)]
struct Prefix {
    address: Address,
    length: u32,
    /// Its place in `contexts`.
    owner: usize,
}

impl Prefix {
    fn covers(&self, source: Address) -> bool {
        match (self.address, source) {
            (Address::V4(own), Address::V4(source)) => {
                (own ^ source).leading_zeros() >= self.length
            }
            (Address::V6(own), Address::V6(source)) => {
                (own ^ source).leading_zeros() >= self.length
            }
            _ => false,
        }
    }
}

#[derive(Debug)]
struct Listed {
    id: ContextId,
    context: Context,
    remote_ports: Vec<RemotePorts>,
}

const ROW: usize = 16;

/// The remote ports that each of some filters allows. Filters mostly differ in these, and the CPU
/// compares such a row all at once.
#[derive(Debug, Default)]
struct RemotePorts {
    lows: [u16; ROW],
    widths: [u16; ROW],
}

impl RemotePorts {
    fn of(filters: &[(PacketFilter, Target)]) -> Self {
        let mut row = Self::default();
        for (index, (filter, _)) in filters.iter().enumerate() {
            let Span { low, high } = filter.remote_ports.unwrap_or(Span { low: 0, high: u16::MAX });
            (row.lows[index], row.widths[index]) = (low, high.wrapping_sub(low));
        }
        row
    }

    /// An octet for each filter, which is 0 if that cannot match. A span that is upside down lets
    /// too much through, for `matches` to refuse.
    #[inline(always)]
    fn allow(&self, port: u16) -> u128 {
        let allows = |index: usize| port.wrapping_sub(self.lows[index]) <= self.widths[index];
        u128::from_le_bytes(std::array::from_fn(|index| allows(index).into()))
    }
}

impl Rules {
    /// The rules of every context in the plan.
    pub fn of(plan: &Plan) -> Self {
        let list = |(&id, context): (&ContextId, &Context)| {
            let remote_ports = context.filters.chunks(ROW).map(RemotePorts::of).collect();
            Listed { id, context: context.clone(), remote_ports }
        };
        let mut prefixes = Vec::new();
        for (owner, context) in plan.contexts.values().enumerate() {
            let prefix = |&address: &IpAddr| {
                let length = context.prefix_length(address).into();
                Prefix { address: address.into(), length, owner }
            };
            prefixes.extend(context.addresses.iter().map(prefix));
        }
        prefixes.sort_by_key(|prefix| Reverse(prefix.length));
        Self { contexts: plan.contexts.iter().map(list).collect(), prefixes }
    }

    /// The context in which an SDU leaves: the one that owns its source address, or else the one
    /// that it arrived in. Mode B holds the SDU until that one is [ready](Context::ready).
    pub fn uplink_context(&self, arrived_in: ContextId, sdu: &[u8]) -> ContextId {
        if self.prefixes.is_empty() || session_type(self.find(arrived_in)) != SessionType::Ip {
            return arrived_in;
        }
        let owner = Headers::of(sdu, SessionType::Ip).ip.and_then(|ip| self.owner(ip.source));
        owner.map_or(arrived_in, |owner| owner.id)
    }

    #[inline]
    fn find(&self, id: ContextId) -> Option<&Listed> {
        self.contexts.iter().find(|listed| listed.id == id)
    }

    #[inline]
    fn owner(&self, source: Address) -> Option<&Listed> {
        let exact = self.prefixes.iter().find(|prefix| prefix.address == source);
        let prefix = exact.or_else(|| self.prefixes.iter().find(|prefix| prefix.covers(source)))?;
        self.contexts.get(prefix.owner)
    }

    /// Where they send an SDU that arrived in this context, if any rule takes it.
    pub fn classify(&self, arrived_in: ContextId, sdu: &[u8]) -> Option<Target> {
        let arrival = self.find(arrived_in);
        let session_type = session_type(arrival);
        let headers = Headers::of(sdu, session_type);
        let Some(ip) = &headers.ip else {
            return classify_without_ip(&arrival?.context, headers.ethernet);
        };
        let owner = (session_type == SessionType::Ip).then(|| self.owner(ip.source));
        let Listed { context, remote_ports, .. } = owner.flatten().or(arrival)?;
        let port = ip.ports.map_or(0, |(_, remote)| remote);
        for (row, filters) in remote_ports.iter().zip(context.filters.chunks(ROW)) {
            let mut allowed = row.allow(port);
            while let Some((filter, target)) = filters.get(allowed.trailing_zeros() as usize / 8) {
                if matches(filter, &headers) {
                    return Some(*target);
                }
                allowed &= allowed - 1;
            }
        }
        context.fallback
    }
}

fn session_type(listed: Option<&Listed>) -> SessionType {
    listed.map_or(SessionType::Ip, |listed| listed.context.session_type)
}

/// Apart, so that no field of the absent header is loaded, which valgrind would report in C programs.
#[inline(never)]
fn classify_without_ip(context: &Context, ethernet: Option<Ethernet>) -> Option<Target> {
    let headers = Headers { ethernet, ip: None };
    let first = context.filters.iter().find(|(filter, _)| matches(filter, &headers));
    first.map(|(_, target)| *target).or(context.fallback)
}

#[inline(always)]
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
        && meets(filter.remote_address.as_ref(), ip, |network, ip| within(network, ip.destination))
        && meets(filter.local_address.as_ref(), ip, |network, ip| within(network, ip.source))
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
#[inline(always)]
fn meets<C, H>(component: Option<C>, header: Option<H>, test: impl FnOnce(C, H) -> bool) -> bool {
    component.is_none_or(|component| header.is_some_and(|header| test(component, header)))
}

#[inline]
fn within(network: &IpMatch, candidate: Address) -> bool {
    match (network, candidate) {
        (IpMatch::V4 { address, mask }, Address::V4(candidate)) => {
            (address.to_bits() ^ candidate) & mask.to_bits() == 0
        }
        (IpMatch::V6 { address, mask }, Address::V6(candidate)) => {
            (address.to_bits() ^ candidate) & mask.to_bits() == 0
        }
        _ => false,
    }
}
