//! The entries of the classifier's tables, as wires.

use ueloop_abi::table;

use super::super::record::Context;
use super::key::{Class, Ethertype, IpAddress, Mac, PortNumber, Protocol, Spi, Tag};
use crate::base::prelude::*;

/// A row of the pool of filters.
pub(super) type FilterRow = Word<{ index_bits(table::FILTER_ROWS) }>;
/// A filter's place in its row.
pub(super) type FilterLane = Word<{ index_bits(table::FILTERS) }>;
/// How many low bits of an address do not count.
pub(super) type FreeBits = Word<8>;

/// Where in the pool a filter is.
#[bundle]
pub(in crate::loopback) struct FilterPlace {
    pub(super) lane: FilterLane,
    pub(super) row: FilterRow,
}

/// A read of the pool.
#[bundle]
pub(super) struct RowRead {
    pub valid: bool,
    pub row: FilterRow,
}

/// [`ueloop_abi::v2::table::Filter`].
#[bundle]
pub(super) struct FilterEntry {
    pub source: IpAddress,
    pub destination: IpAddress,
    /// No packet has both an SPI and ports.
    pub spi_or_source_ports: Spi,
    pub destination_ports: PortRange,
    pub tags_or_flow_label: Word<{ Tags::BITS }>,
    pub ethertype: Ethertype,
    pub class: Class,
    pub class_mask: Class,
    pub protocol: Protocol,
    pub source_free: FreeBits,
    pub destination_free: FreeBits,
    pub context: Context,
    /// The two bits of its `Form`.
    pub ones: bool,
    pub zeros: bool,
    pub derived: bool,
    spare: bool,
    pub checks: Checks,
}

// A lane of the pool takes six block RAMs of 512 by 72 bits.
const _: () = assert!(FilterEntry::BITS <= 6 * 72 && table::FILTER_ROWS <= 512);

/// [`ueloop_abi::table::check`].
#[bundle]
pub(super) struct Checks {
    pub v4: bool,
    pub v6: bool,
    pub ip: bool,
    pub ports: bool,
    pub spi: bool,
    pub macs: bool,
    spare: Word<2>,
    pub protocol: bool,
    pub flow_label: bool,
    pub c_vid: bool,
    pub c_pcp: bool,
    pub s_vid: bool,
    pub s_pcp: bool,
    pub ethertype: bool,
}

#[bundle]
pub(super) struct PortRange {
    pub low: PortNumber,
    pub high: PortNumber,
}

#[bundle]
pub(super) struct Tags {
    pub c_tag: Tag,
    pub s_tag: Tag,
}

/// An address of a filter that checks MAC addresses.
#[bundle]
pub(super) struct MacRange {
    ipv4: Word<32>,
    pub low: Mac,
    pub high: Mac,
}

/// [`ueloop_abi::v2::table::SessionAddress`].
#[bundle]
pub(super) struct SessionEntry {
    pub address: IpAddress,
    pub context: Context,
    above_context: Word<{ OCTET_BITS - Context::BITS }>,
    pub free: FreeBits,
    pub v6: bool,
    above_v6: Word<15>,
}

/// The same as its memory keeps it.
#[bundle]
pub(super) struct StoredAddress {
    pub address: IpAddress,
    pub context: Context,
    pub free: FreeBits,
    pub v6: bool,
}

// It takes two UltraRAMs.
const _: () = assert!(StoredAddress::BITS <= 2 * 72);

#[cfg(test)]
mod tests {
    use ueloop_abi::table::check;
    use ueloop_abi::v2::table::{Filter, Form, SessionAddress};

    use super::*;

    fn address(low: u64, high: u64) -> IpAddress {
        Word::from_limbs(&[low, high])
    }

    fn entry(filter: Filter) -> FilterEntry {
        bit_cast(from_abi::<Word<448>>(filter))
    }

    #[test]
    fn a_filter_lies_as_in_the_abi() {
        let filter = Filter {
            source: [1, 0, 2, 0],
            destination: [3, 0, 4, 0],
            source_ports: 5,
            destination_ports: 7 << 16 | 6,
            tags: 8,
            ethertype: 9,
            class: 10,
            class_mask: 11,
            protocol: 12,
            source_free: 13,
            destination_free: 14,
            context: 15 | (Form::Zeros as u8) << Filter::FORM_SHIFT | Filter::DERIVED,
            checks: 0,
        };
        let expected = FilterEntry {
            source: address(1, 2),
            destination: address(3, 4),
            spi_or_source_ports: 5.into(),
            destination_ports: PortRange { low: 6.into(), high: 7.into() },
            tags_or_flow_label: 8.into(),
            ethertype: 9.into(),
            class: 10.into(),
            class_mask: 11.into(),
            protocol: 12.into(),
            source_free: 13.into(),
            destination_free: 14.into(),
            context: 15.into(),
            zeros: true,
            derived: true,
            ..FilterEntry::default()
        };
        assert_eq!(entry(filter), expected);
    }

    #[test]
    fn each_check_has_its_bit_of_the_abi() {
        let none = Checks::default();
        for (bit, checks) in [
            (check::IPV4, Checks { v4: true, ..none }),
            (check::IPV6, Checks { v6: true, ..none }),
            (check::IP, Checks { ip: true, ..none }),
            (check::PORTS, Checks { ports: true, ..none }),
            (check::SPI, Checks { spi: true, ..none }),
            (check::ETHERNET, Checks { macs: true, ..none }),
            (check::PROTOCOL, Checks { protocol: true, ..none }),
            (check::FLOW_LABEL, Checks { flow_label: true, ..none }),
            (check::C_VID, Checks { c_vid: true, ..none }),
            (check::C_PCP, Checks { c_pcp: true, ..none }),
            (check::S_VID, Checks { s_vid: true, ..none }),
            (check::S_PCP, Checks { s_pcp: true, ..none }),
            (check::ETHERTYPE, Checks { ethertype: true, ..none }),
        ] {
            assert_eq!(entry(Filter { checks: bit.into(), ..Filter::default() }).checks, checks);
        }
    }

    #[test]
    fn a_session_address_lies_as_in_the_abi() {
        let entry: SessionEntry =
            from_abi(SessionAddress { address: [1, 0, 2, 0], context: 15, free: 64, ipv6: 1 });
        assert!(entry.address == address(1, 2) && entry.context == 15);
        assert!(entry.free == 64 && entry.v6);
    }
}
