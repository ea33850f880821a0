//! The language of the self-test, and the means to write in it.

use std::ops::Range;

use ueloop_abi::v2::{Report, ShortRecord};
use ueloop_abi::{BatchDescriptor, DropReason, RecordHeader, WORD_OCTETS, record_octets};

use crate::base::prelude::*;

/// Longer than any pipeline of the core.
const FLUSH_CYCLES: usize = 80;
/// The most that the scaler spends on doubling a short SDU.
const DOUBLING_CYCLES: usize = 7;
/// Longer than the way of a figure to the checker.
const PROBE_CYCLES: usize = 16;

#[derive(Clone, Copy)]
pub(super) enum Action {
    Wait,
    /// Resets the core.
    Reset,
    /// Lets a millisecond pass in each cycle.
    Tick,
    /// Appends the [`Run`] in `data`, from `address` in the pool, to the downlink.
    Send,
    /// Shows the core what has been sent.
    Post,
    /// Like `Send`, but these must be the next octets of the uplink.
    Expect,
    /// The [`Figure`] at `address` must be `data`.
    Probe,
    /// Ends the lap.
    Finish,
}

pub(super) type ActionCode = Word<{ index_bits(Action::Finish as usize + 1) }>;
/// A place in the pool or a figure, by the action.
pub(super) type Operand = Word<15>;
pub(super) type RunLength = InOctets<16>;

#[bundle]
pub(super) struct Step {
    pub action: ActionCode,
    pub cycles: Word<13>,
    pub address: Operand,
    pub data: RegisterValue,
}

/// `period` octets of the pool, cut or repeated to `length`.
#[bundle]
pub(super) struct Run {
    pub length: RunLength,
    pub period: RunLength,
}

/// Where the core stands.
#[bundle]
pub(super) struct Progress {
    pub produced: Position,
    pub done: Position,
    pub fault: FaultCode,
}

/// What a probe can look at.
pub(super) enum Figure {
    Looped,
    ForDriver,
    Progress,
}

/// What must become of an SDU.
#[derive(Clone, Copy)]
pub(super) enum Fate {
    /// It returns under this header, at that header's length.
    Returned(RecordHeader),
    /// It is parked under this header.
    Parked(RecordHeader),
    Counted,
    Dropped(DropReason),
}

#[derive(Clone)]
pub(super) struct Sdu {
    pub header: RecordHeader,
    /// Where its octets start in the pool.
    pub start: usize,
    pub fate: Fate,
}

/// Steps, and the pool of octets that they refer to.
#[derive(Clone, Default)]
pub(super) struct Script {
    pub steps: Vec<Step>,
    pub pool: Vec<u8>,
    batches: u8,
    sent_octets: usize,
    progress: Progress,
    looped: u32,
    for_driver: u32,
}

impl Script {
    /// Starts with the core's reset.
    pub(super) fn new() -> Self {
        let mut script = Self::default();
        script.step(Action::Reset, FLUSH_CYCLES, 0, 0);
        script
    }

    fn step(&mut self, action: Action, cycles: usize, address: usize, data: u32) {
        let step = Step {
            action: bits(action as usize),
            cycles: bits(cycles),
            address: bits(address),
            data: data.into(),
        };
        assert!(cycles > 0 && step.cycles == cycles && step.address == address);
        self.steps.push(step);
    }

    /// Where these octets are in the pool, to which they are added if they are new.
    pub(super) fn intern(&mut self, octets: &[u8]) -> Range<usize> {
        let known = self.pool.windows(octets.len()).position(|window| window == octets);
        let start = known.unwrap_or_else(|| {
            self.pool.extend(octets);
            self.pool.len() - octets.len()
        });
        start..start + octets.len()
    }

    fn run(&mut self, action: Action, source: Range<usize>, length: usize) {
        let run: RegisterValue = Run { length: length.into(), period: source.len().into() }.into();
        self.step(action, length.next_multiple_of(WORD_OCTETS), source.start, run.to_u64() as u32);
    }

    fn word(&mut self, action: Action, word: &[u8]) {
        let source = self.intern(word);
        self.run(action, source, WORD_OCTETS);
    }

