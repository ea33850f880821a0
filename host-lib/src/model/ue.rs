//! The loop of one UE: what becomes of each of its SDUs, and when.

use std::time::Duration;

use ueloop_driver::Hold;
use ueloop_tmc::plan::{Context, ContextId, Mode, Transmission};
use ueloop_tmc::{Counters, Plan, Source, UplinkSize};

use super::classify::Rules;
use super::count;
use super::held::Held;
use crate::account::Totals;
use crate::{DropReason, Route, UeId};

/// What was true of an SDU when it arrived. It may outlive its bearer in mode B.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Arrival {
    pub ue: UeId,
    pub source: Source,
    established: bool,
    context: ContextId,
    /// While it is held: the context that it would leave in, by the plan in force.
    uplink_context: ContextId,
}

impl Arrival {
    fn leaving_by(self, rules: &Rules, sdu: &[u8]) -> Self {
        Self { uplink_context: rules.uplink_context(self.context, sdu), ..self }
    }
}

/// What becomes of an SDU as it arrives.
pub(super) enum Reception {
    Pass,
    /// With this label.
    Hold(Arrival),
    /// TS 36.509 5.4.4.8.
    UpperLayers,
}

/// What the loop does with an SDU that it does not hold, as far as its contents do not matter.
pub(super) enum Fate {
    Drop(DropReason),
    /// Back on its own DRB, with this size or else its own.
    Echo(Option<UplinkSize>),
    Classify,
    Count,
}

/// The loop's one timer.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Timer {
    #[default]
    Idle,
    /// `T_delay_modeB`.
    Delay {
        until: Duration,
    },
    Transmit {
        next: Duration,
        packet: Transmission,
    },
}

impl Timer {
    pub fn expiry(self) -> Option<Duration> {
        match self {
            Self::Delay { until: at } | Self::Transmit { next: at, .. } => Some(at),
            Self::Idle => None,
        }
    }

    /// That of a loop which has just closed.
    pub fn of(mode: &Mode, now: Duration) -> Self {
        match *mode {
            Mode::Transmit(packet) => Self::transmit_after(last_tick(now), packet),
            _ => Self::Idle,
        }
    }

    pub fn transmit_after(last: Duration, packet: Transmission) -> Self {
        Self::Transmit { next: last + Duration::from_millis(packet.period_ms.get().into()), packet }
    }
}

#[derive(Debug, Default)]
pub(crate) struct UeLoop {
    pub plan: Plan,
    rules: Rules,
    pub(super) timer: Timer,
    /// `BUFFER_IP_PDUs` (TS 36.509 5.4.4.2).
    buffers: bool,
    /// `CDMA2000_INITIATED` (TS 36.509 5.4.4.8).
    is_initiated: bool,
    pub(super) held: Held<Arrival>,
    /// What has yet to be replayed, and the newer SDUs behind that.
    pub(super) released: Held<Arrival>,
    pub counters: Counters,
    pub posted: u64,
    pub ended: Totals,
}

impl UeLoop {
    /// Changes to this plan, and says whether it is that of a new loop.
    pub fn set_plan(&mut self, plan: &Plan) -> bool {
        let is_new_loop = plan.generation != self.plan.generation;
        self.plan.clone_from(plan);
        self.rules = Rules::of(plan);
        if is_new_loop {
            self.counters = count::counters(&plan.mode);
            (self.buffers, self.is_initiated) = (!self.delay().is_zero(), false);
        } else {
            self.held.relabel(|arrival, sdu| arrival.leaving_by(&self.rules, sdu));
        }
        is_new_loop
    }

    pub(super) fn arrival(&self, ue: UeId, source: Source) -> Arrival {
        let (established, context) = match source {
            Source::Drb { drb, .. } => match self.plan.drbs.get(&drb) {
                Some(context) => (true, *context),
                None => (false, ContextId::EPS),
            },
            Source::Mbs(bearer) => (self.plan.mrbs.contains(&bearer), ContextId::EPS),
            _ => (true, ContextId::EPS),
        };
        Arrival { ue, source, established, context, uplink_context: context }
    }

    /// Follows TS 36.509 5.4.4.2 to 5.4.4.8 for an SDU that the loop [may hold](Self::may_hold_from).
    /// It also gives the timer to start, if any.
    pub(super) fn receive(
        &mut self,
        arrival: Arrival,
        sdu: &[u8],
        now: Duration,
    ) -> (Reception, Option<Timer>) {
        // One tick more, so that the delay is never short.
        let delay =
            Timer::Delay { until: last_tick(now) + self.delay() + Duration::from_millis(1) };
        let arrival = arrival.leaving_by(&self.rules, sdu);
        if self.plan.upper_layers_first {
            let is_first = !std::mem::replace(&mut self.is_initiated, true);
            let passes = !is_first && !self.timer_runs();
            let reception = if passes { Reception::Pass } else { Reception::UpperLayers };
            return (reception, is_first.then_some(delay));
        }
        if self.timer_runs() || self.buffers {
            return (Reception::Hold(arrival), (!self.timer_runs()).then_some(delay));
        }
        (if self.lacks_bearer(arrival) { Reception::Hold(arrival) } else { Reception::Pass }, None)
    }

