//! The loop of one UE: what becomes of each of its SDUs, and when.

use std::time::Duration;

use ueloop_tmc::plan::{ContextId, Mode, Transmission};
use ueloop_tmc::{Counters, Plan, Source, UplinkSize};

use super::classify::Rules;
use super::count;
use super::held::Held;
use crate::account::Totals;
use crate::{DropReason, Route, UeId};

/// What an SDU of mode B waits for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Wait {
    Delay,
    Bearer,
}

/// What was true of an SDU when it arrived. It may outlive its bearer in mode B.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Arrival {
    pub ue: UeId,
    pub source: Source,
    established: bool,
    context: ContextId,
}

/// What the loop does with an SDU that it does not hold, as far as its contents do not matter.
pub(super) enum Fate {
    Drop(DropReason),
    Echo(Route, Option<UplinkSize>),
    Classify,
    Count,
}

/// The loop's one timer.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Timer {
    #[default]
    Idle,
    /// `T_delay_modeB`, before the first SDU.
    Armed(Duration),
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
            Self::Idle | Self::Armed(_) => None,
        }
    }

    /// That of a loop which has just closed.
    pub fn of(mode: &Mode, now: Duration) -> Self {
        match *mode {
            Mode::Classify { delay } if !delay.is_zero() => Self::Armed(delay),
            Mode::Transmit(packet) => Self::transmit_after(last_tick(now), packet),
            _ => Self::Idle,
        }
    }

    pub fn transmit_after(last: Duration, packet: Transmission) -> Self {
        Self::Transmit { next: last + Duration::from_millis(packet.period_ms.get().into()), packet }
    }

    /// What it is once an SDU has come to be held.
    pub fn started(self, now: Duration) -> Self {
        match self {
            // One tick more, so that the delay is never short.
            Self::Armed(delay) => {
                Self::Delay { until: last_tick(now) + delay + Duration::from_millis(1) }
            }
            other => other,
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct UeLoop {
    pub plan: Plan,
    pub rules: Rules,
    pub timer: Timer,
    /// `CDMA2000_INITIATED` (TS 36.509 5.4.4.8).
    pub is_initiated: bool,
    pub held: Held<Arrival>,
    pub counters: Counters,
    pub posted: u64,
    pub ended: Totals,
}

impl UeLoop {
    pub fn arrival(&self, ue: UeId, source: Source) -> Arrival {
        let (established, context) = match source {
            Source::Drb { drb, .. } => match self.plan.drbs.get(&drb) {
                Some(context) => (true, *context),
                None => (false, ContextId::EPS),
            },
            Source::Mbs(bearer) => (self.plan.mrbs.contains(&bearer), ContextId::EPS),
            _ => (true, ContextId::EPS),
        };
        Arrival { ue, source, established, context }
    }

    /// What this SDU would have to wait for.
    pub fn wait(&self, arrival: Arrival) -> Option<Wait> {
        let is_holdable = arrival.established && matches!(arrival.source, Source::Drb { .. });
        is_holdable.then(|| self.wait_in(arrival.context))?
    }

    fn wait_in(&self, context: ContextId) -> Option<Wait> {
        match (&self.plan.mode, self.timer) {
            (Mode::Classify { .. }, Timer::Armed(_) | Timer::Delay { .. }) => Some(Wait::Delay),
            _ if self.plan.upper_layers_first => (!self.is_initiated).then_some(Wait::Delay),
            (Mode::Classify { .. }, _) => {
                let is_ready = self.plan.contexts.get(&context).is_some_and(|its| its.ready);
                (!is_ready).then_some(Wait::Bearer)
            }
            _ => None,
        }
    }

    /// What an SDU that is held already waits for. CDMA2000 lets none go (TS 36.509 5.4.4.9).
    pub fn stay(&self, held: Arrival) -> Option<Wait> {
        match self.timer {
            Timer::Idle if self.plan.upper_layers_first => Some(Wait::Bearer),
            _ => self.wait(held),
        }
    }

    /// Whether an SDU on any of its DRBs would be held.
    pub fn may_hold(&self) -> bool {
        self.plan.drbs.values().any(|context| self.wait_in(*context).is_some())
    }

    /// What its SDUs wait for, if it has any that do.
    pub fn hold(&self) -> Option<Wait> {
        self.stay(self.held.labels().next()?)
    }

    /// A bit for the slot of each context whose SDUs wait for a DRB.
    pub fn awaiting_bearer(&self) -> u16 {
        let waiting = self.held.labels().filter(|sdu| self.wait(*sdu) == Some(Wait::Bearer));
        waiting.fold(0, |all, sdu| all | 1 << self.plan.slot(sdu.context))
    }

    pub fn fate(&self, arrival: Arrival) -> Fate {
        match (&self.plan.mode, arrival.source) {
            (Mode::Open, _) => Fate::Drop(DropReason::NoLoop),
            _ if !arrival.established => Fate::Drop(DropReason::NoBearer),
            (Mode::Scale(looped), Source::Drb { drb, qfi, .. }) => match looped.get(&drb) {
                None => Fate::Drop(DropReason::NotInLoop),
                Some(&Some(UplinkSize::ZERO)) => Fate::Drop(DropReason::UplinkSizeZero),
                Some(&size) => Fate::Echo(Route::Echo { drb, qfi }, size),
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
    pub fn route(&self, arrival: Arrival, sdu: &[u8]) -> Result<Route, DropReason> {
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
