//! One face for the two things that can run a loop: the logic behind its driver, and the model.

use std::time::Duration;

use ueloop_driver::{Hold, Uplink, UplinkKind};
use ueloop_sim::SimBus;
use ueloop_tmc::{Counters, DataPath, Drb, Plan, Qfi};

use crate::account::Totals;
use crate::model::Model;
use crate::{DropReason, Error, Route};

/// One record of the uplink.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Output<'a> {
    Sdu(&'a [u8], Route),
    EndMarker(Drb, Qfi),
    Sidelink(&'a [u8]),
}

/// A place in the uplink.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mark {
    Logic(ueloop_driver::Mark),
    Model(u64),
}

pub(crate) enum Backend {
    Logic { card: Box<ueloop_driver::Card>, simulator: Option<SimBus> },
    Model(Box<Model>),
}

/// What the loop is doing.
#[derive(Clone, Copy)]
pub(crate) struct Activity {
    /// All that was posted is dealt with or held, and its uplink can be read.
    pub idle: bool,
    pub hold: Option<Hold>,
}

impl Backend {
    pub fn logic(card: ueloop_driver::Card, simulator: Option<SimBus>) -> Self {
        Self::Logic { card: Box::new(card), simulator }
    }

    pub fn driver(&self) -> Option<&ueloop_driver::Card> {
        match self {
            Self::Logic { card, .. } => Some(card),
            Self::Model(_) => None,
        }
    }

    pub fn simulator(&self) -> Option<&SimBus> {
        match self {
            Self::Logic { simulator, .. } => simulator.as_ref(),
            Self::Model(_) => None,
        }
    }

    pub fn now(&self) -> Duration {
        match self {
            Self::Logic { card, .. } => card.monitor.now(),
            Self::Model(model) => model.now(),
        }
    }

    /// How many SDUs were posted, and what became of those that were not returned.
    pub fn totals(&self) -> (u64, Totals) {
        use ueloop_driver::DropReason as Logic;
        let account = match self {
            Self::Logic { card, .. } => card.monitor.account(),
            Self::Model(model) => return model.totals(),
        };
        let mut totals = Totals { counted: account.counted, ..Totals::default() };
        for (theirs, ours) in [
            (Logic::NoLoop, DropReason::NoLoop),
            (Logic::NoBearer, DropReason::NoBearer),
            (Logic::NotInLoop, DropReason::NotInLoop),
            (Logic::UplinkSizeZero, DropReason::UplinkSizeZero),
            (Logic::NoRule, DropReason::NoRule),
            (Logic::NoUplinkBearer, DropReason::NoUplinkBearer),
            (Logic::LoopOpened, DropReason::LoopOpened),
        ] {
            totals.add_drops(ours, account.dropped_for(theirs));
        }
        totals.add_drops(DropReason::CardFailed, account.lost);
        (account.posted, totals)
    }

    pub fn activity(&self) -> Result<Activity, Error> {
        Ok(match self {
            Self::Logic { card, .. } => {
                let progress = card.monitor.progress()?;
                Activity { idle: progress.idle, hold: progress.hold }
            }
            Self::Model(model) => Activity { idle: model.is_idle(), hold: model.hold() },
        })
    }

    /// Whether an SDU of this size could be posted now.
    pub fn has_room(&self, octets: usize) -> Result<bool, Error> {
        match self {
            Self::Logic { card, .. } => Ok(card.poster.wait_for_room(octets, Duration::ZERO)?),
            Self::Model(model) => Ok(model.has_room(octets)),
        }
    }

    /// Waits until all that was posted is dealt with or held, even if uplink is not being read.
    pub fn settle(&mut self) -> Result<(), Error> {
        match self {
            Self::Logic { card, .. } => Ok(card.control.settle()?),
            Self::Model(model) => model.settle(),
        }
    }

    /// The place of the last control step: before all the uplink that it set going.
    pub fn mark(&self) -> Mark {
        match self {
            Self::Logic { card, .. } => Mark::Logic(card.control.mark()),
            Self::Model(model) => Mark::Model(model.mark()),
        }
    }

    /// Lends out the uplink that is there, or the part of it before a mark.
    #[inline]
    pub fn reap(
        &mut self,
        before: Option<Mark>,
        mut sink: impl FnMut(Output<'_>),
    ) -> Result<(), Error> {
        match (self, before) {
            (Self::Model(model), Some(Mark::Model(mark))) => model.reap_backlog(mark, sink),
            (Self::Model(model), _) => model.reap(sink),
            (Self::Logic { card, .. }, _) => loop {
                let mut loan = match before {
                    Some(Mark::Logic(mark)) => card.reaper.reap_until(mark)?,
                    _ => card.reaper.reap()?,
                };
                if loan.is_empty() {
                    break;
                }
                loan.iter().for_each(|record| sink(output(record)));
            },
        }
        Ok(())
    }

    /// Lets time pass until the loop has news, or until the deadline.
    pub fn wait(&mut self, deadline: Duration) -> Result<(), Error> {
        match self {
            Self::Logic { card, .. } => drop(card.monitor.wait(deadline)?),
            Self::Model(model) if model.has_news() => {}
            Self::Model(model) => model.sleep(deadline),
        }
        Ok(())
    }

    /// Lets time pass until the deadline, whatever happens.
    pub fn sleep(&mut self, deadline: Duration) -> Result<(), Error> {
        while self.now() < deadline {
            match self {
                Self::Logic { .. } => self.wait(deadline)?,
                Self::Model(model) => model.sleep(deadline),
            }
        }
        Ok(())
    }
}

#[inline]
#[deny(clippy::wildcard_enum_match_arm)]
fn output(record: Uplink<'_>) -> Output<'_> {
    let route = match record.kind() {
        UplinkKind::Looped { drb, qfi } => Route::Echo { drb, qfi },
        UplinkKind::Routed { drb, flow } => Route::Classified { drb, flow },
        UplinkKind::Esm(flow) => Route::Esm { flow },
        UplinkKind::EndMarker { drb, qfi } => return Output::EndMarker(drb, qfi),
        UplinkKind::Sidelink => return Output::Sidelink(record.sdu()),
        _ => unreachable!("ueloop-driver is of this release"),
    };
    Output::Sdu(record.sdu(), route)
}

impl DataPath for Backend {
    type Error = Error;

    fn apply(&mut self, plan: &Plan) -> Result<(), Error> {
        match self {
            Self::Logic { card, .. } => Ok(card.control.apply(plan)?),
            Self::Model(model) => model.apply(plan),
        }
    }

    fn counters(&mut self) -> Result<Counters, Error> {
        match self {
            Self::Logic { card, .. } => Ok(card.control.counters()?),
            Self::Model(model) => model.counters(),
        }
    }

    fn end_marker(&mut self, drb: Drb, qfi: Qfi) -> Result<(), Error> {
        match self {
            Self::Logic { card, .. } => Ok(card.control.end_marker(drb, qfi)?),
            Self::Model(model) => model.end_marker(drb, qfi),
        }
    }
}
