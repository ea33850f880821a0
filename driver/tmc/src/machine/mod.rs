//! The test control entity of a UE: the procedures of TS 38.509 5 and TS 36.509 5.

mod at;
mod connection;
mod control_plane;
mod functions;
mod loops;
mod reflective;
mod refused;
mod roaming;
mod settings;
mod surroundings;
mod traffic;

use alloc::collections::{BTreeSet, VecDeque};
use core::time::Duration;

use thiserror::Error;

pub use functions::Functions;
pub use settings::Settings;
pub use traffic::{Arrival, Glance};

use self::connection::Rrc;
use self::control_plane::ControlPlaneLoop;
use self::functions::Reporting;
use self::loops::Closed;
use self::refused::RefusedFlows;
use self::roaming::Roaming;
use crate::bearers::Bearers;
use crate::event::{Event, Ignored, Reason, UeFunction, Warning};
use crate::message::{Direction, LoopMode, LoopSetup};
use crate::plan::{ContextId, Transmission};
use crate::{DataPath, Message, MessageType, Plan, Rat, Refusal, System};

/// Why a call on [`TestControl`] failed. Bad input from the network is no failure: it is an
/// [`Event::Ignored`].
#[derive(Clone, Debug, PartialEq, Eq, Error)]
pub enum Error<E> {
    /// The application asked for something that cannot be.
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// The data path failed. Nothing was acknowledged.
    #[error(transparent)]
    DataPath(E),
}

/// The test control entity of one UE.
///
/// It does no I/O and reads no clock. Inputs are methods, and those that may change what happens
/// to SDUs take the [`DataPath`], which must be the same one each time. Outputs wait in a queue
/// until [`next_event`](Self::next_event) takes them. A time is the [`Duration`] since any fixed
/// moment; call [`advance`](Self::advance) at [`next_deadline`](Self::next_deadline).
#[derive(Clone, Debug, Default)]
pub struct TestControl {
    settings: Settings,
    now: Duration,
    /// It counts only while it agrees with the RAT in the settings.
    chosen_system: System,
    service_requested: bool,
    /// The contexts whose waiting data a request has been made for.
    asked_for: BTreeSet<ContextId>,
    test_mode: Option<LoopMode>,
    user_plane: UserPlane,
    /// What the data path was last given.
    plan: Plan,
    refused: RefusedFlows,
    control_plane: Option<ControlPlaneLoop>,
    functions: Functions,
    reporting: Option<Reporting>,
    events: VecDeque<Event>,
}

/// The state that a plan is made from.
#[derive(Clone, Debug, Default)]
struct UserPlane {
    bearers: Bearers,
    closed: Option<Closed>,
    /// What `+CV2XDTS` sends, with no loop closed.
    sending: Option<Transmission>,
    generation: u64,
    rrc: Rrc,
    roaming: Roaming,
}

/// Why a procedure stopped short.
enum Stop<E> {
    Ignore(Reason, &'static str),
    Fail(Error<E>),
}

impl<E> From<Error<E>> for Stop<E> {
    fn from(error: Error<E>) -> Self {
        Self::Fail(error)
    }
}

fn require<E>(condition: bool, otherwise: Reason, clause: &'static str) -> Result<(), Stop<E>> {
    if condition { Ok(()) } else { Err(Stop::Ignore(otherwise, clause)) }
}

impl TestControl {
    /// A UE that is switched on and connected, with no bearer and the default [`Settings`].
    pub fn new() -> Self {
        Self::default()
    }

    /// The oldest output not yet taken.
    pub fn next_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// What the application has said about the UE.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Changes the settings. A loop that is closed keeps those that it closed with.
    pub fn settings_mut(&mut self) -> &mut Settings {
        &mut self.settings
    }

    /// The mode that the test mode was activated for, while it is active.
    pub fn test_mode(&self) -> Option<LoopMode> {
        self.test_mode
    }