    /// Sends a batch of commands, each a code and its data, and gives the core time for them.
    pub(super) fn command(&mut self, commands: &[(u8, u32)]) {
        self.open_batch(commands.len(), commands.len() * WORD_OCTETS);
        let records: Vec<_> =
            commands.iter().map(|&(code, data)| ShortRecord::new(code, 0, data)).collect();
        let source = self.intern(bytemuck::cast_slice(&records));
        self.run(Action::Send, source.clone(), source.len());
        self.step(Action::Post, PROBE_CYCLES, 0, 0);
        // The core empties itself between the commands that use its tables and the others.
        self.step(Action::Wait, 2 * FLUSH_CYCLES + commands.len(), 0, 0);
    }

    /// This must be the next record of the uplink.
    pub(super) fn expect(&mut self, report: Report, data: u32) {
        self.expect_report(report as u8, data);
    }

    fn expect_report(&mut self, code: u8, data: u32) {
        self.word(Action::Expect, bytemuck::bytes_of(&ShortRecord::new(code, 0, data)));
        self.progress.produced = self.progress.produced + 1;
        self.for_driver += 1;
    }

    fn open_batch(&mut self, records: usize, octets: usize) {
        let descriptor = BatchDescriptor::new(self.batches, records as u16, octets as u32);
        self.batches += 1;
        self.sent_octets += WORD_OCTETS + octets;
        self.word(Action::Send, bytemuck::bytes_of(&descriptor));
    }

    /// Lets time pass, and gives the core time for a timer that ends.
    pub(super) fn tick(&mut self, milliseconds: usize) {
        self.step(Action::Tick, milliseconds, 0, 0);
        self.step(Action::Wait, FLUSH_CYCLES, 0, 0);
    }

    fn probe(&mut self, figure: Figure, value: u32) {
        self.step(Action::Probe, PROBE_CYCLES, figure as usize, value);
    }

    /// Sends a batch, and gives the core time for it.
    fn post(&mut self, batch: &[Sdu]) {
        let octets = batch.iter().map(|sdu| record_octets(sdu.header.length.into())).sum::<usize>();
        self.open_batch(batch.len(), octets);
        for sdu in batch {
            self.word(Action::Send, bytemuck::bytes_of(&sdu.header));
            self.run(Action::Send, sdu.octets(), sdu.header.length.into());
        }
        self.step(Action::Post, PROBE_CYCLES, 0, 0);
        self.wait_for(batch);
    }

    /// Gives the core as long as it may take for a batch, at a line a cycle each way.
    fn wait_for(&mut self, batch: &[Sdu]) {
        let lines = |header: RecordHeader| usize::from(header.length).div_ceil(LINE_OCTETS);
        let cycles = |sdu: &Sdu| match sdu.fate {
            Fate::Returned(header) | Fate::Parked(header) => {
                lines(sdu.header) + lines(header) + DOUBLING_CYCLES
            }
            _ => lines(sdu.header) + 1,
        };
        self.step(Action::Wait, FLUSH_CYCLES + batch.iter().map(cycles).sum::<usize>(), 0, 0);
    }

    /// Checks that the core has dealt with all that was sent, and made no more than was expected.
    pub(super) fn check_progress(&mut self) {
        self.progress.done = (self.sent_octets / WORD_OCTETS).into();
        self.probe(Figure::Progress, RegisterValue::from(self.progress).to_u64() as u32);
    }

    /// Checks every octet of what a batch brings.
    fn check(&mut self, batch: &[Sdu]) {
        for sdu in batch {
            match sdu.fate {
                Fate::Returned(header) | Fate::Parked(header) => {
                    let length = header.length.into();
                    self.word(Action::Expect, bytemuck::bytes_of(&header));
                    self.run(Action::Expect, sdu.octets(), length);
                    self.progress.produced =
                        self.progress.produced + record_octets(length) / WORD_OCTETS;
                    let is_parked = matches!(sdu.fate, Fate::Parked(_));
                    *if is_parked { &mut self.for_driver } else { &mut self.looped } += 1;
                }
                Fate::Counted => self.expect(Report::Counted, 0),
                Fate::Dropped(reason) => self.expect_report(reason as u8, 0),
            }
        }
        self.check_progress();
    }

    pub(super) fn exchange(&mut self, batch: &[Sdu]) {
        self.post(batch);
        self.check(batch);
    }

    /// Checks that every SDU is accounted for, and ends the lap.
    pub(super) fn finish(mut self) -> Self {
        self.check_progress();
        self.probe(Figure::Looped, self.looped);
        self.probe(Figure::ForDriver, self.for_driver);
        self.step(Action::Finish, 1, 0, 0);
        self
    }
}

impl Sdu {
    fn octets(&self) -> Range<usize> {
        self.start..self.start + usize::from(self.header.length)
    }
}
