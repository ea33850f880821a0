//! A card for a caller that takes single steps and reads the events later: the bindings.

use std::collections::VecDeque;
use std::path::Path;
use std::time::Duration;

use ueloop_tmc::{Rat, Source};

use super::expect::Expect;
use super::history::History;
use super::step::Action;
use super::ues::Ues;
use super::{Failure, FailureKind, Files, MAX_WAIT, Observer, PlayError, Player, Scenario, Step};
use crate::engine::check_size;
use crate::trace::{OutputError, Trace};
use crate::{Event, Ue, UeId};

/// How much may wait for the caller to read it.
const MAX_UNREAD_OCTETS: usize = 256 << 20;

/// What has crossed the card, for the caller and for its trace.
#[derive(Default)]
struct Log {
    events: VecDeque<Event<'static>>,
    octets: usize,
    warnings: Vec<String>,
    trace: Option<Trace>,
    unwritten: Option<OutputError>,
    history: Option<History>,
    /// The UE of a single step, whose line does not name it.
    ue: UeId,
}

fn cost(event: &Event) -> usize {
    size_of::<Event>() + event.kind.octets().map_or(0, <[u8]>::len)
}

struct Logging<'a> {
    log: &'a mut Log,
    stop: &'a dyn Fn() -> bool,
}

impl Logging<'_> {
    fn record(&mut self, write: impl FnOnce(&mut Trace) -> Result<(), OutputError>) {
        if let Some(Err(error)) = self.log.trace.as_mut().map(write) {
            (self.log.trace, self.log.unwritten) = (None, Some(error));
        }
    }
}

impl Observer for Logging<'_> {
    fn event(&mut self, event: &Event<'_>) {
        self.record(|trace| trace.event(event));
        self.log.history.iter_mut().for_each(|history| history.event(event));
        self.log.octets += cost(event);
        self.log.events.push_back(event.to_static());
    }

    fn ue(&mut self, ue: UeId) {
        self.log.trace.iter_mut().for_each(|trace| trace.select(ue));
    }

    fn step(&mut self, time: Duration, step: &Step) {
        if let Some(history) = &mut self.log.history {
            history.step(time, if step.is_check() { "ok" } else { ">" }, self.log.ue, step);
        }
    }

    fn tmc(&mut self, time: Duration, octets: &[u8], rat: Rat) {
        self.record(|trace| trace.tmc(time, octets, rat));
    }

    fn at(&mut self, time: Duration, line: &str) {
        self.record(|trace| trace.at(time, line));
    }

    fn downlink(&mut self, time: Duration, source: Source, sdu: &[u8]) {
        self.record(|trace| trace.downlink(time, source, sdu));
    }

    fn warning(&mut self, text: &str) {
        self.log.warnings.push(text.into());
    }

    fn wants_to_stop(&self) -> bool {
        self.log.octets > MAX_UNREAD_OCTETS || (self.stop)()
    }
}

/// An `expect` looks at the events since the caller last took any other than by a wait.
///
/// Each call that can take long asks its `stop` now and then whether to give up.
pub struct Session {
    /// The card.
    pub ue: Ue,
    player: Player,
    log: Log,
    /// A wait has returned events, and no `expect` has followed yet.
    has_waited: bool,
}

type Stop<'a> = &'a dyn Fn() -> bool;

impl Session {
    /// Every event also goes to `trace`.
    pub fn new(ue: Ue, trace: Option<Trace>) -> Self {
        Self { ue, player: Player::new(), log: Log { trace, ..Log::default() }, has_waited: false }
    }

    /// Keeps the newest lines of a transcript from now on.
    pub fn keep_transcript(&mut self) {
        self.log.history.get_or_insert_default();
    }

    /// Those lines.
    pub fn transcript(&self) -> String {
        self.log.history.as_ref().map(History::to_string).unwrap_or_default()
    }

    /// Plays one line of a scenario on this UE.
    pub fn step(&mut self, ue: UeId, line: &str, stop: Stop) -> Result<(), Failure> {
        self.ue.select(ue)?;
        let rat = self.ue.state().settings().rat;
        match Step::parse(line, rat, Files::In(Path::new("")))? {
            Some(step) if matches!(step.action, Action::Choose(_)) => {
                let error = step.error("a single step is for the UE that it is given to");
                Err(error.with_hint("`ue` belongs in a whole scenario").into())
            }
            Some(step) => self.play(ue, &step, stop),
            None => Ok(()),
        }
    }

    /// The same, for a step that is a value already.
    pub fn play(&mut self, ue: UeId, step: &Step, stop: Stop) -> Result<(), Failure> {
        self.ue.select(ue)?;
        self.player.chosen = Ues { first: ue, last: ue };
        self.log.ue = ue;
        let play = |session: &mut Self| {
            session.with(stop, |player, ue, to| {
                player.read(ue, to).and_then(|()| player.play(ue, step, to))
            })
        };
        let wants_event = matches!(step.action, Action::Expect(Expect::Events(_)));
        let follows_wait = wants_event && std::mem::take(&mut self.has_waited);
        match play(self) {
            // The caller may have checked all that the wait returned, and mean a later event.
            Err(failure) if follows_wait && failure.kind == FailureKind::Unmet => {
                let kept = std::mem::take(&mut self.player.unchecked);
                self.log.events.iter().for_each(|event| self.player.unchecked.push(event));
                let read = self.log.events.len();
                play(self).map_err(|_| {
                    self.player.unchecked = kept;
                    self.log
                        .events
                        .range(read..)
                        .for_each(|event| self.player.unchecked.push(event));
                    failure
                })
            }
            outcome => outcome,
        }
    }