    /// The set-up of the loop that is closed.
    pub fn closed_loop(&self) -> Option<&LoopSetup> {
        self.user_plane.closed.as_ref().map(|closed| &closed.setup)
    }

    /// The plan in force, which shows the bearers and their rules.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The EPS bearer of a DRB, if it is established and has one.
    pub fn eps_bearer_of(&self, drb: crate::Drb) -> Option<crate::EpsBearerId> {
        self.user_plane.bearers.eps_bearer_of(drb)
    }

    /// The state of the test functions other than the loop.
    pub fn functions(&self) -> &Functions {
        &self.functions
    }

    /// How many SDUs mode G or H holds: 0 or 1.
    pub fn held(&self) -> usize {
        self.control_plane.as_ref().map_or(0, ControlPlaneLoop::held)
    }

    /// Handles the octets of a TMC message from the system simulator.
    pub fn receive<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        now: Duration,
        octets: &[u8],
    ) -> Result<(), Error<P::Error>> {
        self.advance(path, now)?;
        let (message, outcome) = match Message::decode(octets, self.rat()) {
            Ok(message) => (Some(message.message_type()), self.handle(path, message, octets)),
            Err(error) => {
                let code = octets.get(1).filter(|_| error.offset >= 2);
                let clause = error.clause;
                let stop = Stop::Ignore(Reason::Malformed(error), clause);
                (code.and_then(|code| MessageType::from_code(*code)), Err(stop))
            }
        };
        self.conclude(message, outcome).map(drop)
    }

    /// When [`advance`](Self::advance) next has something to do. Mode B's delay is not among
    /// these timers: it belongs to the data path.
    pub fn next_deadline(&self) -> Option<Duration> {
        let delay = self.control_plane.as_ref().and_then(ControlPlaneLoop::deadline);
        let report = self.reporting.as_ref().map(|reporting| reporting.next);
        let replan = self.plan_is_stale().then_some(self.now);
        [delay, report, replan, self.user_plane.bearers.next_expiry()].into_iter().flatten().min()
    }

