//! Finds the PDU session of a packet by its source address.

use ueloop_abi::{reg, table};

use super::super::job::Coming;
use super::super::record::Context;
use super::super::select::{UeRegister, UeWrite};
use super::key::Ip;
use super::stored::StoredAddress;
use crate::base::prelude::*;

/// Cycles from [`Sessions::ip`] to [`Sessions::context_id`].
pub(super) const SESSIONS_LATENCY: usize = 2;

constants! {
    ADDRESS_COMMIT = reg::ADDRESS_COMMIT;
    INDEX_BITS = index_bits(table::ADDRESSES);
    CONTEXT_BITS = Context::BITS;
    LAST = table::ADDRESSES - 1;
}

/// A bit for each session address.
type Addresses = Word<{ table::ADDRESSES }>;
type AddressIndex = Word<{ k::INDEX_BITS }>;
type Contexts = Word<{ table::ADDRESSES * Context::BITS }>;

/// Gives the context of the UE's address that is the packet's source, else the one that it
/// `arrived` in. The packet follows `coming` by 2 cycles or more.
///
/// One packet a cycle, with no back-pressure. Latency: 2 cycles.
#[circuit]
pub(super) struct Sessions {
    pub clock: Input<Clock>,
    pub write: Input<UeWrite>,
    /// Taken in the cycle after the write that commits it.
    pub staged: Input<StoredAddress>,
    pub coming: Input<Coming>,
    pub ip: Input<Ip>,
    /// The packet is in an Ethernet frame, whose session its IP address says nothing about.
    pub framed: Input<bool>,
    pub arrived: Input<Context>,
    pub context_id: Output<Context>,
    enabled: UeRegister<Addresses>,
    committing: Reg<Addresses>,
    entries: Vec<BlockRam<Ue, StoredAddress, 2>>,
    hits: Reg<Addresses>,
    contexts: Reg<Contexts>,
    fallback: Reg<Context>,
    result: Reg<Context>,
    entry: Wire<StoredAddress>,
    its_context: Wire<Contexts>,
    all_contexts: Wire<Contexts>,
    equal: Wire<Addresses>,
    k: k::Declared,
}

impl Sessions {
    pub(super) fn new(addresses: usize, ues: usize) -> Self {
        let entry = |_| BlockRam::table(ues, Fabric::Ultra);
        Self {
            enabled: UeRegister::new(reg::ADDRESS_ENABLE, ues),
            entries: (0..addresses.min(table::ADDRESSES)).map(entry).collect(),
            ..Self::default()
        }
    }
}

#[scheduled]
impl Logic for Sessions {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, enabled, committing, hits, contexts, fallback, result);
        self.context_id.next = self.result.q.val();
        self.enabled.write.next = self.write.val();
        self.enabled.read.next = self.coming.val().valid;
        self.enabled.ue.next = self.coming.val().ue;

        self.equal.next = 0.into();
        self.all_contexts.next = 0.into();
        for i in 0..self.entries.len() {
            self.entries[i].clock.next = self.clock.val();
            self.entries[i].write.next = self.committing.q.val().get_bit(i);
            self.entries[i].write_address.next = self.write.val().ue;
            self.entries[i].write_data.next = self.staged.val();
            self.entries[i].read.next = self.coming.val().valid;
            self.entries[i].read_address.next = self.coming.val().ue;
            self.entry.next = self.entries[i].read_data.val();
            if self.entry.val().address == self.ip.val().source
                && self.entry.val().v6 == self.ip.val().v6
            {
                self.equal.next = self.equal.val() | (1 << i);
            }
            self.its_context.next = bit_cast::<Contexts>(self.entry.val().context);
            self.all_contexts.next =
                self.all_contexts.val() | (self.its_context.val() << (k::CONTEXT_BITS * i));
        }
        self.contexts.d.next = self.all_contexts.val();
        self.fallback.d.next = self.arrived.val();
        self.hits.d.next = 0.into();
        if (self.ip.val().v4 || self.ip.val().v6) && !self.framed.val() {
            self.hits.d.next = self.equal.val() & self.enabled.value.val();
        }

        self.result.d.next = self.fallback.q.val();
        for i in 0..16 {
            if self.hits.q.val().get_bit(k::LAST - i) {
                self.result.d.next = self
                    .contexts
                    .q
                    .val()
                    .get_bits::<{ Context::BITS }>(k::CONTEXT_BITS * (k::LAST - i));
            }
        }

        self.committing.d.next = 0.into();
        if self.write.val().valid
            && self.write.val().address == k::ADDRESS_COMMIT
            && !(self.write.val().data >> k::INDEX_BITS).any()
        {
            self.committing.d.next =
                bit_cast::<Addresses>(1) << bit_cast::<AddressIndex>(self.write.val().data);
        }
    }
}
