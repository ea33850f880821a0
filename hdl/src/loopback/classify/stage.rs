//! Gathers a table's entry word by word.

use ueloop_abi::reg;

use super::super::select::UeWrite;
use super::entry::{Fields, FilterEntry, MacRange, SessionEntry};
use super::key::Spi;
use super::stored::{MostOfFilter, RestOfFilter, StoredAddress, StoredFilter};
use crate::base::prelude::*;

constants! {
    STAGE = reg::STAGE;
    HALF_BITS = Half::BITS;
    BELOW_NEWEST = Half::BITS - REGISTER_BITS;
    BELOW_SESSION = Half::BITS - SessionEntry::BITS;
}

type Whole = Word<{ FilterEntry::BITS }>;
type Half = Word<{ FilterEntry::BITS / 2 }>;

/// Shows the last words written to `STAGE` as a filter and as a session address. Latency: 3 cycles
/// for a filter, and 2 for an address.
#[circuit]
pub(super) struct Stage {
    pub clock: Input<Clock>,
    pub write: Input<UeWrite>,
    pub filter: Output<StoredFilter>,
    pub session: Output<StoredAddress>,
    word: Reg<RegisterValue>,
    /// The words, the newest highest. Each half has its own copy of the enable.
    shifting_newer: Kept<bool>,
    newer: Reg<Half>,
    shifting_older: Kept<bool>,
    older: Reg<Half>,
    /// In a register, or the bit that chooses would reach 32 bits of every filter.
    spi_or_source_ports: Reg<Spi>,
    is_staged: Wire<bool>,
    entry: Wire<FilterEntry>,
    fields: Wire<Fields>,
    macs: Wire<MacRange>,
    most: Wire<MostOfFilter>,
    rest: Wire<RestOfFilter>,
    address: Wire<SessionEntry>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Stage {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, word, shifting_newer, newer, shifting_older, older);
        clock!(self, clock, spi_or_source_ports);
        self.entry.next = ((bit_cast::<Whole>(self.newer.q.val()) << k::HALF_BITS)
            | bit_cast::<Whole>(self.older.q.val()))
        .into();
        self.fields.next = self.entry.val().fields;
        self.most.next.checks = self.fields.val().checks;
        self.most.next.protocol = self.fields.val().protocol;
        self.most.next.class = self.fields.val().class;
        self.most.next.class_mask = self.fields.val().class_mask;
        self.spi_or_source_ports.d.next = self.fields.val().source_ports.into();
        if self.fields.val().checks.spi {
            self.spi_or_source_ports.d.next = self.fields.val().spi;
        }
        self.most.next.spi_or_source_ports = self.spi_or_source_ports.q.val();
        self.most.next.destination_ports = self.fields.val().destination_ports;
        self.most.next.c_tag = self.fields.val().c_tag;
        self.most.next.s_tag = self.fields.val().s_tag;
        self.most.next.ethertype = self.fields.val().ethertype;
        self.most.next.source = self.entry.val().source;
        self.most.next.destination = self.entry.val().destination;
        self.macs.next = self.entry.val().destination_macs;
        self.most.next.lowest_destination_mac = self.macs.val().low;
        self.most.next.highest_destination_mac = self.macs.val().high;
        self.macs.next = self.entry.val().source_macs;
        self.most.next.highest_source_mac = self.macs.val().high;
        self.rest.next.lowest_source_mac = self.macs.val().low;
        self.rest.next.context = self.fields.val().context;
        self.rest.next.flow_label = self.fields.val().flow_label;
        self.filter.next.most = self.most.val();
        self.filter.next.rest = self.rest.val();

        self.address.next = bit_cast::<SessionEntry>(self.newer.q.val() >> k::BELOW_SESSION);
        self.session.next.address = self.address.val().address;
        self.session.next.context = self.address.val().context;
        self.session.next.v6 = self.address.val().v6;

        self.is_staged.next = self.write.val().valid && self.write.val().address == k::STAGE;
        self.shifting_newer.d.next = self.is_staged.val();
        self.shifting_older.d.next = self.is_staged.val();
        self.word.d.next = self.write.val().data;
        if self.shifting_newer.q.val() {
            self.newer.d.next = (self.newer.q.val() >> REGISTER_BITS)
                | (bit_cast::<Half>(self.word.q.val()) << k::BELOW_NEWEST);
        }
        if self.shifting_older.q.val() {
            self.older.d.next =
                (self.older.q.val() >> REGISTER_BITS) | (self.newer.q.val() << k::BELOW_NEWEST);
        }
    }
}
