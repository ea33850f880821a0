//! Starts and stops the DMA engine.

use ueloop_abi::{READ_TIMEOUT_MS, reg};

use crate::base::prelude::*;
use crate::dma::Control;
use crate::dma::link::TAGS;
use crate::pcie::EndedReads;
use crate::stream::RegisterWrite;

constants! {
    CONTROL = reg::CONTROL;
    TIMEOUT_MS = READ_TIMEOUT_MS;
    /// More than any pipeline or table sweep of the engine takes.
    RESET_CYCLES = 127;
    /// Several times what the slowest link takes to drain the engine: 16 µs.
    PATIENCE = 4095;
}

const _: () = assert!(k::RESET_CYCLES >= crate::loopback::RESET_CYCLES);

type Reads = Word<{ index_bits(TAGS + 1) }>;
/// Milliseconds, with room for the most ticks of a cycle on top of the timeout.
type Silence = Word<{ Ticks::BITS + 1 }>;

/// Holds `CONTROL`, and the engine in reset while `RUN` is clear.
///
/// A stop first lets the engine finish its requests. A start waits until every earlier read has
/// ended or timed out, so that the reads of a killed process cannot land in the next one's tags.
///
/// A function-level reset turns bus mastering off, and the hard IP may then take no more requests.
/// So its stop waits for only so long, and `function_reset_done` comes within 17 µs.
#[circuit]
pub(super) struct Lifecycle {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub function_reset: Input<bool>,
    pub function_reset_done: Output<bool>,
    pub write: Input<RegisterWrite>,
    pub tick: Input<Ticks>,
    pub read_sent: Input<bool>,
    pub reads_ended: Input<EndedReads>,
    /// The engine, the request port and the hard IP have nothing more to send.
    pub drained: Input<bool>,
    pub control: Output<Control>,
    pub stop: Output<bool>,
    pub engine_reset: Output<bool>,
    pub quiet: Output<bool>,
    pub timed_out: Output<bool>,
    pub reads_pending: Output<bool>,
    pub moving: Output<bool>,
    control_bits: Reg<Control>,
    running: Reg<bool>,
    stopping: Reg<bool>,
    reset_cycles: Reg<Word<{ index_bits(k::RESET_CYCLES + 1) }>>,
    waited: Reg<Word<{ index_bits(k::PATIENCE + 1) }>>,
    reads: Reg<Reads>,
    silent_ms: Reg<Silence>,
    expired: Reg<bool>,
    is_quiet: Reg<bool>,
    reset_done: Reg<bool>,
    resetting: Wire<bool>,
    reads_out: Wire<Reads>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Lifecycle {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, control_bits, running, stopping, reset_cycles, reads, silent_ms);
        dff_setup!(self, clock, waited, expired, is_quiet, reset_done);
        self.control.next = self.control_bits.q.val();
        self.stop.next = self.stopping.q.val() || !self.running.q.val();
        self.engine_reset.next = !self.running.q.val();
        self.quiet.next = self.is_quiet.q.val();
        self.timed_out.next = self.expired.q.val();
        self.function_reset_done.next = self.reset_done.q.val();
        self.reads_pending.next = self.reads.q.val().any();
        self.resetting.next = !self.running.q.val() && self.reset_cycles.q.val() != k::RESET_CYCLES;
        self.moving.next = self.resetting.val() || self.function_reset.val();

        self.reads_out.next = self.reads.q.val() + bit_cast::<Reads>(self.read_sent.val());
        self.reads.d.next = 0.into();
        if self.reads_out.val() > bit_cast::<Reads>(self.reads_ended.val()) && !self.expired.q.val()
        {
            self.reads.d.next = self.reads_out.val() - bit_cast::<Reads>(self.reads_ended.val());
        }
        self.expired.d.next = self.silent_ms.q.val() > k::TIMEOUT_MS;
        self.silent_ms.d.next = self.silent_ms.q.val() + bit_cast::<Silence>(self.tick.val());
        if !self.reads_pending.val() || self.reads_ended.val().any() || self.expired.q.val() {
            self.silent_ms.d.next = 0.into();
        }

        if self.write.val().valid && self.write.val().address == k::CONTROL {
            self.control_bits.d.next = bit_cast::<Control>(self.write.val().data);
        }
        self.waited.d.next = 0.into();
        if self.function_reset.val() {
            self.waited.d.next = self.waited.q.val() + 1;
            self.control_bits.d.next = Control::default();
        }
        self.is_quiet.d.next = false;
        if self.running.q.val() {
            self.reset_cycles.d.next = 0.into();
            if !self.control_bits.q.val().run {
                self.stopping.d.next = true;
            }
            if self.stopping.q.val() && (self.drained.val() || self.waited.q.val() == k::PATIENCE) {
                self.running.d.next = false;
                self.stopping.d.next = false;
            }
        } else if self.resetting.val() {
            self.reset_cycles.d.next = self.reset_cycles.q.val() + 1;
        } else if !self.reads_pending.val() {
            self.running.d.next = self.control_bits.q.val().run;
            self.is_quiet.d.next = !self.control_bits.q.val().run;
        }
        self.reset_done.d.next =
            self.function_reset.val() && !self.running.q.val() && !self.resetting.val();

        if self.reset.val() {
            self.control_bits.d.next = Control::default();
            self.running.d.next = false;
            self.stopping.d.next = false;
            self.reset_cycles.d.next = 0.into();
            self.reads.d.next = 0.into();
        }
    }
}
