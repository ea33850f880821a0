//! Wires the loop core together.

use ueloop_abi::{MAX_UES, table};

use super::check::Check;
use super::decide::{CLASSIFIED_LATENCY, Decide};
use super::gate::{CREDIT, Gate};
use super::job::Job;
use super::pack::Pack;
use super::scale::Scale;
use super::scan::Scan;
use super::tally::Tally;
use super::timers::Timers;
use crate::base::prelude::*;
use crate::stream::{DeepFifo, Fifo, LineWrite, Tallies, WINDOW_LATENCY};

/// The least that `reset` must last, which flushes the pipelines.
pub(crate) const RESET_CYCLES: usize = 64;
/// Cycles of a credit's round trip beside those in [`Decide`]: the gate, the queue and `retired`.
const CREDIT_OVERHEAD: usize = 4;

// With fewer credits, the loop could not take a record in every cycle.
const _: () = assert!(CLASSIFIED_LATENCY + CREDIT_OVERHEAD <= CREDIT);
const _: () = assert!(CLASSIFIED_LATENCY + k::DRAIN_CYCLES < RESET_CYCLES);

constants! {
    /// Cycles from the scaler's last step until `produced` and `done` show it.
    DRAIN_CYCLES = WINDOW_LATENCY + 5;
}

/// The inputs that are registered on entry, which keeps their order.
#[bundle]
struct Entered {
    reset: bool,
    filled: Position,
}

/// The test loop between two rings of 64 KiB, in which positions count 8-octet words.
///
/// Write downlink lines, then move `filled`, at most 8,192 words past `done`. Read uplink lines up
/// to `produced`, then move `freed`. It takes up to one record or 64 octets a cycle. `reset` must
/// last 64 cycles, and then the core takes a cycle for each UE to open its loop. Latency from
/// `filled` to `produced` for a short SDU: 40 cycles in mode A, and 56 in mode B.
#[circuit]
pub struct LoopCore {
    /// The one clock.
    pub clock: Input<Clock>,
    /// Empties the core and opens every loop. The tables stay.
    pub reset: Input<bool>,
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
    /// What has left the core so far.
    pub tallies: Output<Tallies>,
    /// The code of what was wrong with the downlink, or 0.
    pub fault: Output<FaultCode>,
    /// No record is in mid-flight.
    pub settled: Output<bool>,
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
    jobs: DeepFifo<Job>,
    scale: Scale,
    pack: Pack,
    tally: Tally,
    retired: Reg<bool>,
    draining: Reg<Word<{ index_bits(k::DRAIN_CYCLES + 1) }>>,
    was_settled: Reg<bool>,
    k: k::Declared,
}

impl LoopCore {
    /// A core for this many UEs, a power of two up to 1,024. Each can have this many packet
    /// filters, from 1 to 32, and as many session addresses, up to 16.
    pub fn new(filters: usize, ues: usize) -> Self {
        assert!(ues.is_power_of_two() && ues <= MAX_UES, "a core cannot have {ues} UEs");
        assert!((1..=table::FILTERS).contains(&filters), "a UE cannot have {filters} filters");
        Self {
            scan: Scan::new(),
            check: Check::new(ues),
            timers: Timers::new(ues),
            decide: Decide::new(filters, ues),
            scale: Scale::new(),
            ..Self::default()
        }
    }
}

#[scheduled]
impl Logic for LoopCore {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, draining, was_settled);
        clock!(self, clock, entered, scan, check, records, timers, gate, decide);
        clock!(self, clock, jobs, scale, pack, tally, retired);
        self.entered.d.next.reset = self.reset.val();
        self.entered.d.next.filled = self.filled.val();

        self.scan.reset.next = self.entered.q.val().reset;
        self.scan.write.next = self.downlink.val();
        self.scan.filled.next = self.entered.q.val().filled;
        self.scan.ready.next = !self.records.almost_full.val();
        self.check.reset.next = self.entered.q.val().reset;
        self.check.found.next = self.scan.found.val();
        self.records.reset.next = self.entered.q.val().reset;
        self.records.push.next = self.check.job.val().valid;
        self.records.entry.next = self.check.job.val();
        self.records.pop.next = self.gate.take.val();

        self.timers.reset.next = self.entered.q.val().reset;
        self.timers.write.next = self.decide.write.val();
        self.timers.tick.next = self.tick.val();
        self.timers.order.next = self.decide.order.val();
        self.timers.taken.next = self.gate.expiry_taken.val();
        self.gate.reset.next = self.entered.q.val().reset;
        self.gate.closed.next = self.decide.write.val().wipe;
        self.gate.filled.next = self.entered.q.val().filled;
        self.gate.oldest.next = self.records.head.val();
        self.gate.oldest.next.valid = self.records.valid.val();
        self.retired.d.next = self.scale.take.val();
        self.gate.retired.next = self.retired.q.val();
        self.gate.expiry.next = self.timers.expiry.val();

        self.decide.reset.next = self.entered.q.val().reset;
        self.decide.downlink.next = self.downlink.val();
        self.decide.now.next = self.timers.elapsed.val();
        self.decide.lookahead.next.valid = self.records.valid.val();
        self.decide.lookahead.next.ue = self.records.head.val().ue;
        self.decide.job.next = self.gate.job.val();
        self.jobs.reset.next = self.entered.q.val().reset;
        self.jobs.push.next = self.decide.decided.val().valid;
        self.jobs.entry.next = self.decide.decided.val();
        self.jobs.pop.next = self.scale.take.val();

        self.scale.reset.next = self.entered.q.val().reset;
        self.scale.write.next = self.downlink.val();
        self.scale.job.next = self.jobs.head.val();
        self.scale.job.next.valid = self.jobs.valid.val();
        self.scale.ready.next = !self.pack.almost_full.val();
        self.pack.reset.next = self.entered.q.val().reset;
        self.pack.beat.next = self.scale.beat.val();
        self.pack.freed.next = self.freed.val();
        self.pack.read.next = self.read.val();
        self.pack.read_line.next = self.read_line.val();
        self.tally.reset.next = self.entered.q.val().reset;
        self.tally.starts.next = self.scale.beat.val().first;
        self.tally.finishes.next = self.scale.beat.val().last;
        self.tally.outcome.next = self.scale.beat.val().outcome;
        self.tally.job_end.next = self.scale.beat.val().end;

        if self.scale.busy.val() {
            self.draining.d.next = k::DRAIN_CYCLES.into();
        } else if self.draining.q.val().any() {
            self.draining.d.next = self.draining.q.val() - 1;
        }
        self.was_settled.d.next = self.gate.idle.val()
            && !self.scale.busy.val()
            && self.draining.q.val() == 0
            && !self.timers.moving.val()
            && !self.decide.write.val().wipe;

        self.done.next = self.tally.done.val();
        self.produced.next = self.pack.produced.val();
        self.uplink.next = self.pack.line.val();
        self.tallies.next = self.tally.tallies.val();
        self.fault.next = self.check.fault.val();
        self.settled.next = self.was_settled.q.val();
        self.timer_due.next = self.timers.due.val();
        self.walking.next = self.decide.walking.val();
        self.uplink_full.next = self.scale.busy.val() && self.pack.almost_full.val();
        self.moving.next = self.scan.moving.val()
            || self.gate.job.val().valid
            || self.decide.moving.val()
            || self.scale.moving.val()
            || self.timers.moving.val();
    }
}
