//! One packet filter (TS 24.501 9.11.4.13, TS 24.008 10.5.6.12).

use super::super::record::{Context, Qfi};
use super::super::ue_register::REGISTER_LATENCY;
use super::entry::{Checks, FilterEntry, FilterRow, MacRange, PortRange, RowRead, Tags};
use super::key::{Ethernet, FlowLabel, Ip, IpAddress, Key};
use crate::base::prelude::*;

/// Cycles from [`Filter::key`] to [`Filter::found`].
pub(super) const FILTER_LATENCY: usize = 3;

/// A bit for each 32 bits of an address. To test all 128 in one cycle would be too deep.
type Quarters = Word<4>;

/// Which groups of components the key has passed.
#[bundle]
struct Passed {
    enabled: bool,
    /// Where the addresses are wrong.
    source: Quarters,
    destination: Quarters,
    /// The upper three of those were MAC addresses, and do not count.
    has_macs: bool,
    fields: bool,
    ports: bool,
    macs: bool,
    tags: bool,
    context: Context,
    /// The same for the packet turned round.
    turned_source: bool,
    turned_destination: bool,
    turned_fields: bool,
}

/// What a filter says of a packet.
#[bundle]
pub(super) struct Matches {
    /// It matches as an uplink packet, if that leaves on this context.
    pub uplink: bool,
    pub context: Context,
    /// This very filter would be derived from it (TS 24.501 6.2.5.1.4.2).
    pub derived: bool,
}

/// Holds one entry of each row of the pool, and tests one key a cycle against the one that was
/// `read` 2 cycles before, or earlier. `commit` takes the next cycle's `staged` and `commit_row`.
///
/// Latency: 3 cycles.
#[circuit]
pub(super) struct Filter {
    pub clock: Input<Clock>,
    pub commit: Input<bool>,
    pub commit_row: Input<FilterRow>,
    pub staged: Input<FilterEntry>,
    pub read: Input<RowRead>,
    /// The entry is of the key's UE.
    pub enabled: Input<bool>,
    pub key: Input<Key>,
    pub found: Output<Matches>,
    committing: Kept<bool>,
    entries: BlockRam<FilterRow, FilterEntry, REGISTER_LATENCY>,
    passed: Reg<Passed>,
    passed_all: Reg<Matches>,
    result: Reg<Matches>,
    entry: Wire<FilterEntry>,
    checks: Wire<Checks>,
    ip: Wire<Ip>,
    ethernet: Wire<Ethernet>,
    source: Wire<IpAddress>,
    destination: Wire<IpAddress>,
    wrong_source: Wire<Quarters>,
    wrong_destination: Wire<Quarters>,
    source_ports: Wire<PortRange>,
    destination_ports: Wire<PortRange>,
    source_macs: Wire<MacRange>,
    destination_macs: Wire<MacRange>,
    tags: Wire<Tags>,
}

