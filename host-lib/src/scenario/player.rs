//! Plays steps on a card's UEs.

use std::time::Duration;

use ueloop_tmc::{Plan, Rat, Source, Warning};

use super::input::{Input, Inputs};
use super::live::Refusal;
use super::setup::{NotApplied, Setup};
use super::step::Action;
use super::ues::{RanOut, Turn, Ues};
use super::unchecked::Unchecked;
use super::{Diagnostic, Scenario, Step, Tunnel};
use crate::wire::capture::CaptureError;
use crate::{Error, Event, EventKind, Ue, UeId};

/// Is told of all that crosses the UE, in order. A closure is told only of the events.
#[allow(unused_variables)]
pub trait Observer {
    /// An output of the UE.
    fn event(&mut self, event: &Event<'_>);

    /// The inputs that it is told of from now on are for this UE. An event names its own.
    fn ue(&mut self, ue: UeId) {}

    /// A step is about to be played, or, if it is an `expect`, has been met. It is told once,
    /// however many UEs take the step.
    fn step(&mut self, time: Duration, step: &Step) {}

    /// A DRB has been established, with these GTP-U endpoints. Its first uplink is yet to come.
    /// What is returned becomes events.
    #[doc(hidden)]
    fn tunnel(&mut self, tunnel: Tunnel, plan: &Plan) -> Vec<Warning> {
        Vec::new()
    }

    /// A TMC message to the UE.
    fn tmc(&mut self, time: Duration, octets: &[u8], rat: Rat) {}

    /// A line of AT commands.
    fn at(&mut self, time: Duration, line: &str) {}

    /// A downlink SDU.
    fn downlink(&mut self, time: Duration, source: Source, sdu: &[u8]) {}

    /// Whether to call [`input`](Self::input). SDUs then go to the card one by one.
    fn wants_inputs(&self) -> bool {
        false
    }

    /// An input of a UE, before the events that it brings. Time that an `expect` or a paced `dl`
    /// lets pass is a `wait` too.
    fn input(&mut self, input: &Input) {}

    /// Something that the user should know, such as what was left out of a capture.
    fn warning(&mut self, text: &str) {}

    /// Whether to go no further. The player then fails with [`PlayError::Stopped`].
    fn wants_to_stop(&self) -> bool {
        false
    }
}

impl<F: FnMut(&Event<'_>)> Observer for F {
    fn event(&mut self, event: &Event<'_>) {
        self(event);
    }
}

/// Why a step failed. Unless the card has, the player can go on with another.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PlayError {
    /// An `expect` was not met.
    #[error(transparent)]
    Unmet(Diagnostic),
    /// The step cannot be carried out in the UE's present state.
    #[error(transparent)]
    Refused(Diagnostic),
    /// A capture could not be read to its end.
    #[error(transparent)]
    Capture(#[from] CaptureError),
    /// The card failed, or had no room.
    #[error(transparent)]
    Card(#[from] Error),
    /// The observer asked to stop.
    #[error("stopped")]
    Stopped,
}

/// Plays steps, and remembers the events that no `expect` has checked yet.
///
/// Each step ends with the card idle and its events read, so they are the same on every card.
/// The player keeps the choice of a `ue` step, and [selects](Ue::select) those UEs for each step.
#[derive(Debug)]
pub struct Player {
    pub(super) unchecked: Unchecked,
    pub(super) patience: Duration,
    /// Whether the application reads events, which `uplink pause` stops.
    pub(super) reading: bool,
    pub(super) chosen: Ues,
    pub(super) inputs: Inputs,
}

impl Default for Player {
    fn default() -> Self {
        Self {
            unchecked: Unchecked::default(),
            patience: Duration::from_secs(300),
            reading: true,
            chosen: Ues::default(),
            inputs: Inputs::default(),
        }
    }
}

impl Player {
    /// A player that has seen nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// How long an `expect` waits for its event, and a `dl` for room, while a timer runs. It is
    /// 300 s unless set, which outlasts any delay of a loop.
    pub fn set_patience(&mut self, patience: Duration) {
        self.patience = patience;
    }

    /// Says that no `expect` will follow, so that no more events are kept for one.
    pub fn expect_nothing_more(&mut self) {
        self.unchecked.keep_only_for(std::iter::empty());
    }

    /// Keeps less for `expect` steps than usual.
    #[cfg(feature = "live")]
    pub(crate) fn keep_at_most(&mut self, octets: usize) {
        self.unchecked.limit = Some(octets);
    }

    /// Keeps an event that the caller read from the UE itself, for a later `expect`.
    #[cfg(feature = "live")]
    pub(crate) fn remember(&mut self, event: &Event<'_>) {
        self.unchecked.push(event);
    }

    /// The RAT to [read](Step::parse) the next step for: that of the first UE that is chosen.
    pub fn rat(&self, ue: &mut Ue) -> Rat {
        ue.select(self.chosen.first).map_or(Rat::default(), |()| ue.state().settings().rat)
    }

    /// Plays a whole scenario from UE 0, up to the first step that fails, and reads all events at the end.
    ///
    /// It keeps only the events that the scenario's own `expect` steps can look at.
    pub fn run(
        &mut self,
        ue: &mut Ue,
        scenario: &Scenario,
        observer: &mut impl Observer,
    ) -> Result<(), PlayError> {
        self.prepare_for(scenario);
        let played = scenario.steps().iter().try_for_each(|step| self.play(ue, step, observer));
        let finished = self.finish(ue, observer);
        self.unchecked.keep_all();
        played.and(finished)
    }

    pub(super) fn prepare_for(&mut self, scenario: &Scenario) {
        self.chosen = Ues::default();
        let mut chosen = self.chosen;
        self.unchecked.keep_only_for(scenario.steps().iter().filter_map(|step| {
            if let Action::Choose(ues) = step.action {
                chosen = ues;
            }
            step.demand().map(|(lane, count)| (chosen, lane, count))
        }));
    }

    /// Reads whatever a pause has left unread.
    pub fn finish(&mut self, ue: &mut Ue, observer: &mut impl Observer) -> Result<(), PlayError> {
        self.reading = true;
        self.read(ue, observer)
    }

    /// Plays one step, for each chosen UE in turn, up to the first for which it fails.
    pub fn play(
        &mut self,
        ue: &mut Ue,
        step: &Step,
        observer: &mut impl Observer,
    ) -> Result<(), PlayError> {
        if !step.is_check() {
            observer.step(ue.now(), step);
        }
        let outcome = if step.action.is_for_the_card() {
            let turn = Turn::FIRST;
            self.act(ue, step, turn, observer).map_err(|error| explain(step, turn, error))
        } else {
            each_turn(ue, self.chosen, step, |ue, step, turn| {
                if turn.earlier() > 0 {
                    self.read(ue, observer)?;
                }
                observer.ue(turn.ue);
                self.act(ue, step, turn, observer)
            })
        };
        if step.is_check() && outcome.is_ok() {
            observer.step(ue.now(), step);
        }
        outcome.and(self.read(ue, observer))
    }

    /// Takes a step only as far as it changes the bearers, to see whether it would be refused.
    pub(super) fn rehearse(&mut self, ue: &mut Ue, step: &Step) -> Result<(), PlayError> {
        match &step.action {
            Action::Choose(_) | Action::Setup(_) => self.play(ue, step, &mut |_: &Event| {}),
            _ => Ok(()),
        }
    }

    fn act(
        &mut self,
        ue: &mut Ue,
        step: &Step,
        turn: Turn,
        to: &mut impl Observer,
    ) -> Result<(), PlayError> {
        match &step.action {
            Action::Choose(ues) => {
                ue.select(ues.last).and_then(|()| ue.select(ues.first))?;
                self.chosen = *ues;
                self.tell_choice(to, ues.first);
            }
            Action::Setup(setup) => {
                let tunnel =
                    self.set_up(ue, setup, turn, to).map_err(|why| not_applied(step, why))?;
                let plan = ue.state().plan();
                let warnings =
                    tunnel.map(|new| [new.warnings(plan), to.tunnel(new, plan)].concat());
                for warning in warnings.unwrap_or_default() {
                    let kind = EventKind::Warning(warning.into());
                    self.sink(to)(&Event { time: ue.now(), ue: turn.ue, kind });
                }
            }
            Action::Tmc(octets) => {
                to.tmc(ue.now(), octets, ue.state().settings().rat);
                self.tell_ue(to, turn.ue, || Input::new("tmc").hex("hex", Some(octets)));
                ue.tmc(octets)?;
            }
            Action::At(line) => {
                to.at(ue.now(), line);
                self.tell_ue(to, turn.ue, || Input::new("at").with("text", &**line));
                ue.at(line)?;
            }
            Action::Downlink(downlink) => self.downlink(ue, downlink, to)?,
            Action::Wait(time) => {
                self.tell(to, || Input::wait(*time));
                self.wait_until(ue, ue.now().saturating_add(*time), to)?;
            }
            Action::WaitForTick => {
                let tick = Duration::from_millis(ue.now().as_millis() as u64 + 1);
                self.tell(to, || Input::wait(tick.saturating_sub(ue.now())));
                self.wait_until(ue, tick, to)?;
            }
            Action::ReadUplink(reading) => {
                let name = if *reading { "uplink-resume" } else { "uplink-pause" };
                self.tell(to, || Input::new(name));
                self.reading = *reading;
            }
            Action::Live(live) => {
                let refused =
                    |Refusal(why, hint)| PlayError::Refused(step.error(why).with_hint(hint));
                if to.wants_inputs() {
                    let request = live.request(turn, ue.state()).map_err(refused)?;
                    self.tell_ue(to, turn.ue, || Input::live(request));
                } else {
                    live.play_without_endpoint(turn, ue.state()).map_err(refused)?;
                }
            }
            Action::Expect(expect) => self.check(ue, step, expect, to)?,
            Action::ExpectRefusal(setup, reason) => {
                let why = match self.set_up(ue, setup, turn, to) {
                    Ok(_) => None,
                    Err(NotApplied::Card(Error::Refused(why))) => Some(why.to_string()),
                    Err(why) => return Err(not_applied(step, why)),
                };
                let unmet = match why {
                    None => step.error("expected a refusal, but the step was carried out"),
                    Some(why) if why.to_lowercase().contains(reason) => return Ok(()),
                    Some(why) => {
                        step.error(format_args!("it was refused for another reason: {why}"))
                    }
                };
                return Err(PlayError::Unmet(unmet));
            }
        }
        Ok(())
    }

    /// Gives the observer an input that is for no UE in particular, if it wants inputs.
    pub(super) fn tell(&mut self, to: &mut impl Observer, input: impl FnOnce() -> Input) {
        if to.wants_inputs() {
            to.input(&self.inputs.number(input()));
        }
    }

    fn tell_choice(&mut self, to: &mut impl Observer, ue: UeId) {
        self.inputs.ue = ue;
        self.tell(to, || Input::new("ue").with("ue", ue.0));
    }

    pub(super) fn tell_ue(
        &mut self,
        to: &mut impl Observer,
        ue: UeId,
        input: impl FnOnce() -> Input,
    ) {
        if ue != self.inputs.ue {
            self.tell_choice(to, ue);
        }
        self.tell(to, || input().with("ue", (ue != UeId::FIRST).then_some(ue.0)));
    }

    fn set_up(
        &mut self,
        ue: &mut Ue,
        setup: &Setup,
        turn: Turn,
        to: &mut impl Observer,
    ) -> Result<Option<Tunnel>, NotApplied> {
        let before = to.wants_inputs().then(|| ue.state().clone());
        let tunnel = setup.apply(ue, turn)?;
        if let Some(before) = before {
            let mut input = Input::setup(&setup.in_turn(turn)?, &before, ue.state());
            if let Setup::AddDrb(_, endpoints) = setup {
                input = input.tunnel(endpoints.change(turn)?);
            }
            self.tell_ue(to, turn.ue, || input);
        }
        Ok(tunnel)
    }

    /// Lets time pass until the card's clock has reached the deadline.
    pub(super) fn wait_until(
        &mut self,
        ue: &mut Ue,
        deadline: Duration,
        observer: &mut impl Observer,
    ) -> Result<(), PlayError> {
        loop {
            let until = deadline.min(ue.now().saturating_add(longest_wait(ue)));
            let had_events = match self.reading {
                true => ue.wait_for_event(until, self.sink(observer))?,
                false => ue.sleep_until(until).map(|()| false)?,
            };
            if !had_events && until == deadline {
                return Ok(());
            }
            go_on(observer)?;
        }
    }

    pub(super) fn read(&mut self, ue: &mut Ue, to: &mut impl Observer) -> Result<(), PlayError> {
        if self.reading {
            ue.drain(self.sink(to))?;
        }
        go_on(to)
    }

    pub(super) fn sink(&mut self, observer: &mut impl Observer) -> impl FnMut(&Event<'_>) {
        |event| {
            observer.event(event);
            self.unchecked.push(event);
        }
    }
}

/// How long to wait before asking the observer again. Simulated time passes at once.
pub(super) fn longest_wait(ue: &Ue) -> Duration {
    if ue.is_simulated() { Duration::MAX } else { Duration::from_millis(50) }
}

pub(super) fn go_on(observer: &impl Observer) -> Result<(), PlayError> {
    if observer.wants_to_stop() { Err(PlayError::Stopped) } else { Ok(()) }
}

fn each_turn(
    ue: &mut Ue,
    ues: Ues,
    step: &Step,
    mut act: impl FnMut(&mut Ue, &Step, Turn) -> Result<(), PlayError>,
) -> Result<(), PlayError> {
    ues.turns().try_for_each(|turn| {
        let acted =
            ue.select(turn.ue).map_err(PlayError::from).and_then(|()| match turn.earlier() {
                0 => act(ue, step, turn),
                _ => {
                    let step =
                        step.in_rat(ue.state().settings().rat).map_err(PlayError::Refused)?;
                    act(ue, &step, turn)
                }
            });
        acted.map_err(|error| explain(step, turn, error))
    })
}

fn not_applied(step: &Step, why: NotApplied) -> PlayError {
    match why {
        NotApplied::Card(error) => error.into(),
        NotApplied::RanOut(RanOut(what)) => PlayError::Refused(
            step.error(format_args!("counting up has gone past the last {what}"))
                .with_hint("start from a lower one"),
        ),
    }
}

/// Lays an error to its step and its UE, unless it is the card's.
fn explain(step: &Step, turn: Turn, error: PlayError) -> PlayError {
    match error {
        PlayError::Card(error) if !error.is_card_fault() => {
            let hint = match error {
                Error::Refused(_) if turn.earlier() > 0 => {
                    "the UEs before it have taken the step, and nothing else has changed"
                }
                Error::Refused(_) => {
                    "nothing has changed; put `expect refused` before a step that is to fail"
                }
                Error::NoSuchUe { .. } => "`ueloop probe` says how many UEs a card has",
                Error::Driver(crate::DriverError::Limit { .. }) => {
                    "nothing has changed; ask for fewer, or first open the loop of another UE"
                }
                Error::Full => {
                    "mode B holds 64 MiB for all UEs together, and --hold-share sets the most for \
                     one; send less, or first let what is held or unread go"
                }
                _ => "send less, or first let what is held or unread go",
            };
            PlayError::Refused(turn.blame(step.error(error).with_hint(hint)))
        }
        PlayError::Refused(error) => PlayError::Refused(turn.blame(error)),
        PlayError::Unmet(error) => PlayError::Unmet(turn.blame(error)),
        other => other,
    }
}
