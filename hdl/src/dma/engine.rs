//! Wires the DMA engine together.

use ueloop_abi::Fault;

use super::budget::Budget;
use super::control::Control;
use super::fetch::Fetch;
use super::link::{CompletionLine, ReadRequest, ShortSerial, SizeCode, WriteLine};
use super::reader::Reader;
use super::status::{Serial, Status};
use super::tags::Tags;
use super::writer::Writer;
use crate::base::prelude::*;
use crate::stream::{LineWrite, RegisterWrite, Tallies};

constants! {
    /// Cycles that a part of a write waits for more uplink, while the loop makes none.
    LONGEST_LULL = 511;
    BAD_COMPLETION = Fault::BadCompletion;
    BUS_MASTER_OFF = Fault::BusMasterOff;
    BAD_TAIL = Fault::BadTail;
}

/// What holds the engine up in this cycle.
#[bundle]
pub(crate) struct Holdups {
    pub host_idle: bool,
    pub no_tag: bool,
    pub completion_budget: bool,
    pub store_full: bool,
    pub uplink_ring_full: bool,
}

/// What the logic between the two stores says of itself, for the status block.
#[bundle]
pub(crate) struct LoopState {
    pub settled: bool,
    pub fault: FaultCode,
}

/// Fills a downlink store from one ring, and empties an uplink store into the other.
///
/// After the first fault it reads nothing more, but returns what it has and keeps reporting.
/// `stop` it, wait until `drained`, and only then `reset` it, for at least 64 cycles: that way no
/// write is cut short.
#[circuit]
pub(crate) struct Dma {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub stop: Input<bool>,
    pub drained: Output<bool>,
    pub register: Input<RegisterWrite>,
    pub control: Input<Control>,
    pub max_payload: Input<SizeCode>,
    pub max_read: Input<SizeCode>,
    pub bus_master: Input<bool>,
    pub read: Output<ReadRequest>,
    pub read_taken: Input<bool>,
    pub write: Output<WriteLine>,
    pub write_room: Input<bool>,
    pub completion: Input<CompletionLine>,
    /// The code of a fault that the adapter found, or 0.
    pub link_fault: Input<FaultCode>,
    pub fault: Output<FaultCode>,
    pub status_serial: Output<Serial>,
    pub downlink: Output<LineWrite>,
    pub filled: Output<Position>,
    pub done: Input<Position>,
    pub produced: Input<Position>,
    pub freed: Output<Position>,
    pub uplink_read: Output<bool>,
    pub uplink_line: Output<StoreLine>,
    pub uplink: Input<Line>,
    pub loop_state: Input<LoopState>,
    pub tallies: Input<Tallies>,
    pub holdups: Output<Holdups>,
    pub moving: Output<bool>,
    reader: Reader,
    tags: Tags,
    budget: Budget,
    writer: Writer,
    fetch: Fetch,
    status: Status,
    first_fault: Reg<FaultCode>,
    halted: Reg<bool>,
    /// `stop` and the loss of bus mastering, once for each side.
    reads_barred: Kept<bool>,
    writes_barred: Kept<bool>,
    at_rest: Reg<bool>,
    last_produced: Reg<Position>,
    lull: Reg<Word<{ index_bits(k::LONGEST_LULL + 1) }>>,
    has_lulled: Reg<bool>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Dma {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, last_produced, lull, has_lulled);
        dff_setup!(self, clock, first_fault, halted, reads_barred, writes_barred, at_rest);
        clock!(self, clock, reader, tags, budget, writer, fetch, status);

        self.reads_barred.d.next = self.stop.val() || !self.bus_master.val();
        self.writes_barred.d.next = self.stop.val() || !self.bus_master.val();

        self.reader.reset.next = self.reset.val();
        self.reader.write.next = self.register.val();
        self.reader.halt.next = self.reads_barred.q.val() || self.halted.q.val();
        self.reader.relaxed.next = self.control.val().relaxed;
        self.reader.max_read.next = self.max_read.val();
        self.reader.store_done.next = self.done.val();
        self.reader.may_issue.next = self.tags.tag_free.val() && self.budget.allows.val();
        self.reader.tag.next = self.tags.tag.val();
        self.reader.taken.next = self.read_taken.val();
        self.read.next = self.reader.request.val();
        self.tags.reset.next = self.reset.val();
        self.tags.wide.next = self.control.val().wide_tags;
        self.tags.halt.next = self.halted.q.val();
        self.tags.issued.next = self.reader.issued.val();
        self.tags.extent.next = self.reader.extent.val();
        self.tags.completion.next = self.completion.val();
        self.budget.reset.next = self.reset.val();
        self.budget.write.next = self.register.val();
        self.budget.issued.next = self.reader.issued.val();
        self.budget.lines.next = self.reader.extent.val().lines;
        self.budget.arrived.next = self.completion.val().valid;

