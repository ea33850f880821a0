//! What the parser learns of a packet.

use super::super::job::Job;
use super::super::record::{Context, Qfi};
use crate::base::prelude::*;

pub(super) type Mac = Word<48>;
pub(super) type Ethertype = Word<16>;
pub(super) type IpAddress = Word<128>;
/// The type of service or traffic class.
pub(super) type Class = Word<8>;
pub(super) type FlowLabel = Word<20>;
/// The protocol or next header.
pub(super) type Protocol = Word<8>;
pub(super) type PortNumber = Word<16>;
pub(super) type Spi = Word<32>;
/// The first 8 octets of the header after IP's, the first highest.
pub(super) type Transport = Word<WORD_BITS>;

/// A C-TAG or an S-TAG, without its type (IEEE 802.1Q).
#[bundle(network_order)]
pub(super) struct Tag {
    /// With the DEI.
    pub pcp: Word<4>,
    pub vid: Word<12>,
}

/// The fields of an Ethernet header. Those of a part that is absent hold anything.
#[bundle]
pub(super) struct Ethernet {
    pub present: bool,
    pub has_c_tag: bool,
    pub has_s_tag: bool,
    pub destination: Mac,
    pub source: Mac,
    pub c_tag: Tag,
    pub s_tag: Tag,
    pub ethertype: Ethertype,
}

/// The fields of an IP header. An IPv4 address is in the low bits, with zeros above.
#[bundle]
pub(super) struct Ip {
    pub v4: bool,
    pub v6: bool,
    pub source: IpAddress,
    pub destination: IpAddress,
    pub class: Class,
    pub flow_label: FlowLabel,
}

/// A packet parsed as far as its first 72 octets allow.
#[bundle]
pub(super) struct Parsed {
    pub job: Job,
    pub ethernet: Ethernet,
    pub ip: Ip,
    /// The header that comes next, where it starts, and its first 8 octets.
    pub protocol: Protocol,
    pub offset: Length,
    pub transport: Transport,
    /// A fragment other than the first.
    pub headless: bool,
    /// `transport` is still to be fetched, or `protocol` is an extension header.
    pub unfinished: bool,
}

/// Everything that a filter can test.
#[bundle]
pub(super) struct Key {
    pub ethernet: Ethernet,
    pub ip: Ip,
    pub protocol: Protocol,
    pub has_ports: bool,
    pub source_port: PortNumber,
    pub destination_port: PortNumber,
    pub has_spi: bool,
    pub spi: Spi,
    /// What the SDU came with, which a derived filter must have too.
    pub arrived_in: Context,
    pub qfi: Qfi,
}

pub(super) const FRAGMENT_HEADER: usize = 44;

constants! {
    HOP_BY_HOP = 0;
    ROUTING = 43;
    FRAGMENT = FRAGMENT_HEADER;
    DESTINATION_OPTIONS = 60;
}

/// Tells whether a protocol number is an IPv6 extension header that is stepped over (RFC 8200).
/// No clock.
#[circuit]
pub(super) struct IsExtension {
    pub protocol: Input<Protocol>,
    pub extension: Output<bool>,
    k: k::Declared,
}

#[scheduled]
impl Logic for IsExtension {
    #[hdl_gen]
    fn update(&mut self) {
        self.extension.next = self.protocol.val() == k::HOP_BY_HOP
            || self.protocol.val() == k::ROUTING
            || self.protocol.val() == k::FRAGMENT
            || self.protocol.val() == k::DESTINATION_OPTIONS;
    }
}
