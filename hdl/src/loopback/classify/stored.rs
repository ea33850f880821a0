//! The entries of the classifier's tables as its memories keep them: with no bit to spare.

use ueloop_abi::table;

use super::super::record::Context;
use super::entry::{Checks, PortRange, Prefix};
use super::key::{Class, Ethertype, FlowLabel, IpAddress, Mac, Protocol, Spi, Tag};
use crate::base::prelude::*;

/// A row of the pool of filters.
pub(super) type FilterRow = Word<{ index_bits(table::FILTER_ROWS) }>;

#[bundle]
pub(super) struct StoredFilter {
    pub most: MostOfFilter,
    pub rest: RestOfFilter,
}

/// What fills 23 halves of a block RAM.
#[bundle]
pub(super) struct MostOfFilter {
    pub checks: Checks,
    pub protocol: Protocol,
    pub class: Class,
    pub class_mask: Class,
    /// No packet has both an SPI and ports, so the SPI takes the place of the source ports.
    pub spi_or_source_ports: Spi,
    pub destination_ports: PortRange,
    pub c_tag: Tag,
    pub s_tag: Tag,
    pub ethertype: Ethertype,
    pub source: Prefix,
    pub destination: Prefix,
    pub highest_source_mac: Mac,
    pub lowest_destination_mac: Mac,
    pub highest_destination_mac: Mac,
}

/// What fills an UltraRAM.
#[bundle]
pub(super) struct RestOfFilter {
    pub context: Context,
    pub flow_label: FlowLabel,
    pub lowest_source_mac: Mac,
}

const _: () = assert!(MostOfFilter::BITS <= 23 * 36 && RestOfFilter::BITS <= 72);

#[bundle]
pub(super) struct StoredAddress {
    pub address: IpAddress,
    pub context: Context,
    pub v6: bool,
}

/// A read of the pool.
#[bundle]
pub(super) struct RowRead {
    pub valid: bool,
    pub row: FilterRow,
}
