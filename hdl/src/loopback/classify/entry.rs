//! The entries of the classifier's tables, as wires.

use super::super::record::Context;
use super::key::{Class, Ethertype, FlowLabel, IpAddress, Mac, PortNumber, Protocol, Spi, Tag};
use crate::base::prelude::*;

/// [`ueloop_abi::table::Filter`].
#[bundle]
pub(super) struct FilterEntry {
    pub fields: Fields,
    pub source: Prefix,
    pub destination: Prefix,
    pub source_macs: MacRange,
    pub destination_macs: MacRange,
}

#[bundle]
pub(super) struct Fields {
    pub checks: Checks,
    pub context: Context,
    above_context: Word<{ 16 - Context::BITS }>,
    pub protocol: Protocol,
    pub class: Class,
    pub class_mask: Class,
    reserved: Word<8>,
    pub flow_label: FlowLabel,
    above_flow_label: Word<{ 32 - FlowLabel::BITS }>,
    pub spi: Spi,
    pub source_ports: PortRange,
    pub destination_ports: PortRange,
    pub c_tag: Tag,
    pub s_tag: Tag,
    pub ethertype: Ethertype,
    above_ethertype: Word<16>,
}

/// [`ueloop_abi::table::check`].
#[bundle]
pub(super) struct Checks {
    pub v4: bool,
    pub v6: bool,
    pub ip: bool,
    pub ports: bool,
    pub spi: bool,
    pub macs: bool,
    pub c_tag: bool,
    pub s_tag: bool,
    pub protocol: bool,
    pub flow_label: bool,
    pub c_vid: bool,
    pub c_pcp: bool,
    pub s_vid: bool,
    pub s_pcp: bool,
    pub ethertype: bool,
    spare: bool,
}

#[bundle]
pub(super) struct Prefix {
    pub address: IpAddress,
    pub mask: IpAddress,
}

#[bundle]
pub(super) struct PortRange {
    pub low: PortNumber,
    pub high: PortNumber,
}

#[bundle]
pub(super) struct MacRange {
    pub low: Mac,
    above_low: Word<16>,
    pub high: Mac,
    above_high: Word<16>,
}

/// [`ueloop_abi::table::SessionAddress`].
#[bundle]
pub(super) struct SessionEntry {
    pub address: IpAddress,
    pub context: Context,
    above_context: Word<{ 16 - Context::BITS }>,
    pub v6: bool,
    above_v6: Word<15>,
}

#[cfg(test)]
mod tests {
    use ueloop_abi::table::{self, check};

    use super::*;

    fn address(low: u64, high: u64) -> IpAddress {
        Word::from_limbs(&[low, high])
    }

    #[test]
    fn a_filter_lies_as_in_the_abi() {
        let entry: FilterEntry = from_abi(table::Filter {
            checks: 0,
            context: 1,
            protocol: 2,
            class: 3,
            class_mask: 4,
            reserved: 0,
            flow_label: 5,
            spi: 6,
            source_ports: [7, 8],
            destination_ports: [9, 10],
            c_tag: 0xc00b,
            s_tag: 0xe00d,
            ethertype: 15,
            source: [16, 0, 17, 0],
            source_mask: [18, 0, 19, 0],
            destination: [20, 0, 21, 0],
            destination_mask: [22, 0, 23, 0],
            source_macs: [24, 25],
            destination_macs: [26, 27],
        });
        let ports = |low: i32| PortRange { low: low.into(), high: (low + 1).into() };
        let tag = |vid: i32| Tag { vid: vid.into(), pcp: (vid + 1).into() };
        let prefix = |n| Prefix { address: address(n, n + 1), mask: address(n + 2, n + 3) };
        let macs = |low: i32| MacRange { low: low.into(), high: (low + 1).into(), ..bit_cast(0) };
        let fields = Fields {
            context: 1.into(),
            protocol: 2.into(),
            class: 3.into(),
            class_mask: 4.into(),
            flow_label: 5.into(),
            spi: 6.into(),
            source_ports: ports(7),
            destination_ports: ports(9),
            c_tag: tag(11),
            s_tag: tag(13),
            ethertype: 15.into(),
            ..Fields::default()
        };
        let (source, destination) = (prefix(16), prefix(20));
        let (source_macs, destination_macs) = (macs(24), macs(26));
        assert_eq!(
            entry,
            FilterEntry { fields, source, destination, source_macs, destination_macs }
        );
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
            (check::C_TAG, Checks { c_tag: true, ..none }),
            (check::S_TAG, Checks { s_tag: true, ..none }),
            (check::PROTOCOL, Checks { protocol: true, ..none }),
            (check::FLOW_LABEL, Checks { flow_label: true, ..none }),
            (check::C_VID, Checks { c_vid: true, ..none }),
            (check::C_PCP, Checks { c_pcp: true, ..none }),
            (check::S_VID, Checks { s_vid: true, ..none }),
            (check::S_PCP, Checks { s_pcp: true, ..none }),
            (check::ETHERTYPE, Checks { ethertype: true, ..none }),
        ] {
            assert_eq!(from_abi::<Checks>(bit), checks);
        }
    }

    #[test]
    fn a_session_address_lies_as_in_the_abi() {
        let entry: SessionEntry =
            from_abi(table::SessionAddress { address: [1, 0, 2, 0], context: 15, ipv6: 1 });
        assert!(entry.address == address(1, 2) && entry.context == 15 && entry.v6);
    }
}
