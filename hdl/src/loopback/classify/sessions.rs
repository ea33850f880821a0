//! Finds the PDU session of a packet by its source address.

use ueloop_abi::table;
use ueloop_abi::v2::Command;

use super::super::job::Lookahead;
use super::super::record::Context;
use super::super::ue_register::{REGISTER_LATENCY, UeRegister, UeWrite};
use super::entry::StoredAddress;
use super::key::{Ip, IpAddress};
use crate::base::prelude::*;

/// Cycles from [`Sessions::ip`] to [`Sessions::context_id`].
pub(super) const SESSIONS_LATENCY: usize = 3;

constants! {
    ADDRESS_COMMIT = Command::AddressCommit;
    INDEX_BITS = index_bits(table::ADDRESSES);
    CONTEXT_BITS = Context::BITS;
    LAST = table::ADDRESSES - 1;
}

// The loops in `update` are written out for this many.
const _: () = assert!(table::ADDRESSES == 16);

/// A bit for each session address.
type Addresses = Word<{ table::ADDRESSES }>;
type AddressIndex = Word<{ k::INDEX_BITS }>;
type Contexts = Word<{ table::ADDRESSES * Context::BITS }>;

/// A bit for each address whose prefix differs from the packet's source, for each 32 bits of that.
/// To test all 128 in one cycle would be too deep.
#[bundle]
struct Differences {
    first: Addresses,
    second: Addresses,
    third: Addresses,
    fourth: Addresses,
}

/// Gives the context of the UE's address that is the packet's source, else of one that has its
/// prefix, else the one that it `arrived` in. The packet follows `lookahead` by 2 cycles or more.
///
/// One packet a cycle, with no back-pressure. Latency: 3 cycles.
#[circuit]
pub(super) struct Sessions {
    pub clock: Input<Clock>,
    pub write: Input<UeWrite>,
    /// Taken in the cycle after the write that commits it.
    pub staged: Input<StoredAddress>,
    pub lookahead: Input<Lookahead>,
    pub ip: Input<Ip>,
    /// The packet is in an Ethernet frame, whose session its IP address says nothing about.
    pub framed: Input<bool>,
    pub arrived: Input<Context>,
    pub context_id: Output<Context>,
    enabled: UeRegister<Addresses>,
    committing: Reg<Addresses>,
    committing_ue: Reg<Ue>,
    entries: Vec<BlockRam<Ue, StoredAddress, REGISTER_LATENCY>>,
    /// The entries in use that are of the packet's version, and those that are its source.
    candidates: Reg<Addresses>,
    hits: Reg<Addresses>,
    differences: Reg<Differences>,
    contexts: Reg<Contexts>,
    fallback: Reg<Context>,
    /// A cycle later: the entries of which the lowest wins.
    best: Reg<Addresses>,
    later_contexts: Reg<Contexts>,
    later_fallback: Reg<Context>,
    result: Reg<Context>,
    entry: Wire<StoredAddress>,
    its_context: Wire<Contexts>,
    all_contexts: Wire<Contexts>,
    alike: Wire<Addresses>,
    equal: Wire<Addresses>,
    wrong_bits: Wire<IpAddress>,
    differing: Wire<Differences>,
    k: k::Declared,
}

impl Sessions {
    pub(super) fn new(addresses: usize, ues: usize) -> Self {
        let entry = |_| BlockRam::table(ues, Fabric::Ultra);
        Self {
            enabled: UeRegister::new(Command::AddressEnable, ues),
            entries: (0..addresses.min(table::ADDRESSES)).map(entry).collect(),
            ..Self::default()
        }
    }
}

