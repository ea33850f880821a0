//! The language of the self-test, and the means to write in it.

use std::ops::Range;

use ueloop_abi::{BatchDescriptor, DropReason, RecordHeader, WORD_OCTETS, record_octets, table};

use crate::base::prelude::*;

/// Longer than any pipeline of the core.
const FLUSH_CYCLES: usize = 64;
/// The most that the scaler spends on doubling a short SDU.
const DOUBLING_CYCLES: usize = 7;
/// Longer than the way of a figure to the checker.
const PROBE_CYCLES: usize = 16;

#[derive(Clone, Copy)]
pub(super) enum Action {
    Wait,
    /// Resets the core.
    Reset,
    /// Writes `data` to the register at `address`.
    Write,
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
/// A register, a place in the pool or a figure, by the action.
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

/// What a probe can look at. The packet counters come first, by their index.
pub(super) struct Figure;

impl Figure {
    pub(super) const DROPPED: usize = table::COUNTERS;
    pub(super) const LOOPED: usize = Self::DROPPED + DropReason::ALL.len();
    pub(super) const COUNTED: usize = Self::LOOPED + 1;
    pub(super) const PROGRESS: usize = Self::COUNTED + 1;
}

/// What must become of an SDU.
#[derive(Clone, Copy)]
pub(super) enum Fate {
    /// It returns under this header, at that header's length.
    Returned(RecordHeader),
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
    /// Indexed from [`Figure::DROPPED`].
    tallies: [u32; Figure::PROGRESS - Figure::DROPPED],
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

    pub(super) fn write(&mut self, register: u32, value: u32) {
        self.step(Action::Write, 1, register as usize, value);
    }

    pub(super) fn tick(&mut self, milliseconds: usize) {
        self.step(Action::Tick, milliseconds, 0, 0);
    }

    pub(super) fn probe(&mut self, figure: usize, value: u32) {
        self.step(Action::Probe, PROBE_CYCLES, figure, value);
    }

    /// Sends a batch, and gives the core time for it.
    pub(super) fn post(&mut self, batch: &[Sdu]) {
        let octets = batch.iter().map(|sdu| record_octets(sdu.header.length.into())).sum::<usize>();
        let descriptor = BatchDescriptor::new(self.batches, batch.len() as u16, octets as u32);
        self.batches += 1;
        self.sent_octets += WORD_OCTETS + octets;
        self.word(Action::Send, bytemuck::bytes_of(&descriptor));
        for sdu in batch {
            self.word(Action::Send, bytemuck::bytes_of(&sdu.header));
            self.run(Action::Send, sdu.octets(), sdu.header.length.into());
        }
        self.step(Action::Post, PROBE_CYCLES, 0, 0);
        self.wait_for(batch);
    }

    /// Gives the core as long as it may take for a batch, at a line a cycle each way.
    pub(super) fn wait_for(&mut self, batch: &[Sdu]) {
        let lines = |header: RecordHeader| usize::from(header.length).div_ceil(LINE_OCTETS);
        let cycles = |sdu: &Sdu| match sdu.fate {
            Fate::Returned(header) => lines(sdu.header) + lines(header) + DOUBLING_CYCLES,
            _ => lines(sdu.header) + 1,
        };
        self.step(Action::Wait, FLUSH_CYCLES + batch.iter().map(cycles).sum::<usize>(), 0, 0);
    }

    /// Checks that the core stands where the last batch that was checked left it.
    pub(super) fn check_progress(&mut self) {
        self.probe(Figure::PROGRESS, RegisterValue::from(self.progress).to_u64() as u32);
    }

    /// Checks every octet that the batch posted last returns, and that it returns no more.
    pub(super) fn check(&mut self, batch: &[Sdu]) {
        for sdu in batch {
            let figure = match sdu.fate {
                Fate::Returned(header) => {
                    let length = header.length.into();
                    self.word(Action::Expect, bytemuck::bytes_of(&header));
                    self.run(Action::Expect, sdu.octets(), length);
                    self.progress.produced =
                        self.progress.produced + record_octets(length) / WORD_OCTETS;
                    Figure::LOOPED
                }
                Fate::Counted => Figure::COUNTED,
                Fate::Dropped(reason) => Figure::DROPPED + reason as usize,
            };
            self.tallies[figure - Figure::DROPPED] += 1;
        }
        self.progress.done = (self.sent_octets / WORD_OCTETS).into();
        self.check_progress();
    }

    pub(super) fn exchange(&mut self, batch: &[Sdu]) {
        self.post(batch);
        self.check(batch);
    }

    /// Checks that every SDU is accounted for, and ends the lap.
    pub(super) fn finish(mut self) -> Self {
        for (index, count) in self.tallies.into_iter().enumerate() {
            self.probe(Figure::DROPPED + index, count);
        }
        self.step(Action::Finish, 1, 0, 0);
        self
    }
}

impl Sdu {
    fn octets(&self) -> Range<usize> {
        self.start..self.start + usize::from(self.header.length)
    }
}
