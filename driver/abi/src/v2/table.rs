//! The entries of the card's tables, where they differ from those of [`crate::table`].

use bytemuck::{Pod, Zeroable};

use crate::table::{PAGE_COUNTERS, PAGES};

/// The counter of a UE's packets that have none in the pool.
pub const fn other_counter(ue: usize) -> usize {
    PAGES * PAGE_COUNTERS + ue
}

/// In `FilterRows`: the UE's filters have one entry each, in this row.
pub const fn filter_row(row: usize) -> u32 {
    row as u32
}

/// In `FilterRows`: they have three entries each, in the same lane of these rows, which must all
/// match. The UE's SDUs then take three cycles. A derived filter has its entry in the last.
pub const fn filter_rows(rows: [usize; 3]) -> u32 {
    (1 << 27 | rows[2] << 18 | rows[1] << 9 | rows[0]) as u32
}

codes! {
    /// How a [`Filter`] compares its two addresses.
    Form {
        /// All but the free low bits must be equal.
        Prefix = 0,
        /// The bits that are set in the entry must be set in the packet.
        Ones = 1,
        /// The bits that are set in the entry must be clear in the packet.
        Zeros = 2,
    }
}

/// An entry of the pool of packet filters. Addresses are numbers, low word first.
///
/// The IP addresses and the traffic class are always compared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Filter {
    /// The source IP address; an IPv4 address is the low word. With the check `ETHERNET`, the other
    /// words are the lowest and then the highest source MAC address, 48 bits each.
    pub source: [u32; 4],
    /// The same for the destination.
    pub destination: [u32; 4],
    /// The lowest source port and above it the highest, or with the check `SPI` the SPI.
    pub source_ports: u32,
    /// The same for the destination port.
    pub destination_ports: u32,
    /// The C-TAG and above it the S-TAG, as on the wire, or with the check `FLOW_LABEL` that label.
    pub tags: u32,
    /// The Ethertype after the tags.
    pub ethertype: u16,
    /// The type of service or traffic class, or for a derived filter its QFI.
    pub class: u8,
    /// The bits of `class` that count.
    pub class_mask: u8,
    /// The protocol, after any extension headers.
    pub protocol: u8,
    /// How many low bits of `source` do not count, up to 128.
    pub source_free: u8,
    /// The same for `destination`.
    pub destination_free: u8,
    /// Bits 3 to 0: the context whose SDUs it applies to. Bits 5 and 4: its [`Form`]. Bit 6: it is
    /// derived, from packets that have its addresses and ports the other way round.
    pub context: u8,
    /// The checks to make. `ETHERTYPE` and those of the tags need no other.
    pub checks: u32,
}

impl Filter {
    /// In a filter's `context`: the position of its form.
    pub const FORM_SHIFT: u8 = 4;
    /// In a filter's `context`: reflective QoS derived it.
    pub const DERIVED: u8 = 0x40;
}

/// Gives the IP packets from this source to a context, whichever they came in.
///
/// The lowest entry that has exactly that address wins, and else the lowest that has its prefix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct SessionAddress {
    /// The address, as in a [`Filter`].
    pub address: [u32; 4],
    /// The context.
    pub context: u8,
    /// How many low bits are not part of the prefix.
    pub free: u8,
    /// 1 for an IPv6 address, 0 for IPv4.
    pub ipv6: u16,
}

const _: () = assert!(size_of::<Filter>() == 14 * 4 && size_of::<SessionAddress>() == 5 * 4);
