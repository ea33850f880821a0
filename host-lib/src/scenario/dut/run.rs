//! Takes the program and the model through a scenario, step by step, to a verdict.

use std::collections::BTreeMap;
use std::time::Duration;

use ueloop_tmc::Message;

use super::check::{Check, Unmet, is_required, likely_clause};
use super::link::{Halt, Link};
use super::program::Program;
use super::received::Output;
use super::unspecified::{self, Unspecified};
use crate::scenario::expect::Expect;
use crate::scenario::setup::Setup;
use crate::scenario::step::Action;
use crate::scenario::unchecked::Lane;
use crate::scenario::{Observer, PlayError, Player, Scenario, Step};
use crate::{Account, Card, CardKind, EventKind, Options, Ue, UeId};

/// A device under test: the command that starts its program.
#[derive(Clone, Debug)]
pub struct Dut {
    command: String,
    timeout: Duration,
}

/// How a scenario went.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The UE did what the standards require. The text, if any, says what was left unchecked
    /// since they leave it open.
    Passed(Option<String>),
    /// It did not. The text gives the clause, what was sent, what was expected and what came.
    Failed(String),
    /// Nothing can be said of the UE, for this reason.
    Skipped(String),
}

/// Why there is no [`Verdict`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DutError {
    /// The program ended, hung or broke the protocol.
    #[error("{message}")]
    #[non_exhaustive]
    Program {
        /// What it did, with the end of its standard error.
        message: String,
        /// It hung, or never answered at all, so more scenarios may be a waste of time.
        is_unresponsive: bool,
    },
    /// The scenario cannot be played on any UE, or the observer asked to stop.
    #[error(transparent)]
    Play(#[from] PlayError),
}

impl Dut {
    /// `command` is run by `sh -c`. It has `timeout` to answer each input, beyond the time of a `wait`.
    pub fn new(command: impl Into<String>, timeout: Duration) -> Self {
        Self { command: command.into(), timeout }
    }

    /// Starts the program, plays the scenario on it, and ends it with all that it has started.
    ///
    /// The observer gets the program's events, with the sum of the waits as their time.
    pub fn run(
        &self,
        scenario: &Scenario,
        observer: &mut impl Observer,
    ) -> Result<Verdict, DutError> {
        if scenario.is_own_choice() {
            return Ok(Verdict::Skipped("it checks ueloop's own choices".into()));
        }
        let model = Card::open(CardKind::Model, &Options::default()).map_err(PlayError::from)?;
        let program = Program::start(&self.command).map_err(|cause| DutError::Program {
            message: format!("cannot start the program: {cause}"),
            is_unresponsive: true,
        })?;
        let mut run = Run {
            scenario,
            player: Player::new(),
            model: model.into_ue(),
            link: Link::new(program, self.timeout, observer),
            ues: BTreeMap::new(),
            checked: 0,
            unchecked: None,
        };
        run.player.prepare_for(scenario);
        let ending = scenario.steps().iter().find_map(|step| Some((step, run.play(step).err()?)));
        run.conclude(ending)
    }
}

/// Why a scenario ends before its last step.
enum Ending {
    Failed(String),
    Halt(Halt),
    Play(PlayError),
}

impl From<crate::Error> for Ending {
    fn from(error: crate::Error) -> Self {
        Self::Play(error.into())
    }
}

#[derive(Default)]
struct UeState {
    /// Why it is not checked until it is switched off.
    unspecified: Option<String>,
    /// How many SDUs it had got when its loop closed.
    sdus_before_loop: u64,
    /// The standards do not say whether a transmitter's first period starts with a packet, so it
    /// may have sent one more than the model.
    may_have_spare_packet: bool,
}

struct Run<'a, O> {
    scenario: &'a Scenario,
    player: Player,
    model: Ue,
    link: Link<'a, O>,
    ues: BTreeMap<UeId, UeState>,
    /// How many checks have been met.
    checked: u64,
    /// Why the first check that the standards leave open was passed over.
    unchecked: Option<String>,
}

