//! The entries of the card's tables.

use bytemuck::{Pod, Zeroable};

use crate::{DropReason, Kind, Route};

/// DRBs: 32 E-UTRA DRBs, then 32 NR DRBs.
pub const DRBS: usize = 64;
/// Contexts: the EPS bearers, then PDU sessions 1 to 15.
pub const CONTEXTS: usize = 16;
/// The most packet filters that a build has, and the index among the actions of context 0's fallback.
pub const FILTERS: usize = 32;
/// Session addresses.
pub const ADDRESSES: usize = 16;
/// Monitored identities, and the index of the catch-all that follows them.
pub const MONITORS: usize = 16;
/// Packet counters, and discovery codes.
pub const COUNTERS: usize = 512;

/// The rows of [`FILTERS`] filters in the pool. UEs may share a row.
pub const FILTER_ROWS: usize = 512;
/// The counters in a page of the pool.
pub const PAGE_COUNTERS: usize = 8;
/// The pages in the pool, which are the first counters.
pub const PAGES: usize = 3072;

/// For a DRB: the DRB is not looped.
pub const DRB_OPEN: u32 = 0;
/// For a DRB: SDUs return at their own size.
pub const DRB_PASS: u32 = 1 << 16;

/// For a DRB: SDUs return cut or repeated to this size, or for 0 not at all.
pub const fn drb_scaled(octets: u16) -> u32 {
    (3 << 16) | (octets as u32 & 0x7ff)
}

/// An action: drop, for want of a rule.
pub const ACTION_NO_RULE: u32 = 0;
/// An action: drop, for want of a DRB.
pub const ACTION_NO_BEARER: u32 = 1 << 30;

/// An action: return the SDU on this route, of whose flags the low six are kept.
pub const fn action_route(route: Route) -> u32 {
    (1 << 31) | (route.to_address() & 0x3fff_ffff)
}

/// ABI 1: the counter for a kind other than discovery, and a monitor's index or the catch-all's.
///
/// Only the sidelink kinds have a catch-all; a packet of another MRB is dropped.
pub const fn counter_index(kind: Kind, monitor: usize) -> usize {
    (kind as usize & 3) * 32 + monitor
}

/// Which of a UE's own counters takes a kind other than discovery, for a monitor
/// or else for the catch-all. A discovery code is itself that number.
pub const fn own_counter(kind: Kind, monitor: Option<usize>) -> usize {
    3 * (if let Some(monitor) = monitor { monitor + 1 } else { 0 }) + (kind as usize & 3)
}

/// For a page: those of the 8 counters that have their bit in `used` are in this page of
/// the pool. A packet for any other goes to the UE's other counter.
pub const fn counter_page(page: usize, used: u8) -> u32 {
    (page as u32) << 8 | used as u32
}

/// ABI 1, with many UEs: the counter of the SDUs that a UE dropped for this reason.
pub const fn drop_counter(ue: usize, reason: DropReason) -> usize {
    (PAGES + ue) * PAGE_COUNTERS + reason as usize
}

/// ABI 1, with many UEs: the counter of a UE's packets that have none in the pool.
pub const fn other_counter(ue: usize) -> usize {
    (PAGES + ue + 1) * PAGE_COUNTERS - 1
}

const _: () = assert!(DropReason::ALL.len() < PAGE_COUNTERS);

codes! {
    /// What the SDUs of a context are.
    ContextType {
        /// IPv4 or IPv6 packets.
        Ip = 0,
        /// Ethernet frames.
        Ethernet = 1,
        /// Octets with no header to match.
        Unstructured = 2,
    }
}

/// Bits of [`Filter::checks`]. The first eight name headers that the packet must have.
pub mod check {
    /// An IPv4 header.
    pub const IPV4: u16 = 1 << 0;
    /// An IPv6 header.
    pub const IPV6: u16 = 1 << 1;
    /// An IP header of either version.
    pub const IP: u16 = 1 << 2;
    /// Ports, both within their ranges.
    pub const PORTS: u16 = 1 << 3;
    /// An SPI, and an equal one.
    pub const SPI: u16 = 1 << 4;
    /// An Ethernet header, with both addresses within their ranges.
    pub const ETHERNET: u16 = 1 << 5;
    /// A C-TAG.
    pub const C_TAG: u16 = 1 << 6;
    /// An S-TAG.
    pub const S_TAG: u16 = 1 << 7;
    /// An equal protocol. Set [`IP`] too.
    pub const PROTOCOL: u16 = 1 << 8;
    /// An equal flow label. Set [`IPV6`] too.
    pub const FLOW_LABEL: u16 = 1 << 9;
    /// An equal VID in the C-TAG. Set [`C_TAG`] too.
    pub const C_VID: u16 = 1 << 10;
    /// An equal PCP and DEI in the C-TAG. Set [`C_TAG`] too.
    pub const C_PCP: u16 = 1 << 11;
    /// An equal VID in the S-TAG. Set [`S_TAG`] too.
    pub const S_VID: u16 = 1 << 12;
    /// An equal PCP and DEI in the S-TAG. Set [`S_TAG`] too.
    pub const S_PCP: u16 = 1 << 13;
    /// An equal Ethertype. Set [`ETHERNET`] too.
    pub const ETHERTYPE: u16 = 1 << 14;
}

/// A packet filter. Addresses are numbers, low word first; an IPv4 address is the low word.
///
/// The IP addresses and the traffic class are always compared, under their masks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Filter {
    /// Bits of [`check`].
    pub checks: u16,
    /// The context whose SDUs it applies to.
    pub context: u16,
    /// The protocol, after any extension headers.
    pub protocol: u8,
    /// The type of service or traffic class.
    pub class: u8,
    /// The bits of `class` that count.
    pub class_mask: u8,
    /// Zero.
    pub reserved: u8,
    /// The IPv6 flow label.
    pub flow_label: u32,
    /// The SPI of ESP or AH.
    pub spi: u32,
    /// The lowest and highest source port.
    pub source_ports: [u16; 2],
    /// The lowest and highest destination port.
    pub destination_ports: [u16; 2],
    /// PCP, DEI and VID of the C-TAG, as on the wire.
    pub c_tag: u16,
    /// PCP, DEI and VID of the S-TAG, as on the wire.
    pub s_tag: u16,
    /// The Ethertype after the tags.
    pub ethertype: u32,
    /// The source IP address.
    pub source: [u32; 4],
    /// The bits of `source` that count.
    pub source_mask: [u32; 4],
    /// The destination IP address.
    pub destination: [u32; 4],
    /// The bits of `destination` that count.
    pub destination_mask: [u32; 4],
    /// The lowest and highest source MAC address.
    pub source_macs: [u64; 2],
    /// The lowest and highest destination MAC address.
    pub destination_macs: [u64; 2],
}

/// Gives the IP packets that have this source address to a context, whichever they came from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct SessionAddress {
    /// The address, as in a [`Filter`].
    pub address: [u32; 4],
    /// The context.
    pub context: u16,
    /// 1 for an IPv6 address, 0 for IPv4.
    pub ipv6: u16,
}

const _: () = assert!(size_of::<Filter>() == 32 * 4 && size_of::<SessionAddress>() == 5 * 4);
