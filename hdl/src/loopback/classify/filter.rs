//! One packet filter (TS 24.501 9.11.4.13, TS 24.008 10.5.6.12).

use super::super::record::Context;
use super::entry::{Checks, Fields, FilterEntry};
use super::key::{Ethernet, Ip, Key};
use crate::base::prelude::*;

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
/// `hit` is for the key of 3 cycles ago and the `context_id` of the last.
#[circuit]
pub(super) struct Filter {
    pub clock: Input<Clock>,
    pub commit: Input<bool>,
    pub staged: Input<FilterEntry>,
    pub key: Input<Key>,
    pub context_id: Input<Context>,
    pub hit: Output<bool>,
    /// Two copies, which share the entry between them.
    committing_prefixes: Kept<bool>,
    committing_rest: Kept<bool>,
    entry: Reg<FilterEntry>,
    passed: Reg<Passed>,
    passed_all: Reg<bool>,
    result: Reg<bool>,
    fields: Wire<Fields>,
    checks: Wire<Checks>,
    ip: Wire<Ip>,
    ethernet: Wire<Ethernet>,
}

#[scheduled]
impl Logic for Filter {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(
            self,
            clock,
            committing_prefixes,
            committing_rest,
            entry,
            passed,
            passed_all,
            result
        );
        self.hit.next = self.result.q.val();
        self.committing_prefixes.d.next = self.commit.val();
        self.committing_rest.d.next = self.commit.val();
        if self.committing_prefixes.q.val() {
            self.entry.d.next.source = self.staged.val().source;
            self.entry.d.next.destination = self.staged.val().destination;
        }
        if self.committing_rest.q.val() {
            self.entry.d.next.fields = self.staged.val().fields;
            self.entry.d.next.source_macs = self.staged.val().source_macs;
            self.entry.d.next.destination_macs = self.staged.val().destination_macs;
        }

        self.fields.next = self.entry.q.val().fields;
        self.checks.next = self.fields.val().checks;
        self.ip.next = self.key.val().ip;
        self.ethernet.next = self.key.val().ethernet;

        self.passed.d.next.source = !((self.ip.val().source ^ self.entry.q.val().source.address)
            & self.entry.q.val().source.mask)
            .any();
        self.passed.d.next.destination = !((self.ip.val().destination
            ^ self.entry.q.val().destination.address)
            & self.entry.q.val().destination.mask)
            .any();
        self.passed.d.next.fields = (!self.checks.val().v4 || self.ip.val().v4)
            && (!self.checks.val().v6 || self.ip.val().v6)
            && (!self.checks.val().ip || self.ip.val().v4 || self.ip.val().v6)
            && ((self.ip.val().class ^ self.fields.val().class) & self.fields.val().class_mask)
                == 0
            && (!self.checks.val().protocol
                || self.key.val().protocol == self.fields.val().protocol)
            && (!self.checks.val().flow_label
                || self.ip.val().flow_label == self.fields.val().flow_label)
            && (!self.checks.val().spi
                || (self.key.val().has_spi && self.key.val().spi == self.fields.val().spi));
        self.passed.d.next.ports = !self.checks.val().ports
            || (self.key.val().has_ports
                && self.key.val().source_port >= self.fields.val().source_ports.low
                && self.key.val().source_port <= self.fields.val().source_ports.high
                && self.key.val().destination_port >= self.fields.val().destination_ports.low
                && self.key.val().destination_port <= self.fields.val().destination_ports.high);
        self.passed.d.next.macs = !self.checks.val().macs
            || (self.ethernet.val().present
                && self.ethernet.val().source >= self.entry.q.val().source_macs.low
                && self.ethernet.val().source <= self.entry.q.val().source_macs.high
                && self.ethernet.val().destination >= self.entry.q.val().destination_macs.low
                && self.ethernet.val().destination <= self.entry.q.val().destination_macs.high);
        self.passed.d.next.tags = (!self.checks.val().c_tag || self.ethernet.val().has_c_tag)
            && (!self.checks.val().s_tag || self.ethernet.val().has_s_tag)
            && (!self.checks.val().c_vid
                || self.ethernet.val().c_tag.vid == self.fields.val().c_tag.vid)
            && (!self.checks.val().c_pcp
                || self.ethernet.val().c_tag.pcp == self.fields.val().c_tag.pcp)
            && (!self.checks.val().s_vid
                || self.ethernet.val().s_tag.vid == self.fields.val().s_tag.vid)
            && (!self.checks.val().s_pcp
                || self.ethernet.val().s_tag.pcp == self.fields.val().s_tag.pcp)
            && (!self.checks.val().ethertype
                || self.ethernet.val().ethertype == self.fields.val().ethertype);

        self.passed_all.d.next = self.passed.q.val().source
            && self.passed.q.val().destination
            && self.passed.q.val().fields
            && self.passed.q.val().ports
            && self.passed.q.val().macs
            && self.passed.q.val().tags;
        self.result.d.next =
            self.passed_all.q.val() && self.context_id.val() == self.fields.val().context;
    }
}
