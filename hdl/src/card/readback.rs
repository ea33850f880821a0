//! The registers that can be read, and the stall counters among them.

use ueloop_abi::{IDENTITY, Stall, VERSION, reg};

use crate::base::prelude::*;
use crate::dma::Waits;
use crate::stream::RegisterWrite;

constants! {
    IDENTITY_VALUE = super::IDENTITY;
    VERSION_VALUE = VERSION;
    IDENTITY = reg::IDENTITY;
    ABI_VERSION = reg::ABI_VERSION;
    BUILD = reg::BUILD;
    FILTERS = reg::FILTERS;
    SCRATCH = reg::SCRATCH;
    STATE = reg::STATE;
    FAULT = reg::FAULT;
    CONTROL = reg::CONTROL;
    STALLS = reg::STALLS;
    COUNTERS = reg::COUNTERS;
}

/// Gives the register at `address`. Latency: 1 cycle, and 3 for a packet counter.
#[circuit]
pub(super) struct Readback {
    pub clock: Input<Clock>,
    pub engine_reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    pub address: Input<Word<16>>,
    pub data: Output<Word<32>>,
    pub build_id: Input<Word<32>>,
    pub filters: Input<Word<6>>,
    pub quiet: Input<bool>,
    pub fault: Input<Word<4>>,
    pub control: Input<Word<16>>,
    pub counter: Input<Word<32>>,
    pub waits: Input<Waits>,
    scratch: Reg<Word<32>>,
    waiting: Reg<Word<9>>,
    stalls: [Reg<Word<32>>; Stall::ALL.len()],
    result: Reg<Word<32>>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Readback {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, scratch, waiting, result);
        self.data.next = self.result.q.val();
        if self.write.val().valid && self.write.val().address == k::SCRATCH {
            self.scratch.d.next = self.write.val().data;
        }

        match self.address.val().index() {
            k::IDENTITY => self.result.d.next = k::IDENTITY_VALUE.into(),
            k::ABI_VERSION => self.result.d.next = k::VERSION_VALUE.into(),
            k::BUILD => self.result.d.next = self.build_id.val(),
            k::FILTERS => self.result.d.next = bits::<32>(self.filters.val()),
            k::SCRATCH => self.result.d.next = self.scratch.q.val(),
            k::STATE => {
                self.result.d.next = bits::<32>(self.quiet.val()) << 1;
                if !self.engine_reset.val() {
                    self.result.d.next = 1.into();
                }
            }
            k::FAULT => self.result.d.next = bits::<32>(self.fault.val()),
            k::CONTROL => self.result.d.next = bits::<32>(self.control.val()),
            _ => self.result.d.next = 0.into(),
        }
        if (self.address.val() & !bits::<16>(2047)) == k::COUNTERS {
            self.result.d.next = self.counter.val();
        }

        self.waiting.d.next = self.waits.val().into();
        for i in 0..self.stalls.len() {
            self.stalls[i].clock.next = self.clock.val();
            self.stalls[i].d.next = self.stalls[i].q.val();
            if self.engine_reset.val() {
                self.stalls[i].d.next = 0.into();
            } else if self.waiting.q.val().get_bit(i) {
                self.stalls[i].d.next = self.stalls[i].q.val() + 1;
            }
            if self.address.val() == k::STALLS + 4 * i {
                self.result.d.next = self.stalls[i].q.val();
            }
        }
    }
}
