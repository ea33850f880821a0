//! The top of the PCIe card: everything between the hard IP's ports.

mod latency;
mod lifecycle;
mod readback;
mod stalls;
#[cfg(test)]
mod tests;

use rust_hdl_core::prelude::Block;
use ueloop_abi::{Fault, MAX_UES, table};

use self::latency::Latency;
use self::lifecycle::Lifecycle;
use self::readback::Readback;
use self::stalls::Stalls;
use crate::base::prelude::*;
use crate::base::schedule::clock_cycle;
use crate::dma::link::SizeCode;
use crate::dma::{Dma, Interrupt};
use crate::loopback::LoopCore;
use crate::pcie::{
    Accesses, Answers, CcUser, Completions, CqUser, Keep, RcUser, Receipts, Requests, RqUser,
    SeqNum,
};

constants! {
    READ_TIMEOUT = Fault::ReadTimeout;
}

/// The card's logic. The ports named `rq_`, `rc_`, `cq_`, `cc_` and `cfg_` are the hard IP's.
///
/// No output depends on an input of the same cycle.
#[allow(missing_docs)]
#[circuit]
pub struct Card {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    /// Milliseconds that pass in this cycle. A board gives 0 or 1; a simulator may give up to 255
    /// while `timer_due` is low.
    pub tick: Input<Ticks>,
    /// What the `BUILD` register reads as.
    pub build_id: Input<RegisterValue>,
    /// For a simulator: once this has been low for 32 cycles with no traffic at the ports and no
    /// tick, only the stall counters change until an input does.
    pub busy: Output<bool>,
    /// For a simulator: a timer may end within 256 ticks.
    pub timer_due: Output<bool>,
    /// For a lamp: a fault has halted the card.
    pub fault: Output<bool>,

    pub rq_tdata: Output<Line>,
    pub rq_tkeep: Output<Keep>,
    pub rq_tlast: Output<bool>,
    pub rq_tuser: Output<RqUser>,
    pub rq_tvalid: Output<bool>,
    pub rq_tready: Input<bool>,
    pub rq_seq_num0: Input<SeqNum>,
    pub rq_seq_num_vld0: Input<bool>,
    pub rq_seq_num1: Input<SeqNum>,
    pub rq_seq_num_vld1: Input<bool>,

    pub rc_tdata: Input<Line>,
    pub rc_tuser: Input<RcUser>,
    pub rc_tvalid: Input<bool>,
    pub rc_tready: Output<bool>,

    pub cq_tdata: Input<Line>,
    pub cq_tuser: Input<CqUser>,
    pub cq_tlast: Input<bool>,
    pub cq_tvalid: Input<bool>,
    pub cq_tready: Output<bool>,

    pub cc_tdata: Output<Line>,
    pub cc_tkeep: Output<Keep>,
    pub cc_tlast: Output<bool>,
    pub cc_tuser: Output<CcUser>,
    pub cc_tvalid: Output<bool>,
    pub cc_tready: Input<bool>,

    pub cfg_max_payload: Input<Word<2>>,
    pub cfg_max_read_req: Input<SizeCode>,
    pub cfg_bus_master: Input<bool>,
    pub cfg_flr_in_process: Input<bool>,
    pub cfg_flr_done: Output<bool>,
    pub cfg_msi_enable: Input<bool>,
    pub cfg_msi_int: Output<bool>,
    pub cfg_msi_sent: Input<bool>,
    pub cfg_msi_fail: Input<bool>,

    accesses: Accesses,
    answers: Answers,
    lifecycle: Lifecycle,
    completions: Completions,
    dma: Dma,
    core: LoopCore,
    requests: Requests,
    receipts: Receipts,
    interrupt: Interrupt,
    stalls: Stalls,
    latency: Latency,
    readback: Readback,
    slow_inputs: Reg<SlowInputs>,
    /// The engine's reset, for the DMA engine and for the rest. The core has a copy of its own.
    dma_reset: Kept<bool>,
    engine_reset: Kept<bool>,
    was_busy: Reg<bool>,
    halted: Reg<bool>,
    k: k::Declared,
}

/// Inputs that are registered on entry, since a cycle does not matter to them.
#[bundle]
struct SlowInputs {
    tick: Ticks,
    max_payload: SizeCode,
    max_read: SizeCode,
    bus_master: bool,
    function_reset: bool,
    msi_enable: bool,
    msi_answered: bool,
}

