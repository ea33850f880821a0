//! Wires the loop core together.

use super::check::Check;
use super::counters::Counters;
use super::decide::Decide;
use super::gate::Gate;
use super::job::{Job, outcome};
use super::pack::Pack;
use super::readout::Readout;
use super::scale::Scale;
use super::scan::Scan;
use super::select::{Select, UeWrite};
use super::tally::Tally;
use super::timers::Timers;
use crate::base::prelude::*;
use crate::stream::{DelayCount, Fifo, LineWrite, RegisterWrite, Tallies, WINDOW_LATENCY};

constants! {
    /// Cycles from the scaler's last step until `produced` and `done` show it.
    DRAIN_CYCLES = WINDOW_LATENCY + 5;
    MADE = outcome::MADE;
}

/// The inputs that are registered on entry, which keeps their order.
#[bundle]
struct Entered {
    reset: bool,
    register: UeWrite,
    pause: bool,
    filled: Position,
    reading: bool,
    read_address: RegisterAddress,
}

/// The test loop between two rings of 64 KiB, in which positions count 8-octet words.
///
/// Write downlink lines, then move `filled`, at most 8,192 words past `done`. Read uplink lines up
/// to `produced`, then move `freed`. It takes up to one record or 64 octets a cycle. `reset` must
/// last 48 cycles. Latency from `filled` to `produced` for a short SDU: 31 cycles in mode A, and 47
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
    /// The register that the host reads.
    pub read_address: Input<RegisterAddress>,
    /// High for one cycle of each such read, at least 4 after a write to that register.
    pub reading: Input<bool>,
    /// Its value, 8 cycles later, or 0 if it is none of the loop's.
    pub read_data: Output<RegisterValue>,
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
    /// With many UEs, a record that the card makes is not yet produced.
    pub making: Output<bool>,
    /// With many UEs, how many delays have ended.
    pub delays_ended: Output<DelayCount>,
    /// A timer is within 256 ticks of its end.
    pub timer_due: Output<bool>,
    /// Something moved.
    pub moving: Output<bool>,
    /// The loop waits for room in the uplink store.
    pub uplink_full: Output<bool>,
    /// The classifier walks extension headers.
    pub walking: Output<bool>,
    select: Select,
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
    counters: Counters,
    readout: Readout,
    retired: Reg<bool>,
    draining: Reg<Word<{ index_bits(k::DRAIN_CYCLES + 1) }>>,
    was_settled: Reg<bool>,
    was_delaying: Reg<bool>,
    was_awaiting: Reg<bool>,
    was_making: Reg<bool>,
    wiping: Wire<bool>,
    k: k::Declared,
}

impl LoopCore {
    /// A core for this many UEs, a power of two up to 1,024. Each can have this many packet
    /// filters, up to 32, and as many session addresses, up to 16.
    pub fn new(filters: usize, ues: usize) -> Self {
        Self {
            select: Select::new(ues),
            scan: Scan::new(),
            check: Check::new(ues),
            timers: Timers::new(ues),
            decide: Decide::new(filters, ues),
            scale: Scale::new(),
            counters: Counters::new(ues),
            ..Self::default()
        }
    }
}

