//! Wires the loop core together.

use super::check::Check;
use super::decide::Decide;
use super::gate::Gate;
use super::job::Job;
use super::pack::Pack;
use super::scale::Scale;
use super::scan::Scan;
use super::tally::Tally;
use super::timers::Timers;
use crate::base::prelude::*;
use crate::stream::{Fifo, LineWrite, RegisterWrite, Tallies, WINDOW_LATENCY};

constants! {
    /// Cycles from the scaler's last step until `produced` and `done` show it.
    DRAIN_CYCLES = WINDOW_LATENCY + 5;
}

/// The inputs that are registered on entry, which keeps their order.
#[bundle]
struct Entered {
    reset: bool,
    register: RegisterWrite,
    pause: bool,
    filled: Position,
}

/// The test loop between two rings of 64 KiB, in which positions count 8-octet words.
///
/// Write downlink lines, then move `filled`, at most 8,192 words past `done`. Read uplink lines up
/// to `produced`, then move `freed`. It takes up to one record or 64 octets a cycle. `reset` must
/// last 32 cycles. Latency from `filled` to `produced` for a short SDU: 25 cycles in mode A, and 43
/// in mode B.
#[circuit]
pub struct LoopCore {
    /// The one clock.
    pub clock: Input<Clock>,
    /// Empties the core and opens the loop. The tables stay.
    pub reset: Input<bool>,
    /// Writes to the loop's registers and tables.
    pub register: Input<RegisterWrite>,
    /// Lets no further record in.
    pub pause: Input<bool>,
    /// Milliseconds that pass in this cycle.
    pub tick: Input<Ticks>,
    /// Writes to the downlink store.
    pub downlink: Input<LineWrite>,
    /// The downlink store is written up to here.
    pub filled: Input<Position>,
    /// The downlink store is free up to here.
    pub done: Output<Position>,
    /// The uplink store is written up to here.
    pub produced: Output<Position>,
    /// The uplink store is free up to here.
    pub freed: Input<Position>,
    /// Reads a line of the uplink store.
    pub read: Input<bool>,
    /// Which line.
    pub read_line: Input<StoreLine>,
    /// That line, 2 cycles later.
    pub uplink: Output<Line>,
    /// Which packet counter to show.
    pub counter_index: Input<CounterIndex>,
    /// That counter, 2 cycles later. A write to it shows after 4.
    pub counter: Output<RegisterValue>,
    /// What became of the records so far.
    pub tallies: Output<Tallies>,
    /// The code of what was wrong with the downlink, or 0.
    pub fault: Output<FaultCode>,
    /// No record is in mid-flight.
    pub settled: Output<bool>,
    /// The oldest record waits for the delay.
    pub delaying: Output<bool>,
    /// The oldest record waits for a DRB.
    pub awaiting_bearer: Output<bool>,
    /// A timer is within 256 ticks of its end.
    pub timer_due: Output<bool>,
    /// Something moved.
    pub moving: Output<bool>,
    /// The loop waits for room in the uplink store.
    pub uplink_full: Output<bool>,
    /// The classifier walks extension headers.
    pub walking: Output<bool>,
    entered: Kept<Entered>,
    scan: Scan,
    check: Check,
    records: Fifo<Job>,
    timers: Timers,
    gate: Gate,
    decide: Decide,
    jobs: Fifo<Job>,
    scale: Scale,
    pack: Pack,
    tally: Tally,
    retired: Reg<bool>,
    draining: Reg<Word<{ index_bits(k::DRAIN_CYCLES + 1) }>>,
    was_settled: Reg<bool>,
    was_delaying: Reg<bool>,
    was_awaiting: Reg<bool>,
    k: k::Declared,
}

impl LoopCore {
    /// A core with this many packet filters, up to 32, and as many session addresses, up to 16.
    pub fn new(filters: usize) -> Self {
        let decide = Decide::new(filters);
        Self { scan: Scan::new(), decide, scale: Scale::new(), ..Self::default() }
    }
}