    /// Its checks see only what its own steps bring.
    pub fn run(&mut self, scenario: &Scenario, stop: Stop) -> Result<(), Failure> {
        self.log.ue = UeId::FIRST;
        self.with(stop, |player, ue, to| {
            player.finish(ue, to).and_then(|()| Player::new().run(ue, scenario, to))
        })
    }

    /// `source` is as in a `dl` step. If an SDU has a wrong size, none is sent.
    pub fn send(
        &mut self,
        ue: UeId,
        source: &str,
        sdus: &[impl AsRef<[u8]>],
        stop: Stop,
    ) -> Result<(), Failure> {
        self.ue.select(ue)?;
        let step = Step::parse(&format!("dl {source} size=1"), Rat::Nr, Files::Refused)?;
        let origin = match step.map(|step| step.action) {
            Some(Action::Downlink(dl)) if dl.count == 1 && dl.pace == super::Pace::Burst => {
                dl.origin.resolve(self.ue.state())
            }
            _ => return Err(Failure::input(format_args!("`{source}` is more than a source"))),
        };
        sdus.iter().try_for_each(|sdu| check_size(sdu.as_ref().len()))?;
        if let Some(history) = self.log.history.as_mut().filter(|_| !sdus.is_empty()) {
            let what = match sdus {
                [one] => format!("size={}", one.as_ref().len()),
                _ => format!("count={}", sdus.len()),
            };
            history.step(self.ue.now(), ">", ue, format_args!("dl {source} {what}"));
        }
        self.with(stop, |player, ue, to| player.send_all(ue, origin, sdus, to))
    }

    /// Lets this much time pass, which may be none, and reads all events up to then.
    ///
    /// With no time, too many events are no error, since taking them is the remedy.
    pub fn catch_up(&mut self, time: Duration, stop: Stop) -> Result<(), Failure> {
        match self.wait(time, stop) {
            Err(failure) if failure.kind == FailureKind::Full && time.is_zero() => Ok(()),
            other => other,
        }
    }

    fn wait(&mut self, time: Duration, stop: Stop) -> Result<(), Failure> {
        if time > MAX_WAIT {
            return Err(Failure::input("a wait is limited to a day"));
        }
        let deadline = self.ue.now().saturating_add(time);
        self.with(stop, |player, ue, to| {
            player.finish(ue, to)?;
            if time.is_zero() { Ok(()) } else { player.wait_until(ue, deadline, to) }
        })
    }

    /// The oldest event that a step has read from the card. No `expect` sees earlier ones any more.
    pub fn take_event(&mut self) -> Option<Event<'static>> {
        let event = self.log.events.pop_front()?;
        self.log.octets -= cost(&event);
        self.player.unchecked = Default::default();
        Some(event)
    }

    /// All of those. After a wait they stay for `expect`, as they do after the step `wait`.
    pub fn take_events(&mut self, after_wait: bool) -> Vec<Event<'static>> {
        if !after_wait {
            self.player.unchecked = Default::default();
        }
        self.has_waited = after_wait && (self.has_waited || self.has_event());
        self.log.octets = 0;
        std::mem::take(&mut self.log.events).into()
    }

    /// Whether [`Session::take_event`] has one.
    pub fn has_event(&self) -> bool {
        !self.log.events.is_empty()
    }

    /// What reading captures has warned of.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.log.warnings)
    }

    /// The card, and the events that have not been taken.
    pub fn into_parts(self) -> (Ue, VecDeque<Event<'static>>) {
        (self.ue, self.log.events)
    }

    /// Finishes the trace with what is still unread, also after the card has failed.
    pub fn close(mut self) -> Result<(), Failure> {
        if self.log.trace.is_some() {
            let _ = self.wait(Duration::ZERO, &|| false);
        }
        self.log.unwritten.map_or(Ok(()), Err)?;
        self.log.trace.map_or(Ok(()), Trace::finish)?;
        Ok(self.ue.close()?)
    }

    fn with(
        &mut self,
        stop: Stop,
        work: impl FnOnce(&mut Player, &mut Ue, &mut Logging) -> Result<(), PlayError>,
    ) -> Result<(), Failure> {
        match work(&mut self.player, &mut self.ue, &mut Logging { log: &mut self.log, stop }) {
            Err(PlayError::Stopped) if self.log.octets > MAX_UNREAD_OCTETS => Err(Failure {
                hint: Some("read the events, and send less at a time".into()),
                ..Failure::new(FailureKind::Full, "more than the limit of 256 MiB of events wait")
            }),
            other => Ok(other?),
        }
    }
}
