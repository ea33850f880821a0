//! Sends each input to the program, and collects its answer.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use ueloop_tmc::hex::Hex;
use ueloop_tmc::{Rat, Source};

use super::answer::Answer;
use super::program::{Line, Program};
use super::received::{Output, Received};
use super::unspecified::{self, Unspecified};
use crate::scenario::diagnostic::printable;
use crate::scenario::{Input, MAX_LINE_OCTETS, MAX_UNCHECKED_OCTETS, Observer, Step};
use crate::{Event, UeId};

/// The lines that any answer may have. It may have one more for each SDU so far, which mode B may
/// have held, and for each millisecond that it waits, in which mode E may transmit.
const MAX_LINES: u64 = 10_000;
/// How many of the last inputs a failure shows.
const INPUTS_SHOWN: usize = 6;

/// Why no more inputs are sent.
pub(super) enum Halt {
    /// The program cannot take this input.
    Unsupported(String),
    /// It ended, and left this input unanswered.
    Ended(String),
    /// It is silent, and this says for how long.
    Hung(String),
    /// It wrote what it must not.
    Violation(String),
    Stopped,
}

/// The observer of the model, whose inputs it passes on to the program.
pub(super) struct Link<'a, O> {
    pub program: Program,
    pub observer: &'a mut O,
    pub received: Received,
    pub halt: Option<Halt>,
    /// What the model's events have shown to be unspecified, for the player to take.
    pub unspecified: Vec<(UeId, Unspecified)>,
    pub last_inputs: VecDeque<String>,
    /// The RAT in use.
    pub rat: Rat,
    /// The sum of the waits so far.
    pub clock: Duration,
    pub answers: u64,
    timeout: Duration,
    ue: UeId,
    sdus: u64,
}

impl<'a, O: Observer> Link<'a, O> {
    pub fn new(program: Program, timeout: Duration, observer: &'a mut O) -> Self {
        Self {
            program,
            observer,
            received: Received::default(),
            halt: None,
            unspecified: Vec::new(),
            last_inputs: VecDeque::new(),
            rat: Rat::default(),
            clock: Duration::ZERO,
            answers: 0,
            timeout,
            ue: UeId::FIRST,
            sdus: 0,
        }
    }

    pub fn exchange(&mut self, input: &Input) -> Result<(), Halt> {
        // Numbered here, since the program may get waits that the model did not need.
        let mut input = input.clone();
        input.id = self.answers + 1;
        if self.observer.wants_inputs() {
            self.observer.input(&input);
        }
        let line = input.to_string();
        self.program.send(&line);
        if self.last_inputs.len() == INPUTS_SHOWN {
            self.last_inputs.pop_front();
        }
        self.last_inputs.push_back(excerpt(line.as_bytes()));
        self.clock += input.duration;
        self.sdus += u64::from(input.name == "dl");
        for (ue, output) in self.answer(&input, &excerpt(line.as_bytes()))? {
            match &output {
                Output::Event(kind) => {
                    self.observer.event(&Event { time: self.clock, ue, kind: kind.clone() });
                }
                Output::MalformedTmc(octets) => {
                    self.observer
                        .warning(&format!("the UE sent a malformed tmc {:#}", Hex(octets)));
                }
            }
            if !self.received.push(ue, output) {
                return Err(too_much());
            }
        }
        Ok(())
    }