#[scheduled]
impl Logic for LoopCore {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, draining, was_settled, was_delaying, was_awaiting);
        clock!(self, clock, entered, scan, check, records, timers, gate, decide);
        clock!(self, clock, jobs, scale, pack, tally, retired);
        self.entered.d.next.reset = self.reset.val();
        self.entered.d.next.register = self.register.val();
        self.entered.d.next.pause = self.pause.val();
        self.entered.d.next.filled = self.filled.val();

        self.scan.reset.next = self.entered.q.val().reset;
        self.scan.write.next = self.downlink.val();
        self.scan.filled.next = self.entered.q.val().filled;
        self.scan.ready.next = self.records.roomy.val();
        self.check.reset.next = self.entered.q.val().reset;
        self.check.found.next = self.scan.found.val();
        self.records.reset.next = self.entered.q.val().reset;
        self.records.push.next = self.check.job.val().valid;
        self.records.entry.next = self.check.job.val();
        self.records.pop.next = self.gate.take.val();

        self.timers.reset.next = self.entered.q.val().reset;
        self.timers.write.next = self.entered.q.val().register;
        self.timers.tick.next = self.tick.val();
        self.timers.first_packet.next = self.gate.first_packet.val();
        self.gate.reset.next = self.entered.q.val().reset;
        self.gate.write.next = self.entered.q.val().register;
        self.gate.pause.next = self.entered.q.val().pause;
        self.gate.filled.next = self.entered.q.val().filled;
        self.gate.oldest.next = self.records.head.val();
        self.gate.oldest.next.valid = self.records.valid.val();
        self.retired.d.next = self.scale.take.val();
        self.gate.retired.next = self.retired.q.val();
        self.gate.delay_pending.next = self.timers.delaying.val();
        self.gate.period_over.next = self.timers.period_over.val();

        self.decide.reset.next = self.entered.q.val().reset;
        self.decide.write.next = self.register.val();
        self.decide.downlink.next = self.downlink.val();
        self.decide.mode.next = self.gate.mode.val();
        self.decide.job.next = self.gate.job.val();
        self.decide.counter_index.next = self.counter_index.val();
        self.jobs.reset.next = self.entered.q.val().reset;
        self.jobs.push.next = self.decide.decided.val().valid;
        self.jobs.entry.next = self.decide.decided.val();
        self.jobs.pop.next = self.scale.take.val();

        self.scale.reset.next = self.entered.q.val().reset;
        self.scale.write.next = self.downlink.val();
        self.scale.job.next = self.jobs.head.val();
        self.scale.job.next.valid = self.jobs.valid.val();
        self.scale.ready.next = self.pack.roomy.val();
        self.pack.reset.next = self.entered.q.val().reset;
        self.pack.beat.next = self.scale.beat.val();
        self.pack.freed.next = self.freed.val();
        self.pack.read.next = self.read.val();
        self.pack.read_line.next = self.read_line.val();
        self.tally.reset.next = self.entered.q.val().reset;
        self.tally.finishes.next = self.scale.beat.val().last;
        self.tally.outcome.next = self.scale.beat.val().outcome;
        self.tally.job_end.next = self.scale.beat.val().end;

        if self.scale.busy.val() {
            self.draining.d.next = k::DRAIN_CYCLES.into();
        } else if self.draining.q.val().any() {
            self.draining.d.next = self.draining.q.val() - 1;
        }
        self.was_settled.d.next =
            self.gate.idle.val() && !self.scale.busy.val() && self.draining.q.val() == 0;
        self.was_delaying.d.next = self.gate.delaying.val();
        self.was_awaiting.d.next = self.gate.awaiting_bearer.val();

        self.done.next = self.tally.done.val();
        self.produced.next = self.pack.produced.val();
        self.uplink.next = self.pack.line.val();
        self.counter.next = self.decide.counter.val();
        self.tallies.next = self.tally.tallies.val();
        self.fault.next = self.check.fault.val();
        self.settled.next = self.was_settled.q.val();
        self.delaying.next = self.was_delaying.q.val();
        self.awaiting_bearer.next = self.was_awaiting.q.val();
        self.timer_due.next = self.timers.due.val();
        self.walking.next = self.decide.walking.val();
        self.uplink_full.next = self.scale.busy.val() && !self.pack.roomy.val();
        self.moving.next = self.scan.moving.val()
            || self.gate.job.val().valid
            || self.decide.decided.val().valid
            || self.decide.walking.val()
            || self.scale.moving.val();
    }
}