        self.downlink.next = self.tags.line.val();
        self.filled.next = self.tags.filled.val();
        self.freed.next = self.fetch.freed.val();
        self.uplink_read.next = self.fetch.read.val();
        self.uplink_line.next = self.fetch.read_line.val();

        self.at_rest.d.next = self.tags.idle.val() && !self.reader.wants_more.val();
        self.writer.reset.next = self.reset.val();
        self.writer.write.next = self.register.val();
        self.writer.halt.next = self.writes_barred.q.val();
        self.writer.relaxed.next = self.control.val().relaxed;
        self.writer.max_payload.next = self.max_payload.val();
        self.writer.max_read.next = self.max_read.val();
        self.writer.produced.next = self.produced.val();
        self.last_produced.d.next = self.produced.val();
        if self.produced.val() != self.last_produced.q.val() {
            self.lull.d.next = 0.into();
        } else if self.lull.q.val() != k::LONGEST_LULL {
            self.lull.d.next = self.lull.q.val() + 1;
        }
        self.has_lulled.d.next = self.lull.q.val() == k::LONGEST_LULL;
        self.writer.flush.next =
            (self.at_rest.q.val() && self.loop_state.val().settled) || self.has_lulled.q.val();
        self.writer.status_wanted.next = self.status.wanted.val();
        self.writer.status_line.next = self.status.bus_line.val();
        self.writer.taken.next = self.fetch.take.val();
        self.fetch.reset.next = self.reset.val();
        self.fetch.order.next = self.writer.order.val();
        self.fetch.uplink.next = self.uplink.val();
        self.fetch.status.next = self.status.block.val();
        self.fetch.status_serial.next = bit_cast::<ShortSerial>(self.status.serial.val());
        self.fetch.room.next = self.write_room.val();
        self.write.next = self.fetch.line.val();
        self.drained.next =
            self.reads_barred.q.val() && self.fetch.idle.val() && !self.reader.request.val().valid;

        self.status.reset.next = self.reset.val();
        self.status.write.next = self.register.val();
        self.status.progress.next.control = self.control.val();
        self.status.progress.next.settled =
            self.loop_state.val().settled && self.writer.caught_up.val();
        self.status.progress.next.fault = self.first_fault.q.val();
        self.status.progress.next.dl_done = self.reader.done.val();
        self.status.progress.next.ul_written = self.writer.written.val();
        self.status.tallies.next = self.tallies.val();
        self.status.at_rest.next = self.at_rest.q.val();
        self.status.unhurried.next =
            self.reader.far_behind.val() && self.writer.has_ample_room.val();
        self.status.ordered.next = self.writer.status_ordered.val();
        self.status.fetched.next = self.fetch.status_fetched.val();
        self.status_serial.next = self.status.serial.val();

        self.fault.next = self.first_fault.q.val();
        if !self.first_fault.q.val().any() {
            if !self.bus_master.val() {
                self.first_fault.d.next = k::BUS_MASTER_OFF.into();
            } else if self.link_fault.val().any() {
                self.first_fault.d.next = self.link_fault.val();
            } else if self.tags.bad_completion.val() {
                self.first_fault.d.next = k::BAD_COMPLETION.into();
            } else if self.reader.bad_tail.val() {
                self.first_fault.d.next = k::BAD_TAIL.into();
            } else {
                self.first_fault.d.next = self.loop_state.val().fault;
            }
        }
        // Sooner than `first_fault`: a completion is called damaged only with its last line.
        self.halted.d.next = self.first_fault.q.val().any() || self.link_fault.val().any();
        if self.reset.val() {
            self.first_fault.d.next = 0.into();
        }

        self.holdups.next.host_idle = !self.reader.wants_more.val();
        self.holdups.next.no_tag = self.reader.wants_more.val() && !self.tags.tag_free.val();
        self.holdups.next.completion_budget =
            self.reader.wants_more.val() && !self.budget.allows.val();
        self.holdups.next.store_full = self.reader.store_full.val();
        self.holdups.next.uplink_ring_full = self.writer.ring_full.val();
        self.moving.next = self.bus_master.val()
            && !self.reset.val()
            && (self.status.behind.val()
                || (!self.writer.caught_up.val() && !self.writer.ring_full.val()));
    }
}
