//! The card in its slot: logic, hard IP, link and host, on one clock.

mod access;
mod clock;

use std::time::Duration;

use fastrand::Rng;

use crate::breach::Checked;
use crate::engine::{self, Logic};
use crate::fault::Armed;
use crate::hard_ip::{HardIp, config};
use crate::host::Host;
use crate::ports::{Inputs, Outputs};
use crate::wire::{CYCLES_PER_MS, cycles, duration};
use crate::{Breach, Error, Fault, HostMemory, Options};

const RESET_CYCLES: u32 = 8;

/// What a simulated card has done since it was built.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// The cycles that were computed; idle ones are skipped.
    pub clocked_cycles: u64,
    /// The card's reads of host memory.
    pub reads: u64,
    /// The octets that they asked for.
    pub read_octets: u64,
    /// The card's writes to host memory.
    pub writes: u64,
    /// The octets that they carried.
    pub written_octets: u64,
    /// The reads of addresses that were not mapped.
    pub refused_reads: u64,
    /// The writes to addresses that were not mapped.
    pub refused_writes: u64,
    /// The interrupts that reached the host.
    pub interrupts: u64,
    /// The reads that had relaxed ordering.
    pub relaxed_reads: u64,
    /// The writes that reached memory before an earlier one, as relaxed ordering allows.
    pub overtaking_writes: u64,
    /// The most completions that the hard IP's buffer has held at once. It has room for 256.
    pub most_buffered_completions: u64,
}

/// A simulated card as a PCI device, for a host of the caller's own, such as a virtual machine.
///
/// It starts as after power-on: no BAR address, and neither decoding nor bus mastering. Time
/// passes only in [`run_until`](Self::run_until), [`bar_read`](Self::bar_read) and
/// [`reset`](Self::reset).
pub struct Machine<M> {
    memory: M,
    options: Options,
    logic: Box<dyn Logic>,
    outputs: Outputs,
    hard_ip: HardIp,
    host: Host,
    rng: Rng,
    faults: Armed,
    now: u64,
    next_tick: u64,
    /// Cycles in a row in which the logic had nothing to do.
    quiet: u32,
    /// Until this cycle a read may be under way; skipping would falsify the stall counters.
    reading_until: u64,
    present: bool,
    resets: u64,
    answer: Option<Vec<u32>>,
    breach: Option<Breach>,
    statistics: Statistics,
}

impl<M: HostMemory> Machine<M> {
    /// Builds the card and takes it through reset.
    pub fn new(options: &Options, memory: M) -> Result<Self, Error> {
        options.check()?;
        Ok(Self::with_logic(options, memory, engine::open(options)?))
    }

    fn with_logic(options: &Options, memory: M, logic: Box<dyn Logic>) -> Self {
        let mut rng = Rng::with_seed(options.seed);
        let mut machine = Self {
            memory,
            options: options.clone(),
            logic,
            outputs: Outputs::default(),
            hard_ip: HardIp::new(&options.link, options.pauses, rng.fork()),
            host: Host::new(&options.link, rng.fork()),
            rng,
            faults: Armed::default(),
            now: 0,
            next_tick: CYCLES_PER_MS,
            quiet: 0,
            reading_until: 0,
            present: true,
            resets: 0,
            answer: None,
            breach: None,
            statistics: Statistics::default(),
        };
        machine.reset();
        machine
    }

    /// Pulses PERST#, which empties the link and clears configuration space. A card that was
    /// removed is back afterwards.
    pub fn reset(&mut self) {
        self.empty_link();
        self.present = true;
        let inputs = Inputs { reset: true, ..Inputs::default() };
        for _ in 0..RESET_CYCLES {
            let clocked = self.logic.clock(self.now, &inputs, &mut self.outputs);
            self.record(clocked);
            self.now += 1;
        }
    }

    fn empty_link(&mut self) {
        self.hard_ip = HardIp::new(&self.options.link, self.options.pauses, self.rng.fork());
        self.hard_ip.inputs.build_id = engine::BUILD_ID;
        self.host = Host::new(&self.options.link, self.rng.fork());
        self.quiet = 0;
        self.resets += 1;
    }

    /// The host's memory.
    pub fn memory(&mut self) -> &mut M {
        &mut self.memory
    }

    /// The card's time.
    pub fn now(&self) -> Duration {
        duration(self.now)
    }

    pub(crate) fn has_reached(&self, deadline: Duration) -> bool {
        self.now >= cycles(deadline)
    }

    /// What the card has done.
    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// Fails if the logic has ever broken a rule.
    pub fn check(&self) -> Result<(), Breach> {
        self.breach.clone().map_or(Ok(()), Err)
    }

    /// Writes out the waveforms so far, and says whether all of them could be written.
    pub fn flush(&mut self) -> Result<(), Error> {
        self.logic.flush()
    }

    /// Arms a fault. It lets some chances pass, fewer than `within` and chosen by the seed, and
    /// strikes at the next. A chance is a read, write or interrupt for a fault that strikes those,
    /// and any request of the card for the others. With `within` 0, those others strike at once.
    pub fn inject(&mut self, fault: Fault, within: u32) {
        if within == 0 && Fault::OF_FUNCTION.contains(&fault) {
            self.strike_function(fault);
        } else {
            self.faults.add(fault, self.rng.u32(..within.max(1)));
        }
    }

    /// How many injected faults have not struck yet.
    pub fn armed_faults(&self) -> usize {
        self.faults.count()
    }

    fn strike_function(&mut self, fault: Fault) {
        self.quiet = 0;
        match fault {
            Fault::BusMasterOff => {
                self.hard_ip.config.write(config::COMMAND, 0, config::BUS_MASTER);
            }
            Fault::FunctionReset => self.hard_ip.start_function_reset(self.now),
            Fault::Reset => self.reset(),
            _ => {
                self.empty_link();
                self.present = false;
            }
        }
    }

    fn record(&mut self, outcome: Checked) {
        if let Err(breach) = outcome {
            self.breach.get_or_insert(Breach { cycle: self.now, ..*breach });
        }
    }

    fn is_alive(&self) -> bool {
        self.present && self.breach.is_none()
    }
}
