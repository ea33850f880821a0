//! Running the machine: computing a cycle, and skipping idle ones.

use std::time::Duration;

use super::{Machine, Statistics};
use crate::breach::Checked;
use crate::ports::{Inputs, Outputs};
use crate::tlp::{Request, Upstream};
use crate::wire::{CYCLES_PER_MS, cycles};
use crate::{Breach, Fault, HostMemory};

/// After so many cycles without work, the logic changes only when an input does.
const SETTLING_CYCLES: u32 = 32;

impl<M: HostMemory> Machine<M> {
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
    pub(super) fn step(&mut self, deadline: u64) {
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

    fn cycle(&mut self) -> Checked {
        let now = self.now;
        while let Some(tlp) = self.host.arriving.pop_due(now) {
            self.serve(tlp);
        }
        self.host.transmit(now);
        while let Some(tlp) = self.host.landing.pop_due(now) {
            self.hard_ip.receive(tlp)?;
            let most = &mut self.statistics.most_buffered_completions;
            *most = self.hard_ip.buffered_completions().max(*most);
        }

        let ticks = now.checked_sub(self.next_tick).map_or(0, |late| late / CYCLES_PER_MS + 1);
        self.next_tick += ticks * CYCLES_PER_MS;
        self.hard_ip.inputs.tick = ticks as u8;
        self.hard_ip.drive(now, &mut self.faults);
        let sampled = self.hard_ip.sample(now, &self.outputs);
        let active = is_active(&self.hard_ip.inputs, &self.outputs)
            | (self.outputs.rq_tvalid && !self.hard_ip.is_rq_closed());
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
            self.statistics.overtaking_writes += u64::from(self.host.receive(now, tlp));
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
        self.statistics.relaxed_reads += u64::from(read.relaxed);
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

/// Whether the logic works, or anything but a request crosses its ports, in this cycle.
fn is_active(inputs: &Inputs, outputs: &Outputs) -> bool {
    outputs.busy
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
