//! Compiles one packet filter into entries of the card's pool.
//!
//! The packet is matched as an uplink packet: local is its source, and remote its destination.

use std::net::IpAddr;

use ueloop_abi::table::check;
use ueloop_abi::v2::table::{Filter, Form};
use ueloop_tmc::plan::ContextId;
use ueloop_tmc::{IpMatch, MacAddress, PacketFilter, Qfi, Span};

/// The entries of a filter that does not fit in one.
pub(super) const WIDE_ENTRIES: usize = 3;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct UplinkFilter {
    pub(crate) filter: PacketFilter,
    /// Its context, and the slot of that.
    pub(crate) context: ContextId,
    pub(crate) slot: u8,
    pub(crate) action: u32,
    /// Its QFI, if reflective QoS derived it from IP packets.
    pub(crate) derived_qfi: Option<Qfi>,
}

impl UplinkFilter {
    /// Whether it needs three entries: for a mask that is no prefix, or for fields that share bits.
    pub(super) fn is_wide(&self) -> bool {
        let has = |bits: u16| checks(&self.filter) & bits != 0;
        let addresses = [self.filter.local_address, self.filter.remote_address];
        addresses.into_iter().any(|address| free_bits(address).is_none())
            || (has(check::ETHERNET) && has(check::IPV6))
            || (has(check::FLOW_LABEL) && has(TAG_CHECKS))
    }

    /// One entry, or three if its UE has three rows. A filter that is not wide is all in the last.
    pub(crate) fn entries(&self, has_three_rows: bool) -> Vec<Filter> {
        let any = Filter {
            source_free: 128,
            destination_free: 128,
            context: self.slot,
            ..Filter::default()
        };
        let (filter, is_wide) = (&self.filter, self.is_wide());
        if !is_wide {
            let whole = self.entry(filter, any);
            return if has_three_rows { vec![any, any, whole] } else { vec![whole] };
        }
        let of_form = |form: Form, bits: fn(u128) -> u128| {
            let pick =
                |it: Option<IpMatch>| number(it).map_or(0, |(value, mask)| bits(value) & mask);
            let (source, destination) = (pick(filter.local_address), pick(filter.remote_address));
            let context = self.slot | (form as u8) << Filter::FORM_SHIFT;
            Filter { source: words(source), destination: words(destination), context, ..any }
        };
        let mut ones = of_form(Form::Ones, |value| value);
        ones.checks = (checks(filter) & (check::IPV4 | check::IPV6 | check::FLOW_LABEL)).into();
        ones.tags = filter.flow_label.unwrap_or(0);
        let mut rest = *filter;
        (rest.local_address, rest.remote_address, rest.flow_label) = (None, None, None);
        vec![ones, of_form(Form::Zeros, |value| !value), self.entry(&rest, any)]
    }

    fn entry(&self, filter: &PacketFilter, any: Filter) -> Filter {
        let checks = checks(filter);
        let address = |ip: Option<IpMatch>, macs| {
            let [low, high] = if checks & check::ETHERNET != 0 { mac_range(macs) } else { [0; 2] };
            let ip = number(ip).map_or(0, |(value, mask)| value & mask);
            words(ip | u128::from(low) << 32 | u128::from(high) << 80)
        };
        let ports = |span| bytemuck::cast(port_range(span));
        let (class, class_mask) = filter.traffic_class.unwrap_or_default();
        let tags = [
            tag(filter.c_tag_pcp_dei, filter.c_tag_vid),
            tag(filter.s_tag_pcp_dei, filter.s_tag_vid),
        ];
        Filter {
            source: address(filter.local_address, filter.source_macs),
            destination: address(filter.remote_address, filter.destination_macs),
            source_ports: filter.spi.unwrap_or(ports(filter.local_ports)),
            destination_ports: ports(filter.remote_ports),
            tags: filter.flow_label.unwrap_or(bytemuck::cast(tags)),
            ethertype: filter.ethertype.unwrap_or(0),
            class: self.derived_qfi.map_or(class & class_mask, Qfi::get),
            class_mask,
            protocol: filter.protocol.unwrap_or(0),
            source_free: free_bits(filter.local_address).unwrap_or(any.source_free),
            destination_free: free_bits(filter.remote_address).unwrap_or(any.destination_free),
            context: any.context | self.derived_qfi.map_or(0, |_| Filter::DERIVED),
            checks: checks.into(),
        }
    }
}