impl Filter {
    pub(super) fn new(rows: usize) -> Self {
        Self { entries: BlockRam::table(rows, Fabric::Block), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Filter {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, committing, passed, passed_all, result);
        clock!(self, clock, entries);
        self.found.next = self.result.q.val();
        self.committing.d.next = self.commit.val();
        self.entries.write.next = self.committing.q.val();
        self.entries.write_address.next = self.commit_row.val();
        self.entries.write_data.next = self.staged.val();
        self.entries.read.next = self.read.val().valid;
        self.entries.read_address.next = self.read.val().row;

        self.entry.next = self.entries.read_data.val();
        self.checks.next = self.entry.val().checks;
        self.source_ports.next = self.entry.val().spi_or_source_ports.into();
        self.destination_ports.next = self.entry.val().destination_ports;
        self.source_macs.next = self.entry.val().source.into();
        self.destination_macs.next = self.entry.val().destination.into();
        self.tags.next = self.entry.val().tags_or_flow_label.into();
        self.ip.next = self.key.val().ip;
        self.ethernet.next = self.key.val().ethernet;

        self.source.next = IpAddress::default();
        self.destination.next = IpAddress::default();
        self.wrong_source.next = 0.into();
        self.wrong_destination.next = 0.into();
        self.passed.d.next.enabled = self.enabled.val();
        if self.enabled.val() {
            // The bits in which each address is wrong.
            if self.entry.val().ones {
                self.source.next = self.entry.val().source & !self.ip.val().source;
                self.destination.next = self.entry.val().destination & !self.ip.val().destination;
            } else if self.entry.val().zeros {
                self.source.next = self.entry.val().source & self.ip.val().source;
                self.destination.next = self.entry.val().destination & self.ip.val().destination;
            } else {
                self.source.next = (self.entry.val().source ^ self.ip.val().source)
                    & (!IpAddress::default() << self.entry.val().source_free);
                self.destination.next = (self.entry.val().destination ^ self.ip.val().destination)
                    & (!IpAddress::default() << self.entry.val().destination_free);
            }
            for i in 0..4 {
                if self.source.val().get_bits::<REGISTER_BITS>(REGISTER_BITS * i).any() {
                    self.wrong_source.next = self.wrong_source.val() | (1 << i);
                }
                if self.destination.val().get_bits::<REGISTER_BITS>(REGISTER_BITS * i).any() {
                    self.wrong_destination.next = self.wrong_destination.val() | (1 << i);
                }
            }
            self.passed.d.next.source = self.wrong_source.val();
            self.passed.d.next.destination = self.wrong_destination.val();
            self.passed.d.next.has_macs = self.checks.val().macs;
            self.passed.d.next.fields = (!self.checks.val().v4 || self.ip.val().v4)
                && (!self.checks.val().v6 || self.ip.val().v6)
                && (!self.checks.val().ip || self.ip.val().v4 || self.ip.val().v6)
                && ((self.ip.val().class ^ self.entry.val().class) & self.entry.val().class_mask)
                    == 0
                && (!self.checks.val().protocol
                    || self.key.val().protocol == self.entry.val().protocol)
                && (!self.checks.val().flow_label
                    || self.ip.val().flow_label
                        == bit_cast::<FlowLabel>(self.entry.val().tags_or_flow_label))
                && (!self.checks.val().spi
                    || (self.key.val().has_spi
                        && self.key.val().spi == self.entry.val().spi_or_source_ports));
            self.passed.d.next.ports = !self.checks.val().ports
                || (self.key.val().has_ports
                    && self.key.val().source_port >= self.source_ports.val().low
                    && self.key.val().source_port <= self.source_ports.val().high
                    && self.key.val().destination_port >= self.destination_ports.val().low
                    && self.key.val().destination_port <= self.destination_ports.val().high);
            self.passed.d.next.macs = !self.checks.val().macs
                || (self.ethernet.val().present
                    && self.ethernet.val().source >= self.source_macs.val().low
                    && self.ethernet.val().source <= self.source_macs.val().high
                    && self.ethernet.val().destination >= self.destination_macs.val().low
                    && self.ethernet.val().destination <= self.destination_macs.val().high);
            self.passed.d.next.tags = (!self.checks.val().c_vid
                || (self.ethernet.val().has_c_tag
                    && self.ethernet.val().c_tag.vid == self.tags.val().c_tag.vid))
                && (!self.checks.val().c_pcp
                    || (self.ethernet.val().has_c_tag
                        && self.ethernet.val().c_tag.pcp == self.tags.val().c_tag.pcp))
                && (!self.checks.val().s_vid
                    || (self.ethernet.val().has_s_tag
                        && self.ethernet.val().s_tag.vid == self.tags.val().s_tag.vid))
                && (!self.checks.val().s_pcp
                    || (self.ethernet.val().has_s_tag
                        && self.ethernet.val().s_tag.pcp == self.tags.val().s_tag.pcp))
                && (!self.checks.val().ethertype
                    || (self.ethernet.val().present
                        && self.ethernet.val().ethertype == self.entry.val().ethertype));
            self.passed.d.next.context = self.entry.val().context;

            self.passed.d.next.turned_source = self.entry.val().source == self.ip.val().destination;
            self.passed.d.next.turned_destination =
                self.entry.val().destination == self.ip.val().source;
            self.passed.d.next.turned_fields = self.entry.val().derived
                && self.checks.val().v6 == self.ip.val().v6
                && self.key.val().protocol == self.entry.val().protocol
                && self.key.val().destination_port == self.source_ports.val().low
                && self.key.val().source_port == self.destination_ports.val().low
                && self.key.val().arrived_in == self.entry.val().context
                && self.key.val().qfi == bit_cast::<Qfi>(self.entry.val().class);
        }

        self.passed_all.d.next.context = self.passed.q.val().context;
        self.passed_all.d.next.uplink = self.passed.q.val().enabled
            && ((self.passed.q.val().source | self.passed.q.val().destination) & 1) == 0
            && (self.passed.q.val().has_macs
                || (self.passed.q.val().source | self.passed.q.val().destination) == 0)
            && self.passed.q.val().fields
            && self.passed.q.val().ports
            && self.passed.q.val().macs
            && self.passed.q.val().tags;
        self.passed_all.d.next.derived = self.passed.q.val().enabled
            && self.passed.q.val().turned_source
            && self.passed.q.val().turned_destination
            && self.passed.q.val().turned_fields;
        self.result.d.next = self.passed_all.q.val();
    }
}