    /// `T_delay_modeB` has expired. In CDMA2000 the UE takes no action (TS 36.509 5.4.4.9).
    pub fn end_delay(&mut self) {
        self.buffers &= self.plan.upper_layers_first;
    }

    fn delay(&self) -> Duration {
        if let Mode::Classify { delay } = self.plan.mode { delay } else { Duration::ZERO }
    }

    fn timer_runs(&self) -> bool {
        matches!(self.timer, Timer::Delay { .. })
    }

    /// Whether nothing that is held may leave, whatever DRBs there are.
    fn keeps_all(&self) -> bool {
        self.timer_runs() || self.buffers || self.plan.upper_layers_first
    }

    fn is_ready(&self, context: ContextId) -> bool {
        self.plan.contexts.get(&context).is_some_and(|its| its.ready)
    }

    fn lacks_bearer(&self, arrival: Arrival) -> bool {
        match self.plan.mode {
            Mode::Classify { .. } => !self.is_ready(arrival.uplink_context),
            Mode::ClassifyEsm => self.plan.esm_waits,
            _ => false,
        }
    }

    /// What an SDU that is held already waits for. All but a running timer counts as a bearer.
    pub(super) fn stay(&self, held: Arrival) -> Option<Hold> {
        match self.timer_runs() {
            true => Some(Hold::Delay),
            false => (self.keeps_all() || self.lacks_bearer(held)).then_some(Hold::Bearer),
        }
    }

    /// Whether some SDU of this source would not pass.
    pub(super) fn may_hold_from(&self, arrival: Arrival) -> bool {
        match (&self.plan.mode, arrival.source) {
            (Mode::Classify { .. }, Source::Drb { .. }) => {
                arrival.established && self.may_hold_in(arrival.context)
            }
            (Mode::ClassifyEsm, Source::Esm) => self.plan.esm_waits,
            _ => false,
        }
    }

    fn may_hold_in(&self, context: ContextId) -> bool {
        let draws_packets = |other: &Context| !other.ready && !other.addresses.is_empty();
        if self.plan.upper_layers_first {
            return self.timer_runs() || !self.is_initiated;
        }
        self.keeps_all()
            || !self.is_ready(context)
            || self.plan.contexts.values().any(draws_packets)
    }

    /// Whether some SDU of any source would not pass.
    pub fn may_hold(&self) -> bool {
        let classifies = matches!(self.plan.mode, Mode::Classify { .. });
        self.plan.esm_waits
            || (classifies && self.plan.drbs.values().any(|context| self.may_hold_in(*context)))
    }

    /// What its SDUs wait for, if it has any that do.
    pub fn hold(&self) -> Option<Hold> {
        self.stay(self.held.labels().next()?)
    }

    /// A bit for the slot of each context in which SDUs wait to leave, for a bearer alone.
    pub fn awaiting_bearer(&self) -> u16 {
        let waiting = self.held.labels().take_while(|_| !self.keeps_all());
        waiting.fold(0, |all, sdu| all | 1 << self.plan.slot(sdu.uplink_context))
    }

    pub(super) fn fate(&self, arrival: Arrival) -> Fate {
        match (&self.plan.mode, arrival.source) {
            (Mode::Open, _) => Fate::Drop(DropReason::NoLoop),
            _ if !arrival.established => Fate::Drop(DropReason::NoBearer),
            (Mode::Scale(looped), Source::Drb { drb, .. }) => match looped.get(&drb) {
                None => Fate::Drop(DropReason::NotInLoop),
                Some(&Some(UplinkSize::ZERO)) => Fate::Drop(DropReason::UplinkSizeZero),
                Some(&size) => Fate::Echo(size),
            },
            (Mode::Classify { .. }, Source::Drb { .. }) | (Mode::ClassifyEsm, Source::Esm) => {
                Fate::Classify
            }
            (Mode::CountMbs(_) | Mode::CountSidelink { .. } | Mode::CountDiscovery(_), _) => {
                Fate::Count
            }
            _ => Fate::Drop(DropReason::NotInLoop),
        }
    }

    #[inline]
    pub(super) fn route(&self, arrival: Arrival, sdu: &[u8]) -> Result<Route, DropReason> {
        let target = self.rules.classify(arrival.context, sdu).ok_or(DropReason::NoRule)?;
        match (arrival.source, target.drb) {
            (Source::Esm, _) => Ok(Route::Esm { flow: target.flow }),
            (_, Some(drb)) => Ok(Route::Classified { drb, flow: target.flow }),
            (_, None) => Err(DropReason::NoUplinkBearer),
        }
    }

    /// Counts a packet, if the mode covers its source.
    pub fn count(&mut self, source: Source) -> bool {
        count::count(&self.plan.mode, source, &mut self.counters)
    }
}

fn last_tick(now: Duration) -> Duration {
    Duration::from_millis(now.as_millis() as u64)
}
