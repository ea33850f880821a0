//! Measures how long the host takes to answer a read.

use ueloop_abi::reg;

use crate::base::prelude::*;
use crate::dma::link::{PacketTag, Tag};
use crate::stream::RegisterWrite;

constants! {
    READS = reg::LATENCY_READS;
    SUM = reg::LATENCY_SUM;
    LEAST = reg::LATENCY_LEAST;
    MOST = reg::LATENCY_MOST;
    /// Cycles that a read and its first line spend on the hard IP's ports and in the adapter.
    OWN_CYCLES = 6;
    LONGEST = (1 << Cycles::BITS) - 1;
    TOP_BIT = REGISTER_BITS - 1;
}

type Cycles = Word<16>;

/// Times one read at a time: the first that is `sent` after the last has had a line `arrive`.
///
/// Gives the register at `address` as `data`, or 0 if it has none there. Latency: 1 cycle.
#[circuit]
pub(super) struct Latency {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    pub sent: Input<bool>,
    pub sent_tag: Input<Tag>,
    pub arrives: Input<bool>,
    pub arriving_tag: Input<PacketTag>,
    pub address: Input<RegisterAddress>,
    pub data: Output<RegisterValue>,
    clearing: Reg<bool>,
    timing: Reg<bool>,
    tag: Reg<PacketTag>,
    own: Reg<Word<{ index_bits(k::OWN_CYCLES + 1) }>>,
    elapsed: Reg<Cycles>,
    timed: Reg<bool>,
    reads: Reg<RegisterValue>,
    sum: Reg<RegisterValue>,
    least: Reg<Cycles>,
    most: Reg<Cycles>,
    result: Reg<RegisterValue>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Latency {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, clearing, timing, tag, own, elapsed, timed, reads, sum, least);
        dff_setup!(self, clock, most, result);
        self.timed.d.next = false;
        if self.timing.q.val() {
            if self.own.q.val() != k::OWN_CYCLES {
                self.own.d.next = self.own.q.val() + 1;
            } else if self.elapsed.q.val() != k::LONGEST {
                self.elapsed.d.next = self.elapsed.q.val() + 1;
            }
            if self.arrives.val() && self.arriving_tag.val() == self.tag.q.val() {
                self.timing.d.next = false;
                self.timed.d.next = ((self.reads.q.val() | self.sum.q.val()) >> k::TOP_BIT) == 0;
            }
        } else if self.sent.val() {
            self.timing.d.next = true;
            self.tag.d.next = bit_cast::<PacketTag>(self.sent_tag.val());
            self.own.d.next = 0.into();
            self.elapsed.d.next = 0.into();
        }

        if self.timed.q.val() {
            self.reads.d.next = self.reads.q.val() + 1;
            self.sum.d.next = self.sum.q.val() + bit_cast::<RegisterValue>(self.elapsed.q.val());
            if self.elapsed.q.val() < self.least.q.val() {
                self.least.d.next = self.elapsed.q.val();
            }
            if self.elapsed.q.val() > self.most.q.val() {
                self.most.d.next = self.elapsed.q.val();
            }
        }

        self.data.next = self.result.q.val();
        match self.address.val().index() {
            k::READS => self.result.d.next = self.reads.q.val(),
            k::SUM => self.result.d.next = self.sum.q.val(),
            k::LEAST => self.result.d.next = bit_cast::<RegisterValue>(self.least.q.val()),
            k::MOST => self.result.d.next = bit_cast::<RegisterValue>(self.most.q.val()),
            _ => self.result.d.next = 0.into(),
        }

        self.clearing.d.next =
            self.reset.val() || (self.write.val().valid && self.write.val().address == k::READS);
        if self.clearing.q.val() {
            self.timing.d.next = false;
            self.timed.d.next = false;
            self.reads.d.next = 0.into();
            self.sum.d.next = 0.into();
            self.least.d.next = k::LONGEST.into();
            self.most.d.next = 0.into();
        }
    }
}