#[scheduled]
impl Logic for LoopCore {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, draining, was_settled, was_delaying, was_awaiting, was_making);
        clock!(self, clock, entered, scan, check, records, timers, gate, decide);
        clock!(self, clock, jobs, scale, pack, tally, retired, select, counters, readout);
        self.select.reset.next = self.reset.val();
        self.select.register.next = self.register.val();
        self.entered.d.next.reset = self.reset.val();
        self.entered.d.next.register = self.select.write.val();
        self.entered.d.next.reading = self.reading.val();
        self.entered.d.next.read_address = self.read_address.val();
        self.entered.d.next.pause = self.pause.val();
        self.entered.d.next.filled = self.filled.val();

        self.scan.reset.next = self.entered.q.val().reset;
        self.scan.write.next = self.downlink.val();
        self.scan.filled.next = self.entered.q.val().filled;
        self.scan.ready.next = self.records.roomy.val();
        self.check.reset.next = self.entered.q.val().reset;
        self.check.many.next = self.entered.q.val().register.many;
        self.check.found.next = self.scan.found.val();
        self.records.reset.next = self.entered.q.val().reset;
        self.records.push.next = self.check.job.val().valid;
        self.records.entry.next = self.check.job.val();
        self.records.pop.next = self.gate.take.val();

        self.timers.reset.next = self.entered.q.val().reset;
        self.timers.write.next = self.entered.q.val().register;
        self.timers.tick.next = self.tick.val();
        self.timers.first_packet.next = self.gate.first_packet.val();
        self.timers.taken.next = self.gate.packet_taken.val();
        self.gate.reset.next = self.entered.q.val().reset;
        self.gate.write.next = self.entered.q.val().register;
        self.gate.pause.next = self.entered.q.val().pause;
        self.gate.filled.next = self.entered.q.val().filled;
        self.gate.oldest.next = self.records.head.val();
        self.gate.oldest.next.valid = self.records.valid.val();
        self.retired.d.next = self.scale.take.val();
        self.gate.retired.next = self.retired.q.val();
        self.gate.delay_pending.next = self.timers.delaying.val();
        self.gate.packet.next = self.timers.packet.val();
        self.gate.made.next =
            self.scale.beat.val().last && self.scale.beat.val().outcome == k::MADE;

        self.decide.reset.next = self.entered.q.val().reset;
        self.decide.write.next = self.select.write.val();
        self.decide.downlink.next = self.downlink.val();
        self.decide.coming.next.valid = self.records.valid.val();
        self.decide.coming.next.ue = self.records.head.val().ue;
        self.decide.job.next = self.gate.job.val();
        self.jobs.reset.next = self.entered.q.val().reset;
        self.jobs.push.next = self.decide.decided.val().valid;
        self.jobs.entry.next = self.decide.decided.val();
        self.jobs.pop.next = self.scale.take.val();

        self.scale.reset.next = self.entered.q.val().reset;
        self.scale.write.next = self.downlink.val();
        self.scale.job.next = self.jobs.head.val();
        self.scale.job.next.valid = self.jobs.valid.val() && !self.counters.busy.val();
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

        self.counters.write.next = self.entered.q.val().register;
        self.counters.job.next = self.jobs.head.val();
        self.counters.taken.next = self.scale.take.val();
        self.counters.reading.next = self.entered.q.val().reading;
        self.counters.read_address.next = self.entered.q.val().read_address;
        self.readout.reset.next = self.entered.q.val().reset;
        self.readout.many.next = self.entered.q.val().register.many;
        self.readout.address.next = self.entered.q.val().read_address;
        self.readout.counter.next = self.counters.value.val();
        self.readout.produced.next = self.pack.produced.val();
        self.readout.ending.next = self.timers.ending.val();

        if self.scale.busy.val() {
            self.draining.d.next = k::DRAIN_CYCLES.into();
        } else if self.draining.q.val().any() {
            self.draining.d.next = self.draining.q.val() - 1;
        }
        self.wiping.next = self.entered.q.val().register.wipe && self.entered.q.val().register.many;
        self.was_settled.d.next = self.gate.idle.val()
            && !self.scale.busy.val()
            && self.draining.q.val() == 0
            && !self.timers.moving.val()
            && !self.wiping.val();
        self.was_making.d.next = self.gate.making.val() && self.entered.q.val().register.many;
        self.was_delaying.d.next = self.gate.delaying.val();
        self.was_awaiting.d.next = self.gate.awaiting_bearer.val();

        self.done.next = self.tally.done.val();
        self.produced.next = self.pack.produced.val();
        self.uplink.next = self.pack.line.val();
        self.read_data.next = self.readout.data.val();
        self.tallies.next = self.tally.tallies.val();
        self.fault.next = self.check.fault.val();
        self.settled.next = self.was_settled.q.val();
        self.delaying.next = self.was_delaying.q.val();
        self.awaiting_bearer.next = self.was_awaiting.q.val();
        self.making.next = self.was_making.q.val();
        self.delays_ended.next = self.readout.delays_ended.val();
        self.timer_due.next = self.timers.due.val();
        self.walking.next = self.decide.walking.val();
        self.uplink_full.next = self.scale.busy.val() && !self.pack.roomy.val();
        self.moving.next = self.scan.moving.val()
            || self.gate.job.val().valid
            || self.decide.decided.val().valid
            || self.decide.walking.val()
            || self.scale.moving.val()
            || self.timers.moving.val()
            || self.wiping.val();
    }
}