impl Card {
    /// The card as it is before its first clock edge.
    pub fn new() -> Box<Self> {
        let mut card =
            Box::new(Self { core: LoopCore::new(table::FILTERS, MAX_UES), ..Self::default() });
        card.connect_all();
        card
    }

    /// Applies the inputs, and runs one rising edge of the clock.
    pub fn clock_cycle(&mut self) {
        clock_cycle(self);
    }
}

#[scheduled]
impl Logic for Card {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, slow_inputs, dma_reset, engine_reset, was_busy, halted);
        clock!(self, clock, accesses, answers, lifecycle, completions, dma, requests, receipts);
        clock!(self, clock, core, interrupt, stalls, latency, readback);
        self.slow_inputs.d.next.tick = self.tick.val();
        self.slow_inputs.d.next.max_payload = bit_cast::<SizeCode>(self.cfg_max_payload.val());
        self.slow_inputs.d.next.max_read = self.cfg_max_read_req.val();
        self.slow_inputs.d.next.bus_master = self.cfg_bus_master.val();
        self.slow_inputs.d.next.function_reset = self.cfg_flr_in_process.val();
        self.slow_inputs.d.next.msi_enable = self.cfg_msi_enable.val();
        self.slow_inputs.d.next.msi_answered = self.cfg_msi_sent.val() || self.cfg_msi_fail.val();
        self.dma_reset.d.next = self.lifecycle.engine_reset.val();
        self.engine_reset.d.next = self.lifecycle.engine_reset.val();

        self.accesses.reset.next = self.reset.val();
        self.accesses.tdata.next = self.cq_tdata.val();
        self.accesses.tuser.next = self.cq_tuser.val();
        self.accesses.tlast.next = self.cq_tlast.val();
        self.accesses.tvalid.next = self.cq_tvalid.val();
        self.accesses.answered.next = self.answers.answered.val();
        self.cq_tready.next = self.accesses.tready.val();

        self.answers.reset.next = self.reset.val();
        self.answers.question.next = self.accesses.question.val();
        self.answers.read_data.next = self.readback.data.val();
        self.answers.tready.next = self.cc_tready.val();
        self.cc_tdata.next = self.answers.tdata.val();
        self.cc_tkeep.next = self.answers.tkeep.val();
        self.cc_tlast.next = true;
        self.cc_tuser.next = self.answers.tuser.val();
        self.cc_tvalid.next = self.answers.tvalid.val();

        self.lifecycle.reset.next = self.reset.val();
        self.lifecycle.function_reset.next = self.slow_inputs.q.val().function_reset;
        self.lifecycle.write.next = self.accesses.write.val();
        self.lifecycle.tick.next = self.slow_inputs.q.val().tick;
        self.lifecycle.read_sent.next = self.requests.read_sent.val();
        self.lifecycle.reads_ended.next = self.completions.finished.val();
        self.lifecycle.drained.next =
            self.dma.drained.val() && self.requests.idle.val() && self.receipts.all_left.val();
        self.cfg_flr_done.next = self.lifecycle.function_reset_done.val();

        self.completions.reset.next = self.reset.val();
        self.completions.tdata.next = self.rc_tdata.val();
        self.completions.tuser.next = self.rc_tuser.val();
        self.completions.tvalid.next = self.rc_tvalid.val();
        self.rc_tready.next = true;

        self.dma.reset.next = self.dma_reset.q.val();
        self.dma.stop.next = self.lifecycle.stop.val();
        self.dma.register.next = self.accesses.write.val();
        self.dma.control.next = self.lifecycle.control.val();
        self.dma.max_payload.next = self.slow_inputs.q.val().max_payload;
        self.dma.max_read.next = self.slow_inputs.q.val().max_read;
        self.dma.bus_master.next = self.slow_inputs.q.val().bus_master;
        self.dma.read_taken.next = self.requests.read_taken.val();
        self.dma.write_room.next = self.requests.room.val();
        self.dma.completion.next = self.completions.line.val();
        self.dma.link_fault.next = self.completions.fault.val();
        if self.lifecycle.timed_out.val() {
            self.dma.link_fault.next = k::READ_TIMEOUT.into();
        }
        self.dma.done.next = self.core.done.val();
        self.dma.produced.next = self.core.produced.val();
        self.dma.uplink.next = self.core.uplink.val();
        self.dma.tallies.next = self.core.tallies.val();
        self.dma.loop_state.next.settled = self.core.settled.val();
        self.dma.loop_state.next.fault = self.core.fault.val();

        self.core.reset.next = self.lifecycle.engine_reset.val();
        self.core.tick.next = self.slow_inputs.q.val().tick;
        self.core.downlink.next = self.dma.downlink.val();
        self.core.filled.next = self.dma.filled.val();
        self.core.freed.next = self.dma.freed.val();
        self.core.read.next = self.dma.uplink_read.val();
        self.core.read_line.next = self.dma.uplink_line.val();

        self.requests.reset.next = self.reset.val();
        self.requests.flush.next = self.engine_reset.q.val();
        self.requests.read.next = self.dma.read.val();
        self.requests.write.next = self.dma.write.val();
        self.requests.tready.next = self.rq_tready.val();
        self.rq_tdata.next = self.requests.tdata.val();
        self.rq_tkeep.next = self.requests.tkeep.val();
        self.rq_tlast.next = self.requests.tlast.val();
        self.rq_tuser.next = self.requests.tuser.val();
        self.rq_tvalid.next = self.requests.tvalid.val();

        self.receipts.forget.next = self.reset.val()
            || self.slow_inputs.q.val().function_reset
            || !self.slow_inputs.q.val().bus_master;
        self.receipts.write_sent.next = self.requests.write_sent.val();
        self.receipts.first.next = self.rq_seq_num0.val().into();
        self.receipts.first_valid.next = self.rq_seq_num_vld0.val();
        self.receipts.second.next = self.rq_seq_num1.val().into();
        self.receipts.second_valid.next = self.rq_seq_num_vld1.val();

        self.interrupt.reset.next = self.engine_reset.q.val();
        self.interrupt.write.next = self.accesses.write.val();
        self.interrupt.enabled.next =
            self.slow_inputs.q.val().msi_enable && self.slow_inputs.q.val().bus_master;
        self.interrupt.serial.next = self.dma.status_serial.val();
        self.interrupt.receipt.next = self.receipts.status.val();
        self.interrupt.answered.next = self.slow_inputs.q.val().msi_answered || self.reset.val();
        self.cfg_msi_int.next = self.interrupt.raise.val();

        self.stalls.reset.next = self.engine_reset.q.val();
        self.stalls.address.next = self.answers.read_address.val();
        self.stalls.waits.next.cycle = true;
        self.stalls.waits.next.host_idle = self.dma.holdups.val().host_idle;
        self.stalls.waits.next.no_tag = self.dma.holdups.val().no_tag;
        self.stalls.waits.next.completion_budget = self.dma.holdups.val().completion_budget;
        self.stalls.waits.next.store_full = self.dma.holdups.val().store_full;
        self.stalls.waits.next.uplink_store_full = self.core.uplink_full.val();
        self.stalls.waits.next.uplink_ring_full = self.dma.holdups.val().uplink_ring_full;
        self.stalls.waits.next.link_busy = self.requests.tvalid.val() && !self.rq_tready.val();
        self.stalls.waits.next.header_walk = self.core.walking.val();

        self.latency.reset.next = self.engine_reset.q.val();
        self.latency.write.next = self.accesses.write.val();
        self.latency.sent.next = self.requests.read_taken.val();
        self.latency.sent_tag.next = self.dma.read.val().tag;
        self.latency.arrives.next = self.completions.line.val().valid;
        self.latency.arriving_tag.next = self.completions.line.val().tag;
        self.latency.address.next = self.answers.read_address.val();

        self.readback.write.next = self.accesses.write.val();
        self.readback.address.next = self.answers.read_address.val();
        self.readback.build_id.next = self.build_id.val();
        self.readback.running.next = !self.lifecycle.engine_reset.val();
        self.readback.quiet.next = self.lifecycle.quiet.val();
        self.readback.fault.next = self.dma.fault.val();
        self.readback.control.next = self.lifecycle.control.val();
        self.readback.elsewhere.next = self.stalls.data.val() | self.latency.data.val();

        self.was_busy.d.next = self.dma.moving.val()
            || self.core.moving.val()
            || self.lifecycle.moving.val()
            || self.interrupt.holding_off.val();
        self.busy.next = self.was_busy.q.val();
        self.timer_due.next = self.core.timer_due.val() || self.lifecycle.reads_pending.val();
        self.halted.d.next = self.dma.fault.val().any();
        self.fault.next = self.halted.q.val();
    }
}
