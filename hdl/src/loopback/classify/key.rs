//! What the parser learns of a packet.

use super::super::job::Job;
use crate::base::prelude::*;

/// The fields of an Ethernet header. Those of a part that is absent hold anything.
#[bundle]
pub(super) struct Ethernet {
    pub present: bool,
    pub has_c_tag: bool,
    pub has_s_tag: bool,
    pub destination: Word<48>,
    pub source: Word<48>,
    pub c_tag: Word<16>,
    pub s_tag: Word<16>,
    pub ethertype: Word<16>,
}

/// The fields of an IP header. An IPv4 address is in the low bits, with zeros above.
#[bundle]
pub(super) struct Ip {
    pub v4: bool,
    pub v6: bool,
    pub source: Word<128>,
    pub destination: Word<128>,
    pub class: Word<8>,
    pub flow_label: Word<20>,
}

/// A packet parsed as far as its first 72 octets allow.
#[bundle]
pub(super) struct Parsed {
    pub job: Job,
    pub ethernet: Ethernet,
    pub ip: Ip,
    /// The header that comes next, where it starts, and its first 8 octets.
    pub protocol: Word<8>,
    pub offset: Word<14>,
    pub transport: Word<64>,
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
    pub protocol: Word<8>,
    pub has_ports: bool,
    pub source_port: Word<16>,
    pub destination_port: Word<16>,
    pub has_spi: bool,
    pub spi: Word<32>,
}

/// Tells whether a protocol number is an IPv6 extension header that is stepped over: hop-by-hop
/// options, routing, fragment or destination options (RFC 8200). No clock.
#[circuit]
pub(super) struct IsExtension {
    pub protocol: Input<Word<8>>,
    pub extension: Output<bool>,
}

#[scheduled]
impl Logic for IsExtension {
    #[hdl_gen]
    fn update(&mut self) {
        self.extension.next = self.protocol.val() == 0
            || self.protocol.val() == 43
            || self.protocol.val() == 44
            || self.protocol.val() == 60;
    }
}
