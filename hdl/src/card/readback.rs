//! The registers that can be read.

use ueloop_abi::v2::VERSION;
use ueloop_abi::{IDENTITY, MAX_UES, reg, table};

use crate::base::prelude::*;
use crate::dma::Control;
use crate::stream::RegisterWrite;

constants! {
    IDENTITY_VALUE = super::IDENTITY;
    VERSION_VALUE = VERSION;
    FILTERS_VALUE = table::FILTERS;
    ABILITIES_VALUE = reg::ABILITY_WIDE_READS
        | reg::ABILITY_READ_BUDGET
        | reg::ABILITY_RELAXED
        | reg::ABILITY_LATENCY;
    RUNNING = reg::STATE_RUNNING;
    QUIET = reg::STATE_QUIET;
    IDENTITY = reg::IDENTITY;
    ABI_VERSION = reg::ABI_VERSION;
    BUILD = reg::BUILD;
    FILTERS = reg::FILTERS;
    SCRATCH = reg::SCRATCH;
    STATE = reg::STATE;
    FAULT = reg::FAULT;
    ABILITIES = reg::ABILITIES;
    CONTROL = reg::CONTROL;
    UES = reg::UES;
    UES_VALUE = MAX_UES;
}

/// Gives the register at `address`. Latency: 1 cycle from any input.
#[circuit]
pub(super) struct Readback {
    pub clock: Input<Clock>,
    pub write: Input<RegisterWrite>,
    pub address: Input<RegisterAddress>,
    pub data: Output<RegisterValue>,
    pub build_id: Input<RegisterValue>,
    pub running: Input<bool>,
    pub quiet: Input<bool>,
    pub fault: Input<FaultCode>,
    pub control: Input<Control>,
    /// The register at the address if another block holds it, and else 0.
    pub elsewhere: Input<RegisterValue>,
    scratch: Reg<RegisterValue>,
    result: Reg<RegisterValue>,
    control_bits: Wire<Word<{ Control::BITS }>>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Readback {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, scratch, result);
        self.data.next = self.result.q.val();
        if self.write.val().valid && self.write.val().address == k::SCRATCH {
            self.scratch.d.next = self.write.val().data;
        }

        self.control_bits.next = self.control.val().into();
        match self.address.val().index() {
            k::IDENTITY => self.result.d.next = k::IDENTITY_VALUE.into(),
            k::ABI_VERSION => self.result.d.next = k::VERSION_VALUE.into(),
            k::BUILD => self.result.d.next = self.build_id.val(),
            k::FILTERS => self.result.d.next = k::FILTERS_VALUE.into(),
            k::UES => self.result.d.next = k::UES_VALUE.into(),
            k::SCRATCH => self.result.d.next = self.scratch.q.val(),
            k::STATE => {
                if self.running.val() {
                    self.result.d.next = k::RUNNING.into();
                } else if self.quiet.val() {
                    self.result.d.next = k::QUIET.into();
                } else {
                    self.result.d.next = 0.into();
                }
            }
            k::FAULT => self.result.d.next = bit_cast::<RegisterValue>(self.fault.val()),
            k::ABILITIES => self.result.d.next = k::ABILITIES_VALUE.into(),
            k::CONTROL => self.result.d.next = bit_cast::<RegisterValue>(self.control_bits.val()),
            _ => self.result.d.next = self.elsewhere.val(),
        }
    }
}
