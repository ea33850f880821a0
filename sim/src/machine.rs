//! The card in its slot: logic, hard IP, link and host, on one clock.

use std::time::Duration;

use fastrand::Rng;

use crate::breach::Checked;
use crate::engine::{self, Logic};
use crate::fault::Armed;
use crate::hard_ip::{HardIp, config};
use crate::host::Host;
use crate::ports::{Inputs, Outputs};
use crate::tlp::{Access, Request, Upstream};
use crate::wire::{CYCLES_PER_MS, NEVER, cycles, duration};
use crate::{Breach, Error, Fault, HostMemory, Options};

/// After so many cycles without work, the logic changes only when an input does.
const SETTLING_CYCLES: u32 = 32;
const RESET_CYCLES: u32 = 8;
/// The most that the host moves in one register access.
const MAX_ACCESS_OCTETS: usize = 64;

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

    fn is_alive(&self) -> bool {
        self.present && self.breach.is_none()
    }

    /// Reads configuration space, at any alignment.
    pub fn config_read(&self, offset: u16, into: &mut [u8]) {
        for (offset, octet) in (offset..=u16::MAX).zip(into) {
            let word = if self.is_alive() { self.hard_ip.config.read(offset) } else { !0 };
            *octet = word.to_le_bytes()[usize::from(offset % 4)];
        }
    }

    /// Writes configuration space, at any alignment, and says whether that began a
    /// function-level reset.
    pub fn config_write(&mut self, offset: u16, from: &[u8]) -> bool {
        let mut resets = false;
        for (offset, &octet) in (offset..=u16::MAX).zip(from) {
            let shift = 8 * (offset % 4);
            resets |= self.hard_ip.config.write(offset, u32::from(octet) << shift, 0xff << shift);
        }
        if resets {
            self.hard_ip.start_function_reset(self.now);
        }
        self.quiet = 0;
        resets
    }

    /// Sends an access of up to 64 octets if BAR 0 decodes it.
    fn send_access(&mut self, offset: u32, octets: usize, payload: Vec<u32>) -> bool {
        let config = &self.hard_ip.config;
        let inside = u64::from(offset) + octets.max(1) as u64 <= u64::from(ueloop_abi::BAR_OCTETS);
        let decoded = self.is_alive() && config.memory_enabled() && inside;
        if decoded {
            let address = config.bar_address() + u64::from(offset);
            self.host.access(self.now, Access { address, octets: octets as u32, payload });
        }
        decoded
    }

    /// Posts a write to BAR 0, at any alignment, in packets of up to 64 octets.
    pub fn bar_write(&mut self, mut offset: u32, from: &[u8]) {
        for part in from.chunks(MAX_ACCESS_OCTETS) {
            let lead = offset as usize % 4;
            let mut payload = vec![0u32; (lead + part.len()).div_ceil(4)];
            bytemuck::cast_slice_mut(&mut payload)[lead..][..part.len()].copy_from_slice(part);
            self.send_access(offset, part.len(), payload);
            offset = offset.saturating_add(MAX_ACCESS_OCTETS as u32);
        }
    }

    /// Reads BAR 0 in one request of up to 64 octets, and runs until the answer is back. A read
    /// that is refused or not answered gives all ones.
    pub fn bar_read(&mut self, offset: u32, into: &mut [u8]) {
        into.fill(0xff);
        if into.len() > MAX_ACCESS_OCTETS || !self.send_access(offset, into.len(), Vec::new()) {
            return;
        }
        let resets = self.resets;
        while self.answer.is_none() && self.is_alive() && self.resets == resets {
            self.step(NEVER);
        }
        if let Some(words) = self.answer.take().filter(|words| !words.is_empty()) {
            into.copy_from_slice(
                &bytemuck::cast_slice(&words)[offset as usize % 4..][..into.len()],
            );
        }
    }

    /// Whether nothing will happen before the next millisecond tick, unless the host acts.
    pub fn is_idle(&self) -> bool {
        !self.is_alive() || self.is_settled() && self.next_event() >= self.next_tick
    }

    /// Runs until the card's time is `deadline`, or `max_cycles` have been computed, or a write or
    /// an interrupt has reached the host, whichever comes first. Idle time costs next to nothing.
    pub fn run_until(&mut self, deadline: Duration, max_cycles: u32) -> Result<(), Breach> {
        let deadline = cycles(deadline);
        let arrivals = |statistics: &Statistics| statistics.writes + statistics.interrupts;
        let before = arrivals(&self.statistics);
        for _ in 0..max_cycles {
            if self.now >= deadline || arrivals(&self.statistics) != before || self.breach.is_some()
            {
                break;
            }
            self.step(deadline);
        }
        self.check()
    }

    fn is_settled(&self) -> bool {
        self.quiet >= SETTLING_CYCLES && self.now >= self.reading_until
    }

    fn next_event(&self) -> u64 {
        self.hard_ip.next_event().min(self.host.next_event())
    }

    /// Skips what idle time there is before `deadline`, and computes the cycle after it.
    fn step(&mut self, deadline: u64) {
        if !self.present {
            self.now = deadline;
            self.next_tick = deadline.next_multiple_of(CYCLES_PER_MS);
            return;
        }
        if self.is_settled() {
            let most_ticks = if self.outputs.timer_due { 1 } else { u64::from(u8::MAX) };
            let last_tick = self.next_tick + (most_ticks - 1) * CYCLES_PER_MS;
            let wake = self.next_event().min(deadline).max(self.now);
            // Ticks are delivered on a whole millisecond, before whatever ends the idle time.
            self.now = match wake.checked_sub(self.next_tick + 1) {
                Some(beyond) => last_tick.min(wake - 1 - beyond % CYCLES_PER_MS).max(self.now),
                None => wake,
            };
            if self.now >= deadline {
                return;
            }
        }
        let outcome = self.cycle();
        self.record(outcome);
    }

    fn record(&mut self, outcome: Checked) {
        if let Err(breach) = outcome {
            self.breach.get_or_insert(Breach { cycle: self.now, ..*breach });
        }
    }

    fn cycle(&mut self) -> Checked {
        let now = self.now;
        while let Some(tlp) = self.host.arriving.pop_due(now) {
            self.serve(tlp);
        }
        self.host.transmit(now);
        while let Some(tlp) = self.host.landing.pop_due(now) {
            self.hard_ip.receive(tlp)?;
        }

        let ticks = now.checked_sub(self.next_tick).map_or(0, |late| late / CYCLES_PER_MS + 1);
        self.next_tick += ticks * CYCLES_PER_MS;
        self.hard_ip.inputs.tick = ticks as u8;
        self.hard_ip.drive(now, &mut self.faults);
        let sampled = self.hard_ip.sample(now, &self.outputs);
        let active = is_active(&self.hard_ip.inputs, &self.outputs);
        self.quiet = if active { 0 } else { self.quiet.saturating_add(1) };
        let (rc_tready, cq_tready) = (self.outputs.rc_tready, self.outputs.cq_tready);
        // A breach is reported after the clock, so that the waveforms show its cycle.
        self.logic.clock(now, &self.hard_ip.inputs, &mut self.outputs)?;
        sampled?;
        self.hard_ip.advance(rc_tready, cq_tready);
        self.statistics.clocked_cycles += 1;
        self.now += 1;

        while let Some(tlp) = self.hard_ip.sent.pop_front() {
            let mut fault = None;
            if let Upstream::Request(request) = &tlp {
                fault = self.faults.chance(Fault::OF_FUNCTION);
                if request.is_read() {
                    self.reading_until = now + self.host.longest_read();
                }
            }
            self.host.arriving.push(now + self.host.one_way, tlp);
            fault.into_iter().for_each(|fault| self.strike_function(fault));
        }
        Ok(())
    }

    fn serve(&mut self, tlp: Upstream) {
        match tlp {
            Upstream::Request(read) if read.is_read() => self.serve_read(&read),
            Upstream::Request(write) => self.serve_write(write),
            Upstream::Answer(words) => self.answer = Some(words),
            Upstream::Interrupt { address, data } => {
                self.statistics.interrupts += 1;
                self.memory.interrupt(address, data);
            }
        }
    }

    fn serve_read(&mut self, read: &Request) {
        let mut words = vec![0; read.octets as usize / 4];
        let mapped = self.memory.read(read.address, bytemuck::cast_slice_mut(&mut words)).is_ok();
        self.statistics.reads += 1;
        self.statistics.read_octets += u64::from(read.octets);
        self.statistics.refused_reads += u64::from(!mapped);
        let fault = self.faults.chance(Fault::OF_READS);
        if fault == Some(Fault::LostUnreported) {
            self.hard_ip.disable_timeout(read.tag);
        }
        self.host.complete(self.now, read, mapped.then_some(&words), fault);
    }

    fn serve_write(&mut self, mut write: Request) {
        if self.faults.chance(&[Fault::GarbledWrite]).is_some() {
            let words = write.payload.len();
            for _ in 0..self.rng.usize(1..=words) {
                write.payload[self.rng.usize(..words)] = self.rng.u32(..) >> self.rng.u32(..32);
            }
        }
        let stored = self.memory.write(write.address, bytemuck::cast_slice(&write.payload));
        self.statistics.writes += 1;
        self.statistics.written_octets += u64::from(write.octets);
        self.statistics.refused_writes += u64::from(stored.is_err());
    }
}

/// Whether the logic works, or anything crosses its ports, in this cycle.
fn is_active(inputs: &Inputs, outputs: &Outputs) -> bool {
    outputs.busy
        | outputs.rq_tvalid
        | outputs.cc_tvalid
        | outputs.cfg_msi_int
        | outputs.cfg_flr_done
        | inputs.rc_tvalid
        | inputs.cq_tvalid
        | inputs.rq_seq_num_vld0
        | inputs.cfg_msi_sent
        | inputs.cfg_msi_fail
        | (inputs.tick != 0)
}