#[scheduled]
impl Logic for Sessions {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, enabled, committing, committing_ue, candidates, hits, differences);
        clock!(self, clock, contexts, fallback, best, later_contexts, later_fallback, result);
        self.context_id.next = self.result.q.val();
        self.enabled.write.next = self.write.val();
        self.enabled.read.next = self.lookahead.val().valid;
        self.enabled.ue.next = self.lookahead.val().ue;

        self.alike.next = 0.into();
        self.equal.next = 0.into();
        self.wrong_bits.next = IpAddress::default();
        self.differing.next = Differences::default();
        self.all_contexts.next = 0.into();
        for i in 0..self.entries.len() {
            self.entries[i].clock.next = self.clock.val();
            self.entries[i].write.next = self.committing.q.val().get_bit(i);
            self.entries[i].write_address.next = self.committing_ue.q.val();
            self.entries[i].write_data.next = self.staged.val();
            self.entries[i].read.next = self.lookahead.val().valid;
            self.entries[i].read_address.next = self.lookahead.val().ue;
            self.entry.next = self.entries[i].read_data.val();
            if self.enabled.value.val().get_bit(i) && self.entry.val().v6 == self.ip.val().v6 {
                self.alike.next = self.alike.val() | (1 << i);
            }
            if self.enabled.value.val().get_bit(i) {
                self.wrong_bits.next = self.entry.val().address ^ self.ip.val().source;
                if !self.wrong_bits.val().any() {
                    self.equal.next = self.equal.val() | (1 << i);
                }
                self.wrong_bits.next =
                    self.wrong_bits.val() & (!IpAddress::default() << self.entry.val().free);
                if self.wrong_bits.val().get_bits::<REGISTER_BITS>(0).any() {
                    self.differing.next.first = self.differing.val().first | (1 << i);
                }
                if self.wrong_bits.val().get_bits::<REGISTER_BITS>(32).any() {
                    self.differing.next.second = self.differing.val().second | (1 << i);
                }
                if self.wrong_bits.val().get_bits::<REGISTER_BITS>(64).any() {
                    self.differing.next.third = self.differing.val().third | (1 << i);
                }
                if self.wrong_bits.val().get_bits::<REGISTER_BITS>(96).any() {
                    self.differing.next.fourth = self.differing.val().fourth | (1 << i);
                }
            }
            self.its_context.next = bit_cast::<Contexts>(self.entry.val().context);
            self.all_contexts.next =
                self.all_contexts.val() | (self.its_context.val() << (k::CONTEXT_BITS * i));
        }
        self.contexts.d.next = self.all_contexts.val();
        self.fallback.d.next = self.arrived.val();
        self.hits.d.next = self.equal.val();
        self.differences.d.next = self.differing.val();
        self.candidates.d.next = 0.into();
        if (self.ip.val().v4 || self.ip.val().v6) && !self.framed.val() {
            self.candidates.d.next = self.alike.val();
        }

        self.best.d.next = self.candidates.q.val() & self.hits.q.val();
        if !(self.candidates.q.val() & self.hits.q.val()).any() {
            self.best.d.next = self.candidates.q.val()
                & !(self.differences.q.val().first
                    | self.differences.q.val().second
                    | self.differences.q.val().third
                    | self.differences.q.val().fourth);
        }
        self.later_contexts.d.next = self.contexts.q.val();
        self.later_fallback.d.next = self.fallback.q.val();

        self.result.d.next = self.later_fallback.q.val();
        for i in 0..16 {
            if self.best.q.val().get_bit(k::LAST - i) {
                self.result.d.next = self
                    .later_contexts
                    .q
                    .val()
                    .get_bits::<{ Context::BITS }>(k::CONTEXT_BITS * (k::LAST - i));
            }
        }

        self.committing_ue.d.next = self.write.val().ue;
        self.committing.d.next = 0.into();
        if self.write.val().valid
            && self.write.val().code == k::ADDRESS_COMMIT
            && !(self.write.val().data >> k::INDEX_BITS).any()
        {
            self.committing.d.next =
                bit_cast::<Addresses>(1) << bit_cast::<AddressIndex>(self.write.val().data);
        }
    }
}
