//! Finds the PDU session of a packet by its source address.

use ueloop_abi::{reg, table};

use super::super::record::Context;
use super::entry::SessionEntry;
use super::key::Ip;
use crate::base::prelude::*;
use crate::stream::RegisterWrite;

/// Cycles from [`Sessions::ip`] to [`Sessions::context_id`].
pub(super) const SESSIONS_LATENCY: usize = 2;

constants! {
    ADDRESS_ENABLE = reg::ADDRESS_ENABLE;
    ADDRESS_COMMIT = reg::ADDRESS_COMMIT;
    INDEX_BITS = index_bits(table::ADDRESSES);
}

/// A bit for each session address.
type Addresses = Word<{ table::ADDRESSES }>;
type AddressIndex = Word<{ k::INDEX_BITS }>;

/// Gives the context of the address that is the packet's source, else the one that it `arrived`
/// in. One packet a cycle, with no back-pressure. Latency: 2 cycles.
#[circuit]
pub(super) struct Sessions {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    /// Taken in the cycle after the write that commits it.
    pub staged: Input<SessionEntry>,
    pub ip: Input<Ip>,
    /// The packet is in an Ethernet frame, whose session its IP address says nothing about.
    pub framed: Input<bool>,
    pub arrived: Input<Context>,
    pub context_id: Output<Context>,
    /// The entries that can match. Synthesis leaves out the others.
    fitted: Rom<Addresses>,
    enabled: Reg<Addresses>,
    committing: Reg<Addresses>,
    entries: [Reg<SessionEntry>; table::ADDRESSES],
    hits: Reg<Addresses>,
    fallback: Reg<Context>,
    result: Reg<Context>,
    entry: Wire<SessionEntry>,
    equal: Wire<Addresses>,
    k: k::Declared,
}

impl Sessions {
    pub(super) fn new(addresses: usize) -> Self {
        Self { fitted: Rom::new(!(!Addresses::default() << addresses)), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Sessions {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, enabled, committing, hits, fallback, result);
        self.context_id.next = self.result.q.val();
        self.fallback.d.next = self.arrived.val();
        self.result.d.next = self.fallback.q.val();
        self.equal.next = 0.into();
        for i in 0..16 {
            self.entry.next = self.entries[15 - i].q.val();
            self.entries[15 - i].clock.next = self.clock.val();
            self.entries[15 - i].d.next = self.entry.val();
            if self.committing.q.val().get_bit(15 - i) {
                self.entries[15 - i].d.next = self.staged.val();
            }
            if self.entry.val().address == self.ip.val().source
                && self.entry.val().v6 == self.ip.val().v6
            {
                self.equal.next = self.equal.val() | (1 << (15 - i));
            }
            if self.hits.q.val().get_bit(15 - i) {
                self.result.d.next = self.entry.val().context;
            }
        }
        self.hits.d.next = 0.into();
        if (self.ip.val().v4 || self.ip.val().v6) && !self.framed.val() {
            self.hits.d.next = self.equal.val() & self.enabled.q.val() & self.fitted.val();
        }

        self.committing.d.next = 0.into();
        if self.write.val().valid
            && self.write.val().address == k::ADDRESS_COMMIT
            && !(self.write.val().data >> k::INDEX_BITS).any()
        {
            self.committing.d.next =
                bit_cast::<Addresses>(1) << bit_cast::<AddressIndex>(self.write.val().data);
        }
        if self.write.val().valid && self.write.val().address == k::ADDRESS_ENABLE {
            self.enabled.d.next = bit_cast::<Addresses>(self.write.val().data);
        }
        if self.reset.val() {
            self.enabled.d.next = 0.into();
        }
    }
}