impl<O: Observer> Run<'_, O> {
    fn play(&mut self, step: &Step) -> Result<(), Ending> {
        self.link.rat = self.player.rat(&mut self.model);
        if !step.is_check() {
            self.chosen().try_for_each(|ue| self.before_input(step, ue))?;
        }
        let played = self.player.play(&mut self.model, step, &mut self.link);
        self.link.halt.take().map_or(Ok(()), |halt| Err(Ending::Halt(halt)))?;
        match played {
            // It is the program's events that count, and not the model's.
            Ok(()) | Err(PlayError::Unmet(_)) => {}
            Err(error) => return Err(Ending::Play(error)),
        }
        for (ue, unspecified) in std::mem::take(&mut self.link.unspecified) {
            self.leave_open(step, ue, unspecified);
        }
        match &step.action {
            Action::Expect(expect) if is_required(expect) => {
                let before = self.checked;
                self.chosen().try_for_each(|ue| self.check(step, ue))?;
                if self.checked > before {
                    self.link.observer.step(self.link.clock, step);
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn chosen(&self) -> impl Iterator<Item = UeId> + use<O> {
        self.player.chosen.turns().map(|turn| turn.ue)
    }

    fn before_input(&mut self, step: &Step, ue: UeId) -> Result<(), Ending> {
        self.model.select(ue)?;
        let (account, state) = (self.model.ue_account()?, self.ues.entry(ue).or_default());
        if self.model.state().closed_loop().is_none() {
            state.sdus_before_loop = account.dl;
        }
        state.may_have_spare_packet |= self.model.is_transmitting();
        let in_loop = Account { dl: account.dl - state.sdus_before_loop, ..account };
        let unspecified = unspecified::by_step(&step.action, self.model.state(), in_loop);
        self.link.unspecified.extend(unspecified.map(|why| (ue, why)));
        if matches!(step.action, Action::Setup(Setup::PowerOff))
            && state.unspecified.take().is_some()
        {
            self.link.received.clear(ue);
        }
        Ok(())
    }

    fn leave_open(&mut self, step: &Step, ue: UeId, why: Unspecified) {
        let is_in_test_mode = matches!(
            self.link.received.runs(ue, Lane::OUTPUTS).next_back(),
            Some((Output::Event(EventKind::Tmc { message, .. }), _))
                if **message == Message::ActivateTestModeComplete
        );
        if !(why.is_activation && is_in_test_mode) {
            let reason =
                format!("the standards leave open what follows {}: {}", at(step), why.reason);
            self.ues.entry(ue).or_default().unspecified.get_or_insert(reason);
        }
    }

    fn check(&mut self, step: &Step, ue: UeId) -> Result<(), Ending> {
        let state = self.ues.entry(ue).or_default();
        if let Some(reason) = &state.unspecified {
            self.unchecked.get_or_insert_with(|| reason.clone());
            return Ok(());
        }
        self.model.select(ue)?;
        let in_rat = step.in_rat(self.model.state().settings().rat);
        let in_rat = in_rat.map_err(|error| Ending::Play(PlayError::Refused(error)))?;
        let Action::Expect(expect) = &in_rat.action else { return Ok(()) };
        let sidelink = Lane::of("sidelink");
        if matches!(expect, Expect::None(lane) if *lane == sidelink)
            && std::mem::take(&mut state.may_have_spare_packet)
        {
            self.link.received.take(ue, sidelink, 0, 1);
        }
        let mut check = Check { link: &mut self.link, ue, state: self.model.state(), matched: 0 };
        let difference = match check.all(expect) {
            Ok(()) => {
                self.checked += 1;
                return Ok(());
            }
            Err(Unmet::Halt(halt)) => return Err(Ending::Halt(halt)),
            Err(Unmet::Capture(error)) => return Err(Ending::Play(error.into())),
            Err(Unmet::Differs(difference)) => difference,
        };
        let mut error = step.error(&difference.summary);
        if ue != UeId::FIRST {
            error = error.of_ue(ue);
        }
        let clause = self.scenario.clauses().unwrap_or(likely_clause(expect, self.model.state()));
        let sent: Vec<_> = self.link.last_inputs.iter().map(String::as_str).collect();
        Err(Ending::Failed(format!("{error}{}", difference.details(step, clause, &sent))))
    }

    fn conclude(self, ending: Option<(&Step, Ending)>) -> Result<Verdict, DutError> {
        let (status, stderr) = self.link.program.end();
        let open = self.ues.into_values().find_map(|state| state.unspecified);
        let so_far = |unchecked: Option<String>| match self.checked {
            0 => Verdict::Skipped(
                unchecked.unwrap_or("it checks nothing that the standards require".into()),
            ),
            _ => Verdict::Passed(unchecked),
        };
        let (step, halt) = match ending {
            None => return Ok(so_far(self.unchecked)),
            Some((_, Ending::Failed(text))) => return Ok(Verdict::Failed(text)),
            Some((_, Ending::Play(error))) => return Err(error.into()),
            Some((step, Ending::Halt(halt))) => (step, halt),
        };
        let is_unresponsive = self.link.answers == 0 || matches!(halt, Halt::Hung(_));
        let what = match halt {
            Halt::Stopped => return Err(PlayError::Stopped.into()),
            Halt::Unsupported(_) if open.is_some() => return Ok(so_far(open)),
            Halt::Unsupported(reason) => {
                return Ok(Verdict::Skipped(format!("{} is unsupported{reason}", at(step))));
            }
            Halt::Ended(input) => {
                let how = status.map_or("closed its standard output".into(), |status| {
                    format!("ended ({status})")
                });
                format!("the program {how} before it answered\n  sent: {input}")
            }
            Halt::Hung(what) | Halt::Violation(what) => what,
        };
        let stderr = match &stderr[..] {
            [] => "its standard error is empty".into(),
            lines => format!("the end of its standard error:\n    {}", lines.join("\n    ")),
        };
        let (first, rest) = what.split_at(what.find('\n').unwrap_or(what.len()));
        let clause = self.scenario.clauses().map(|clauses| format!("\n  clause: {clauses}"));
        let message =
            format!("{}{}{rest}\n  {stderr}", step.error(first), clause.unwrap_or_default());
        Err(DutError::Program { message, is_unresponsive })
    }
}

fn at(step: &Step) -> String {
    let line = step.place.as_ref().map_or(0, |(_, line)| *line);
    format!("`{:.60}` in line {line}", step.to_string())
}
