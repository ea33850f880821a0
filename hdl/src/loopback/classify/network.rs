//! Parses the IP header.

use super::super::job::Job;
use super::key::{Ip, IsExtension, Parsed};
use super::link::Framed;
use crate::base::prelude::*;

/// RFC 791.
#[bundle(network_order)]
struct Ipv4 {
    version: Word<4>,
    words: Word<4>,
    service: Word<8>,
    length: Word<16>,
    identity: Word<16>,
    flags: Word<3>,
    fragment_offset: Word<13>,
    hops: Word<8>,
    protocol: Word<8>,
    checksum: Word<16>,
    source: Word<32>,
    destination: Word<32>,
}

/// RFC 8200.
#[bundle(network_order)]
struct Ipv6 {
    version: Word<4>,
    class: Word<8>,
    flow_label: Word<20>,
    length: Word<16>,
    next_header: Word<8>,
    hops: Word<8>,
    source: Word<128>,
    destination: Word<128>,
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
    packet: Wire<Word<576>>,
    v4: Wire<Ipv4>,
    v6: Wire<Ipv6>,
    ip: Wire<Ip>,
    v4_end: Wire<Word<7>>,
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
        self.v4.next = self.packet.val().get_bits::<160>(416).into();
        self.v6.next = self.packet.val().get_bits::<320>(256).into();
        self.next_header.protocol.next = self.v6.val().next_header;

        self.ip.next.v4 =
            self.framed.val().may_be_v4 && self.v4.val().version == 4 && self.v4.val().words >= 5;
        self.ip.next.v6 = self.framed.val().may_be_v6 && self.v6.val().version == 6;
        self.ip.next.flow_label = self.v6.val().flow_label;
        self.v4_end.next =
            bits::<7>(self.framed.val().offset) + (bits::<7>(self.v4.val().words) << 2);
        if self.v6.val().version == 6 {
            self.result.d.next.offset = bits::<14>(self.framed.val().offset) + 40;
            self.ip.next.source = self.v6.val().source;
            self.ip.next.destination = self.v6.val().destination;
            self.ip.next.class = self.v6.val().class;
            self.result.d.next.transport = self.packet.val().get_bits::<64>(192);
            self.result.d.next.protocol = self.v6.val().next_header;
            self.result.d.next.headless = false;
        } else {
            self.result.d.next.offset = bits::<14>(self.v4_end.val());
            self.ip.next.source = bits::<128>(self.v4.val().source);
            self.ip.next.destination = bits::<128>(self.v4.val().destination);
            self.ip.next.class = self.v4.val().service;
            self.result.d.next.transport = self.packet.val().get_bits::<64>(352);
            for i in 6..16 {
                if self.v4.val().words == i {
                    self.result.d.next.transport = self.packet.val().get_bits::<64>(512 - 32 * i);
                }
            }
            self.result.d.next.protocol = self.v4.val().protocol;
            self.result.d.next.headless = self.v4.val().fragment_offset.any();
        }

        self.result.d.next.unfinished = (self.ip.val().v4 && self.v4_end.val() > 64)
            || (self.ip.val().v6 && self.next_header.extension.val());
        self.result.d.next.job = self.job.val();
        self.result.d.next.ethernet = self.framed.val().ethernet;
        self.result.d.next.ip = self.ip.val();
        self.result_valid.d.next = self.job.val().valid;
    }
}
