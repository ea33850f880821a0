//! Packet filters (TS 24.501 9.11.4.13, TS 24.008 10.5.6.12), as conditions on an uplink packet.

use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// The values from `low` to `high`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Span<T> {
    /// The lowest value.
    pub low: T,
    /// The highest value.
    pub high: T,
}

impl<T: Copy + Ord> Span<T> {
    /// Just this value.
    pub const fn single(value: T) -> Self {
        Self { low: value, high: value }
    }

    /// Whether the value lies within.
    pub fn contains(&self, value: T) -> bool {
        self.low <= value && value <= self.high
    }
}

/// A MAC address, in the order of the wire.
pub type MacAddress = [u8; 6];

/// An IP address, of which the bits set in the mask count. Bits outside the mask may be set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum IpMatch {
    /// Matches IPv4 packets only.
    V4 {
        /// The address.
        address: Ipv4Addr,
        /// The bits that count.
        mask: Ipv4Addr,
    },
    /// Matches IPv6 packets only.
    V6 {
        /// The address.
        address: Ipv6Addr,
        /// The bits that count.
        mask: Ipv6Addr,
    },
}

impl IpMatch {
    /// The addresses that share this many leading bits, or all of them if there are fewer.
    pub fn prefix(address: IpAddr, length: u8) -> Self {
        let mask = !u128::MAX.checked_shr(length.into()).unwrap_or(0);
        match address {
            IpAddr::V4(address) => Self::V4 { address, mask: ((mask >> 96) as u32).into() },
            IpAddr::V6(address) => Self::V6 { address, mask: mask.into() },
        }
    }

    /// Just this address.
    pub fn host(address: IpAddr) -> Self {
        Self::prefix(address, 128)
    }
}

/// A packet matches when it meets every condition given, so the default matches all.
///
/// *Local* is the uplink packet's source and *remote* its destination. A condition on a header
/// that the packet lacks is not met.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct PacketFilter {
    /// The source IP address.
    pub local_address: Option<IpMatch>,
    /// The destination IP address.
    pub remote_address: Option<IpMatch>,
    /// The IPv4 protocol, or the IPv6 next header after any extension headers.
    pub protocol: Option<u8>,
    /// The source port.
    pub local_ports: Option<Span<u16>>,
    /// The destination port.
    pub remote_ports: Option<Span<u16>>,
    /// The security parameter index of ESP or AH.
    pub spi: Option<u32>,
    /// The type of service or traffic class, and then the mask of the bits that count.
    pub traffic_class: Option<(u8, u8)>,
    /// The IPv6 flow label, of 20 bits.
    pub flow_label: Option<u32>,
    /// The destination MAC address.
    pub destination_macs: Option<Span<MacAddress>>,
    /// The source MAC address.
    pub source_macs: Option<Span<MacAddress>>,
    /// The VID of the C-TAG, of 12 bits.
    pub c_tag_vid: Option<u16>,
    /// The VID of the S-TAG, of 12 bits.
    pub s_tag_vid: Option<u16>,
    /// PCP × 2 + DEI of the C-TAG: the tag's four high bits.
    pub c_tag_pcp_dei: Option<u8>,
    /// PCP × 2 + DEI of the S-TAG: the tag's four high bits.
    pub s_tag_pcp_dei: Option<u8>,
    /// The Ethertype after the tags.
    pub ethertype: Option<u16>,
}

impl PacketFilter {
    /// Whether it sets no condition.
    pub fn matches_all(&self) -> bool {
        *self == Self::default()
    }
}