    /// Lets time pass up to `now`, and acts on each timer that expires on the way, in order.
    pub fn advance<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        now: Duration,
    ) -> Result<(), Error<P::Error>> {
        if self.plan_is_stale() {
            self.change(path, |_| Ok(()))?;
        }
        while let Some(due) = self.next_deadline().filter(|due| *due <= now) {
            self.now = self.now.max(due);
            if self.user_plane.bearers.next_expiry() == Some(due) {
                self.change(path, |next| {
                    next.bearers.expire(due);
                    Ok(())
                })?;
            }
            self.report_if_due();
            self.return_control_plane_data();
        }
        self.now = self.now.max(now);
        Ok(())
    }

    fn handle<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        message: Message,
        octets: &[u8],
    ) -> Result<(), Stop<P::Error>> {
        let (kind, rat) = (message.message_type(), self.rat());
        let system = self.system();
        require(system.carries_tmc(), Reason::NotCarriedIn(system), "TS 36.509 5.4.2.1")?;
        require(kind.direction() == Direction::ToUe, Reason::WrongDirection, kind.clause(rat))?;
        let other_rat = Reason::OtherRat { what: "the message", rat };
        require(kind.is_defined_for(rat), other_rat, kind.clause(rat))?;
        require(self.is_connected(), Reason::NotConnected, connection_clause(kind, rat))?;
        let reply = match message {
            Message::ActivateTestMode(mode) => {
                self.test_mode = Some(mode);
                Message::ActivateTestModeComplete
            }
            Message::DeactivateTestMode => {
                self.deactivate(path)?;
                Message::DeactivateTestModeComplete
            }
            Message::CloseLoop(setup) => {
                self.close(path, setup)?;
                self.warn_of_scalings(octets);
                Message::CloseLoopComplete
            }
            Message::OpenLoop => {
                self.open(path)?;
                Message::OpenLoopComplete
            }
            Message::MbmsCounterRequest
            | Message::ScptmCounterRequest
            | Message::ProseCounterRequest
            | Message::SidelinkCounterRequest => self.count(path, kind)?,
            other => return self.perform(other),
        };
        self.send(reply);
        Ok(())
    }

    /// Reports what was ignored, and returns whether the procedure ran to its end.
    fn conclude<E>(
        &mut self,
        message: Option<MessageType>,
        outcome: Result<(), Stop<E>>,
    ) -> Result<bool, Error<E>> {
        match outcome {
            Ok(()) => Ok(true),
            Err(Stop::Fail(error)) => Err(error),
            Err(Stop::Ignore(reason, clause)) => {
                self.events.push_back(Event::Ignored(Ignored { message, reason, clause }));
                Ok(false)
            }
        }
    }

    /// Edits a copy of the user plane, which becomes the state once the data path has taken it.
    ///
    /// Derived QoS rules give way to what the edit needs room for.
    fn change<P: DataPath + ?Sized, T>(
        &mut self,
        path: &mut P,
        edit: impl FnOnce(&mut UserPlane) -> Result<T, Refusal>,
    ) -> Result<T, Error<P::Error>> {
        self.restart_t3583_from_hits(path)?;
        let mut next = self.user_plane.clone();
        let result = edit(&mut next)?;
        next.end_released_loops();
        let limits = next.limits_in_force(path.limits());
        let evicted = next.bearers.make_room(limits.filters);
        self.commit(path, next)?;
        self.warn_of_eviction(evicted);
        Ok(result)
    }

    /// Gives the data path the plan of this user plane, and then makes that the state.
    fn commit<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        mut next: UserPlane,
    ) -> Result<(), Error<P::Error>> {
        let plan = next.plan(self.system(), next.limits_in_force(path.limits()))?;
        if plan != self.plan {
            path.apply(&plan).map_err(Error::DataPath)?;
        }
        let filters_before = self.user_plane.bearers.filters_in_use(&self.plan.contexts);
        self.refused.rules_changed(next.bearers.filters_in_use(&plan.contexts) < filters_before);
        let still_waits = |id: &ContextId| plan.contexts.get(id).is_some_and(|its| !its.ready);
        self.asked_for.retain(|id| plan.generation == self.plan.generation && still_waits(id));
        if next.roaming.lacks_room && !self.user_plane.roaming.lacks_room {
            let reason = "data that is held cannot follow to the lowest session or PDN connection, \
                          since a copy of its packet filters would exceed the limit";
            self.warn(Warning::new(reason, "TS 36.509 5.4.2.1"));
        }
        (self.user_plane, self.plan) = (next, plan);
        Ok(())
    }

    fn rat(&self) -> Rat {
        self.settings.rat
    }

    fn send(&mut self, message: Message) {
        match message.encode(self.rat()) {
            Ok(octets) => self.events.push_back(Event::Tmc { message, octets }),
            Err(problem) => {
                self.ignore(
                    Reason::BadCounters(problem),
                    message.message_type().clause(self.rat()),
                );
            }
        }
    }

    fn ask(&mut self, function: UeFunction) {
        self.events.push_back(Event::Function(function));
    }

    fn warn(&mut self, warning: Warning) {
        self.events.push_back(Event::Warning(warning));
    }

    fn ignore(&mut self, reason: Reason, clause: &'static str) {
        self.events.push_back(Event::Ignored(Ignored { message: None, reason, clause }));
    }
}

/// The clause that ties a message to RRC_CONNECTED: its procedure, or else its means of transport.
fn connection_clause(kind: MessageType, rat: Rat) -> &'static str {
    match kind {
        MessageType::ActivateTestMode => "TS 36.509 5.3.2.2",
        MessageType::DeactivateTestMode => "TS 36.509 5.3.3.2",
        _ => functions::procedure(kind).unwrap_or(rat.pick("TS 38.509 6.1", "TS 36.509 6")),
    }
}
