//! Plays steps on a UE.

use std::time::Duration;

use ueloop_tmc::{Plan, Source, Warning};

use super::step::Action;
use super::unchecked::Unchecked;
use super::{Diagnostic, Scenario, Step, Tunnel};
use crate::wire::capture::CaptureError;
use crate::{Error, Event, EventKind, Ue};

/// Is told of all that crosses the UE, in order. A closure is told only of the events.
#[allow(unused_variables)]
pub trait Observer {
    /// An output of the UE.
    fn event(&mut self, event: &Event<'_>);

    /// A step is about to be played, or, if it is an `expect`, has been met.
    fn step(&mut self, time: Duration, step: &Step) {}

    /// A DRB has been established, with these GTP-U endpoints. Its first uplink is yet to come.
    /// What is returned becomes events.
    #[doc(hidden)]
    fn tunnel(&mut self, tunnel: Tunnel, plan: &Plan) -> Vec<Warning> {
        Vec::new()
    }

    /// A TMC message to the UE.
    fn tmc(&mut self, time: Duration, octets: &[u8], rat: ueloop_tmc::Rat) {}

    /// A line of AT commands.
    fn at(&mut self, time: Duration, line: &str) {}

    /// A downlink SDU.
    fn downlink(&mut self, time: Duration, source: Source, sdu: &[u8]) {}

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
#[derive(Debug)]
pub struct Player {
    pub(super) unchecked: Unchecked,
    pub(super) patience: Duration,
    /// Whether the application reads events, which `uplink pause` stops.
    pub(super) reading: bool,
}

impl Default for Player {
    fn default() -> Self {
        Self { unchecked: Unchecked::default(), patience: Duration::from_secs(300), reading: true }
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
    #[doc(hidden)]
    pub fn keep_at_most(&mut self, octets: usize) {
        self.unchecked.limit = Some(octets);
    }

    /// Keeps an event that the caller read from the UE itself, for a later `expect`.
    #[doc(hidden)]
    pub fn remember(&mut self, event: &Event<'_>) {
        self.unchecked.push(&event.kind);
    }

    /// Plays a whole scenario, up to the first step that fails, and reads all events at the end.
    ///
    /// It keeps only the events that the scenario's own `expect` steps can look at.
    pub fn run(
        &mut self,
        ue: &mut Ue,
        scenario: &Scenario,
        observer: &mut impl Observer,
    ) -> Result<(), PlayError> {
        self.unchecked.keep_only_for(scenario.steps().iter().filter_map(Step::demand));
        let played = scenario.steps().iter().try_for_each(|step| self.play(ue, step, observer));
        let finished = self.finish(ue, observer);
        self.unchecked.keep_all();
        played.and(finished)
    }

    /// Reads whatever a pause has left unread.
    pub fn finish(&mut self, ue: &mut Ue, observer: &mut impl Observer) -> Result<(), PlayError> {
        self.reading = true;
        self.read(ue, observer)
    }

    /// Plays one step.
    pub fn play(
        &mut self,
        ue: &mut Ue,
        step: &Step,
        observer: &mut impl Observer,
    ) -> Result<(), PlayError> {
        if !step.is_check() {
            observer.step(ue.now(), step);
        }
        let outcome = self.act(ue, step, observer).map_err(|error| match error {
            PlayError::Card(error) if !error.is_card_fault() => {
                PlayError::Refused(refusal(step, &error))
            }
            other => other,
        });
        if step.is_check() && outcome.is_ok() {
            observer.step(ue.now(), step);
        }
        outcome.and(self.read(ue, observer))
    }

    fn act(&mut self, ue: &mut Ue, step: &Step, to: &mut impl Observer) -> Result<(), PlayError> {
        match &step.action {
            Action::Setup(setup) => {
                setup.apply(ue)?;
                if let super::setup::Setup::AddDrb(_, tunnel) = setup {
                    for warning in to.tunnel(*tunnel, ue.state().plan()) {
                        let kind = EventKind::Warning(warning.into());
                        self.sink(to)(&Event { time: ue.now(), ue: crate::UeId::FIRST, kind });
                    }
                }
            }
            Action::Tmc(octets) => {
                to.tmc(ue.now(), octets, ue.state().settings().rat);
                ue.tmc(octets)?;
            }
            Action::At(line) => {
                to.at(ue.now(), line);
                ue.at(line)?;
            }
            Action::Downlink(downlink) => self.downlink(ue, downlink, to)?,
            Action::Wait(time) => self.wait_until(ue, ue.now().saturating_add(*time), to)?,
            Action::WaitForTick => {
                let tick = Duration::from_millis(ue.now().as_millis() as u64 + 1);
                self.wait_until(ue, tick, to)?;
            }
            Action::ReadUplink(reading) => self.reading = *reading,
            Action::Expect(expect) => self.check(ue, step, expect, to)?,
            Action::ExpectRefusal(setup, reason) => {
                let unmet = match setup.apply(ue) {
                    Ok(()) => step.error("expected a refusal, but the step was carried out"),
                    Err(Error::Refused(why)) if why.to_string().to_lowercase().contains(reason) => {
                        return Ok(());
                    }
                    Err(Error::Refused(why)) => {
                        step.error(format_args!("it was refused for another reason: {why}"))
                    }
                    Err(error) => return Err(error.into()),
                };
                return Err(PlayError::Unmet(unmet));
            }
        }
        Ok(())
    }

    /// Lets time pass until the card's clock has reached the deadline.
    fn wait_until(
        &mut self,
        ue: &mut Ue,
        deadline: Duration,
        observer: &mut impl Observer,
    ) -> Result<(), PlayError> {
        if !self.reading {
            return Ok(ue.sleep_until(deadline)?);
        }
        while ue.wait_for_event(deadline, self.sink(observer))? {
            go_on(observer)?;
        }
        Ok(())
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
            self.unchecked.push(&event.kind);
        }
    }
}

pub(super) fn go_on(observer: &impl Observer) -> Result<(), PlayError> {
    if observer.wants_to_stop() { Err(PlayError::Stopped) } else { Ok(()) }
}

pub(super) fn refusal(step: &Step, error: &Error) -> Diagnostic {
    step.error(error).with_hint(match error {
        Error::Refused(_) => {
            "nothing has changed; put `expect refused` before a step that is to fail"
        }
        _ => "send less, or first let what is held or unread go",
    })
}