const TAG_CHECKS: u16 = check::C_VID | check::C_PCP | check::S_VID | check::S_PCP;

/// The bits of [`check`] for a filter's components.
pub(crate) fn checks(filter: &PacketFilter) -> u16 {
    let addresses = [filter.local_address, filter.remote_address];
    let conditions = [
        (addresses.iter().any(|it| matches!(it, Some(IpMatch::V4 { .. }))), check::IPV4),
        (addresses.iter().any(|it| matches!(it, Some(IpMatch::V6 { .. }))), check::IPV6),
        (filter.protocol.is_some(), check::IP | check::PROTOCOL),
        (filter.traffic_class.is_some(), check::IP),
        (filter.flow_label.is_some(), check::IPV6 | check::FLOW_LABEL),
        (filter.local_ports.or(filter.remote_ports).is_some(), check::PORTS),
        (filter.spi.is_some(), check::SPI),
        (filter.source_macs.or(filter.destination_macs).is_some(), check::ETHERNET),
        (filter.ethertype.is_some(), check::ETHERTYPE),
        (filter.c_tag_vid.is_some(), check::C_TAG | check::C_VID),
        (filter.c_tag_pcp_dei.is_some(), check::C_TAG | check::C_PCP),
        (filter.s_tag_vid.is_some(), check::S_TAG | check::S_VID),
        (filter.s_tag_pcp_dei.is_some(), check::S_TAG | check::S_PCP),
    ];
    conditions.into_iter().filter(|(given, _)| *given).fold(0, |all, (_, bits)| all | bits)
}

/// An address and its mask as numbers.
fn number(condition: Option<IpMatch>) -> Option<(u128, u128)> {
    Some(match condition? {
        IpMatch::V4 { address, mask } => (address.to_bits().into(), mask.to_bits().into()),
        IpMatch::V6 { address, mask } => (address.to_bits(), mask.to_bits()),
    })
}

/// How many low bits of an address do not count, unless its mask is no prefix.
fn free_bits(condition: Option<IpMatch>) -> Option<u8> {
    let (bits, ones, free) = match condition {
        None => return Some(128),
        Some(IpMatch::V4 { mask, .. }) => {
            (32, mask.to_bits().count_ones(), mask.to_bits().trailing_zeros())
        }
        Some(IpMatch::V6 { mask, .. }) => {
            (128, mask.to_bits().count_ones(), mask.to_bits().trailing_zeros())
        }
    };
    (ones + free == bits).then_some(free as u8)
}

fn words(number: u128) -> [u32; 4] {
    bytemuck::cast(number)
}

/// An address as a number, low word first.
pub(crate) fn address_words(address: IpAddr) -> [u32; 4] {
    match address {
        IpAddr::V4(address) => words(address.to_bits().into()),
        IpAddr::V6(address) => words(address.to_bits()),
    }
}

pub(crate) fn port_range(span: Option<Span<u16>>) -> [u16; 2] {
    span.map_or([0, u16::MAX], |span| [span.low, span.high])
}

pub(crate) fn mac_range(span: Option<Span<MacAddress>>) -> [u64; 2] {
    let span = span.unwrap_or(Span { low: [0; 6], high: [0xff; 6] });
    [span.low, span.high].map(|mac| mac.iter().fold(0, |all, &octet| all << 8 | u64::from(octet)))
}

/// A tag as it is on the wire.
pub(crate) fn tag(pcp_dei: Option<u8>, vid: Option<u16>) -> u16 {
    u16::from(pcp_dei.unwrap_or(0) & 0xf) << 12 | vid.unwrap_or(0) & 0xfff
}
