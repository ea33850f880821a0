//! Parses the IP header.

use super::super::job::Job;
use super::key::{Class, FlowLabel, Ip, IpAddress, IsExtension, Parsed, Protocol, Transport};
use super::link::Framed;
use crate::base::prelude::*;

constants! {
    BELOW_V4 = WINDOW_BITS - Ipv4::BITS;
    BELOW_V6 = WINDOW_BITS - Ipv6::BITS;
    V6_HEADER = Ipv6::BITS / OCTET_BITS;
    /// An IPv4 header gives its length in units of 4 octets, and has at least 5.
    UNIT_SHIFT = 2;
    UNIT_BITS = 32;
    LEAST_UNITS = 5;
}

/// Where an IPv4 header ends, behind a link header.
type V4End = InOctets<7>;

/// RFC 791.
#[bundle(network_order)]
struct Ipv4 {
    version: Word<4>,
    units: Word<4>,
    service: Class,
    length: Word<16>,
    identity: Word<16>,
    flags: Word<3>,
    fragment_offset: Word<13>,
    hops: Word<8>,
    protocol: Protocol,
    checksum: Word<16>,
    source: Word<32>,
    destination: Word<32>,
}

/// RFC 8200.
#[bundle(network_order)]
struct Ipv6 {
    version: Word<4>,
    class: Class,
    flow_label: FlowLabel,
    length: Word<16>,
    next_header: Protocol,
    hops: Word<8>,
    source: IpAddress,
    destination: IpAddress,
}

/// Takes one packet a cycle, and steps over IPv4 options. No back-pressure. Latency: 1 cycle.
#[circuit]
pub(super) struct Network {
    pub clock: Input<Clock>,
    pub framed: Input<Framed>,
    pub valid: Output<bool>,
    pub parsed: Output<Parsed>,
    next_header: IsExtension,
    result: Reg<Parsed>,
    result_valid: Reg<bool>,
    job: Wire<Job>,
    packet: Wire<WindowOctets>,
    v4: Wire<Ipv4>,
    v6: Wire<Ipv6>,
    ip: Wire<Ip>,
    v4_end: Wire<V4End>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Network {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, result, result_valid);
        self.valid.next = self.result_valid.q.val();
        self.parsed.next = self.result.q.val();
        self.job.next = self.framed.val().job;
        self.packet.next = self.framed.val().packet;
        self.v4.next = bit_cast::<Ipv4>(self.packet.val() >> k::BELOW_V4);
        self.v6.next = bit_cast::<Ipv6>(self.packet.val() >> k::BELOW_V6);
        self.next_header.protocol.next = self.v6.val().next_header;

        self.ip.next.v4 = self.framed.val().may_be_v4
            && self.v4.val().version == 4
            && self.v4.val().units >= k::LEAST_UNITS;
        self.ip.next.v6 = self.framed.val().may_be_v6 && self.v6.val().version == 6;
        self.ip.next.flow_label = self.v6.val().flow_label;
        self.v4_end.next = bit_cast::<V4End>(self.framed.val().offset)
            + (bit_cast::<V4End>(self.v4.val().units) << k::UNIT_SHIFT);
        if self.v6.val().version == 6 {
            self.result.d.next.offset = bit_cast::<Length>(self.framed.val().offset) + k::V6_HEADER;
            self.ip.next.source = self.v6.val().source;
            self.ip.next.destination = self.v6.val().destination;
            self.ip.next.class = self.v6.val().class;
            self.result.d.next.transport =
                bit_cast::<Transport>(self.packet.val() >> (k::BELOW_V6 - WORD_BITS));
            self.result.d.next.protocol = self.v6.val().next_header;
            self.result.d.next.headless = false;
        } else {
            self.result.d.next.offset = bit_cast::<Length>(self.v4_end.val());
            self.ip.next.source = bit_cast::<IpAddress>(self.v4.val().source);
            self.ip.next.destination = bit_cast::<IpAddress>(self.v4.val().destination);
            self.ip.next.class = self.v4.val().service;
            self.result.d.next.transport =
                bit_cast::<Transport>(self.packet.val() >> (k::BELOW_V4 - WORD_BITS));
            for i in 6..16 {
                if self.v4.val().units == i {
                    self.result.d.next.transport = self
                        .packet
                        .val()
                        .get_bits::<WORD_BITS>(WINDOW_BITS - WORD_BITS - k::UNIT_BITS * i);
                }
            }
            self.result.d.next.protocol = self.v4.val().protocol;
            self.result.d.next.headless = self.v4.val().fragment_offset.any();
        }

        self.result.d.next.unfinished = (self.ip.val().v4
            && self.v4_end.val() > WINDOW_OCTETS - WORD_OCTETS)
            || (self.ip.val().v6 && self.next_header.extension.val());
        self.result.d.next.job = self.job.val();
        self.result.d.next.ethernet = self.framed.val().ethernet;
        self.result.d.next.ip = self.ip.val();
        self.result_valid.d.next = self.job.val().valid;
    }
}
