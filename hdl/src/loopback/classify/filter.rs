//! One packet filter (TS 24.501 9.11.4.13, TS 24.008 10.5.6.12).

use super::super::record::Context;
use super::entry::{Checks, PortRange};
use super::key::{Ethernet, Ip, Key};
use super::stored::{FilterRow, MostOfFilter, RestOfFilter, RowRead, StoredFilter};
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
    context: Context,
}

/// Holds one filter of each row of the pool, and tests one key a cycle against the one that was
/// `read` 2 cycles before, or earlier. `commit` takes the next cycle's `staged` and `commit_row`.
///
/// `hit` is for the key of 3 cycles ago and the `context_id` of the last.
#[circuit]
pub(super) struct Filter {
    pub clock: Input<Clock>,
    pub commit: Input<bool>,
    pub commit_row: Input<FilterRow>,
    pub staged: Input<StoredFilter>,
    pub read: Input<RowRead>,
    pub key: Input<Key>,
    pub context_id: Input<Context>,
    pub hit: Output<bool>,
    committing: Kept<bool>,
    most: BlockRam<FilterRow, MostOfFilter, 2>,
    rest: BlockRam<FilterRow, RestOfFilter, 2>,
    passed: Reg<Passed>,
    passed_all: Reg<bool>,
    its_context: Reg<Context>,
    result: Reg<bool>,
    fields: Wire<MostOfFilter>,
    checks: Wire<Checks>,
    source_ports: Wire<PortRange>,
    ip: Wire<Ip>,
    ethernet: Wire<Ethernet>,
}

impl Filter {
    pub(super) fn new(rows: usize) -> Self {
        Self {
            most: BlockRam::table(rows, Fabric::Block),
            rest: BlockRam::table(rows, Fabric::Ultra),
            ..Self::default()
        }
    }
}

#[scheduled]
impl Logic for Filter {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, committing, passed, passed_all, its_context, result);
        clock!(self, clock, most, rest);
        self.hit.next = self.result.q.val();
        self.committing.d.next = self.commit.val();
        self.most.write.next = self.committing.q.val();
        self.most.write_address.next = self.commit_row.val();
        self.most.write_data.next = self.staged.val().most;
        self.most.read.next = self.read.val().valid;
        self.most.read_address.next = self.read.val().row;
        self.rest.write.next = self.committing.q.val();
        self.rest.write_address.next = self.commit_row.val();
        self.rest.write_data.next = self.staged.val().rest;
        self.rest.read.next = self.read.val().valid;
        self.rest.read_address.next = self.read.val().row;

        self.fields.next = self.most.read_data.val();
        self.checks.next = self.fields.val().checks;
        self.source_ports.next = self.fields.val().spi_or_source_ports.into();
        self.ip.next = self.key.val().ip;
        self.ethernet.next = self.key.val().ethernet;

        self.passed.d.next.source = !((self.ip.val().source ^ self.fields.val().source.address)
            & self.fields.val().source.mask)
            .any();
        self.passed.d.next.destination = !((self.ip.val().destination
            ^ self.fields.val().destination.address)
            & self.fields.val().destination.mask)
            .any();
        self.passed.d.next.fields = (!self.checks.val().v4 || self.ip.val().v4)
            && (!self.checks.val().v6 || self.ip.val().v6)
            && (!self.checks.val().ip || self.ip.val().v4 || self.ip.val().v6)
            && ((self.ip.val().class ^ self.fields.val().class) & self.fields.val().class_mask)
                == 0
            && (!self.checks.val().protocol
                || self.key.val().protocol == self.fields.val().protocol)
            && (!self.checks.val().flow_label
                || self.ip.val().flow_label == self.rest.read_data.val().flow_label)
            && (!self.checks.val().spi
                || (self.key.val().has_spi
                    && self.key.val().spi == self.fields.val().spi_or_source_ports));
        self.passed.d.next.ports = !self.checks.val().ports
            || (self.key.val().has_ports
                && self.key.val().source_port >= self.source_ports.val().low
                && self.key.val().source_port <= self.source_ports.val().high
                && self.key.val().destination_port >= self.fields.val().destination_ports.low
                && self.key.val().destination_port <= self.fields.val().destination_ports.high);
        self.passed.d.next.macs = !self.checks.val().macs
            || (self.ethernet.val().present
                && self.ethernet.val().source >= self.rest.read_data.val().lowest_source_mac
                && self.ethernet.val().source <= self.fields.val().highest_source_mac
                && self.ethernet.val().destination >= self.fields.val().lowest_destination_mac
                && self.ethernet.val().destination <= self.fields.val().highest_destination_mac);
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
        self.passed.d.next.context = self.rest.read_data.val().context;

        self.its_context.d.next = self.passed.q.val().context;
        self.passed_all.d.next = self.passed.q.val().source
            && self.passed.q.val().destination
            && self.passed.q.val().fields
            && self.passed.q.val().ports
            && self.passed.q.val().macs
            && self.passed.q.val().tags;
        self.result.d.next =
            self.passed_all.q.val() && self.context_id.val() == self.its_context.q.val();
    }
}
