//! One packet filter (TS 24.501 9.11.4.13, TS 24.008 10.5.6.12).

use super::key::{Ethernet, Ip, Key};
use crate::base::prelude::*;

/// [`ueloop_abi::table::Filter`] as wires.
#[bundle]
pub(super) struct Entry {
    need_v4: bool,
    need_v6: bool,
    need_ip: bool,
    check_ports: bool,
    check_spi: bool,
    check_macs: bool,
    need_c_tag: bool,
    need_s_tag: bool,
    check_protocol: bool,
    check_flow_label: bool,
    check_c_vid: bool,
    check_c_pcp: bool,
    check_s_vid: bool,
    check_s_pcp: bool,
    check_ethertype: bool,
    spare_check: bool,
    context_id: Word<16>,
    protocol: Word<8>,
    class: Word<8>,
    class_mask: Word<8>,
    reserved: Word<8>,
    flow_label: Word<32>,
    spi: Word<32>,
    source_port_low: Word<16>,
    source_port_high: Word<16>,
    destination_port_low: Word<16>,
    destination_port_high: Word<16>,
    c_vid: Word<12>,
    c_pcp: Word<4>,
    s_vid: Word<12>,
    s_pcp: Word<4>,
    ethertype: Word<32>,
    source: Word<128>,
    source_mask: Word<128>,
    destination: Word<128>,
    destination_mask: Word<128>,
    source_mac_low: Word<48>,
    source_mac_low_pad: Word<16>,
    source_mac_high: Word<48>,
    source_mac_high_pad: Word<16>,
    destination_mac_low: Word<48>,
    destination_mac_low_pad: Word<16>,
    destination_mac_high: Word<48>,
    destination_mac_high_pad: Word<16>,
}

/// Which groups of components the key has passed.
#[bundle]
struct Passed {
    source: bool,
    destination: bool,
    fields: bool,
    ports: bool,
    macs: bool,
    tags: bool,
}

/// Holds a filter, which `commit` takes from the next cycle's `staged`, and tests one key a cycle
/// against it.
///
/// `hit` is for the key of 2 cycles ago and the `context_id` of this one.
#[circuit]
pub(super) struct Filter {
    pub clock: Input<Clock>,
    pub commit: Input<bool>,
    pub staged: Input<Word<1024>>,
    pub key: Input<Key>,
    pub context_id: Input<Word<4>>,
    pub hit: Output<bool>,
    committing: Reg<bool>,
    entry: Reg<Entry>,
    passed: Reg<Passed>,
    passed_all: Reg<bool>,
    ip: Wire<Ip>,
    ethernet: Wire<Ethernet>,
}

#[scheduled]
impl Logic for Filter {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, committing, entry, passed, passed_all);
        self.committing.d.next = self.commit.val();
        if self.committing.q.val() {
            self.entry.d.next = self.staged.val().into();
        }
        self.ip.next = self.key.val().ip;
        self.ethernet.next = self.key.val().ethernet;

        self.passed.d.next.source = !((self.ip.val().source ^ self.entry.q.val().source)
            & self.entry.q.val().source_mask)
            .any();
        self.passed.d.next.destination = !((self.ip.val().destination
            ^ self.entry.q.val().destination)
            & self.entry.q.val().destination_mask)
            .any();
        self.passed.d.next.fields = (!self.entry.q.val().need_v4 || self.ip.val().v4)
            && (!self.entry.q.val().need_v6 || self.ip.val().v6)
            && (!self.entry.q.val().need_ip || self.ip.val().v4 || self.ip.val().v6)
            && ((self.ip.val().class ^ self.entry.q.val().class) & self.entry.q.val().class_mask)
                == 0
            && (!self.entry.q.val().check_protocol
                || self.key.val().protocol == self.entry.q.val().protocol)
            && (!self.entry.q.val().check_flow_label
                || self.ip.val().flow_label == bits::<20>(self.entry.q.val().flow_label))
            && (!self.entry.q.val().check_spi
                || (self.key.val().has_spi && self.key.val().spi == self.entry.q.val().spi));
        self.passed.d.next.ports = !self.entry.q.val().check_ports
            || (self.key.val().has_ports
                && self.key.val().source_port >= self.entry.q.val().source_port_low
                && self.key.val().source_port <= self.entry.q.val().source_port_high
                && self.key.val().destination_port >= self.entry.q.val().destination_port_low
                && self.key.val().destination_port <= self.entry.q.val().destination_port_high);
        self.passed.d.next.macs = !self.entry.q.val().check_macs
            || (self.ethernet.val().present
                && self.ethernet.val().source >= self.entry.q.val().source_mac_low
                && self.ethernet.val().source <= self.entry.q.val().source_mac_high
                && self.ethernet.val().destination >= self.entry.q.val().destination_mac_low
                && self.ethernet.val().destination <= self.entry.q.val().destination_mac_high);
        self.passed.d.next.tags = (!self.entry.q.val().need_c_tag || self.ethernet.val().has_c_tag)
            && (!self.entry.q.val().need_s_tag || self.ethernet.val().has_s_tag)
            && (!self.entry.q.val().check_c_vid
                || bits::<12>(self.ethernet.val().c_tag) == self.entry.q.val().c_vid)
            && (!self.entry.q.val().check_c_pcp
                || bits::<4>(self.ethernet.val().c_tag >> 12) == self.entry.q.val().c_pcp)
            && (!self.entry.q.val().check_s_vid
                || bits::<12>(self.ethernet.val().s_tag) == self.entry.q.val().s_vid)
            && (!self.entry.q.val().check_s_pcp
                || bits::<4>(self.ethernet.val().s_tag >> 12) == self.entry.q.val().s_pcp)
            && (!self.entry.q.val().check_ethertype
                || self.ethernet.val().ethertype == bits::<16>(self.entry.q.val().ethertype));

        self.passed_all.d.next = self.passed.q.val().source
            && self.passed.q.val().destination
            && self.passed.q.val().fields
            && self.passed.q.val().ports
            && self.passed.q.val().macs
            && self.passed.q.val().tags;
        self.hit.next = self.passed_all.q.val()
            && self.context_id.val() == bits::<4>(self.entry.q.val().context_id);
    }
}