    /// Nothing is shown until the answer is whole, so that a flood does not reach the terminal.
    fn answer(&mut self, input: &Input, shown: &str) -> Result<Vec<(UeId, Output)>, Halt> {
        let allowed = self.timeout.saturating_add(input.duration);
        let most_lines = MAX_LINES + self.sdus + input.duration.as_millis() as u64;
        let (started, mut outputs) = (Instant::now(), Vec::new());
        let (mut lines, mut octets) = (0, 0);
        let violation = |what: &str| Halt::Violation(format!("{what}\n  sent: {shown}"));
        let wrote = |line: &[u8], why: &str| {
            violation(&format!("the program wrote a bad line: {why}\n  line: {}", excerpt(line)))
        };
        loop {
            let line = match self.program.next_line() {
                Line::Whole(line) => line,
                Line::TooLong(line) => {
                    return Err(wrote(&line, &format!("it has over {MAX_LINE_OCTETS} octets")));
                }
                Line::End => return Err(Halt::Ended(shown.into())),
                Line::NotYet if self.observer.wants_to_stop() => return Err(Halt::Stopped),
                Line::NotYet if started.elapsed() < allowed => continue,
                Line::NotYet => return Err(hung(allowed, shown)),
            };
            (lines, octets) = (lines + 1, octets + line.len() / 2);
            match Answer::parse(&line, self.rat).map_err(|why| wrote(&line, &why))? {
                Answer::Done(id) | Answer::Unsupported(id, _) if id != input.id => {
                    return Err(wrote(&line, &format!("its `id` must be {}", input.id)));
                }
                Answer::Done(_) if self.program.is_behind() => {
                    return Err(violation("the program answers inputs that it has not read"));
                }
                Answer::Done(_) => {
                    self.answers += 1;
                    return Ok(outputs);
                }
                Answer::Unsupported(_, reason) => {
                    self.answers += 1;
                    let reason = reason.map(|reason| format!(": {}", excerpt(reason.as_bytes())));
                    return Err(Halt::Unsupported(reason.unwrap_or_default()));
                }
                Answer::Event(ue, kind) => {
                    outputs.push((ue.unwrap_or(self.ue), Output::Event(kind)))
                }
                Answer::MalformedTmc(ue, message) => {
                    outputs.push((ue.unwrap_or(self.ue), Output::MalformedTmc(message)));
                }
                Answer::PassedOver => {}
            }
            if lines > most_lines {
                let flood = format!("the program floods: over {most_lines} lines, and no `done`");
                return Err(violation(&flood));
            } else if octets > MAX_UNCHECKED_OCTETS {
                return Err(too_much());
            } else if self.observer.wants_to_stop() {
                return Err(Halt::Stopped);
            } else if started.elapsed() >= allowed {
                return Err(hung(allowed, shown));
            }
        }
    }
}

fn hung(allowed: Duration, input: &str) -> Halt {
    let hint = "answer each input with `done` and flush standard output, or raise --dut-timeout";
    Halt::Hung(format!(
        "the program hangs: no `done` within the timeout of {} s\n  sent: {input}\n  hint: {hint}",
        allowed.as_secs_f64()
    ))
}

fn too_much() -> Halt {
    let limit = MAX_UNCHECKED_OCTETS >> 20;
    Halt::Violation(format!("the program floods: over {limit} MiB of events wait to be checked"))
}

/// The start of a line, fit for a terminal.
fn excerpt(line: &[u8]) -> String {
    const SHOWN: usize = 160;
    let start = printable(&String::from_utf8_lossy(&line[..line.len().min(SHOWN)]));
    if line.len() > SHOWN { start + "…" } else { start }
}

impl<O: Observer> Observer for Link<'_, O> {
    fn event(&mut self, event: &Event<'_>) {
        self.unspecified.extend(unspecified::by_event(&event.kind).map(|why| (event.ue, why)));
    }

    fn wants_inputs(&self) -> bool {
        true
    }

    fn input(&mut self, input: &Input) {
        if self.halt.is_none() {
            self.halt = self.exchange(input).err();
        }
    }

    fn ue(&mut self, ue: UeId) {
        self.ue = ue;
        self.observer.ue(ue);
    }

    fn step(&mut self, _: Duration, step: &Step) {
        if !step.is_check() {
            self.observer.step(self.clock, step);
        }
    }

    fn tmc(&mut self, _: Duration, octets: &[u8], rat: Rat) {
        self.observer.tmc(self.clock, octets, rat);
    }

    fn at(&mut self, _: Duration, line: &str) {
        self.observer.at(self.clock, line);
    }

    fn downlink(&mut self, _: Duration, source: Source, sdu: &[u8]) {
        self.observer.downlink(self.clock, source, sdu);
    }

    fn warning(&mut self, text: &str) {
        self.observer.warning(text);
    }

    fn wants_to_stop(&self) -> bool {
        self.halt.is_some() || self.observer.wants_to_stop()
    }
}
