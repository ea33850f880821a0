//! Steers and watches the logic, real or simulated, through its driver.

use std::time::Duration;

use ueloop_driver::{Control, Monitor};
use ueloop_tmc::{Counters, DataPath, Drb, Limits, Plan, Qfi};

use super::face::{Activity, Steer, Watch};
use crate::account::Totals;
use crate::{DropReason, Error};

/// Ample time for a simulated card to report what a tick of its timer set going.
const TICK_REPORTED: Duration = Duration::from_micros(10);

pub(super) struct Path(pub Control);

impl DataPath for Path {
    type Error = Error;

    fn apply(&mut self, plan: &Plan) -> Result<(), Error> {
        Ok(self.0.apply(plan)?)
    }

    fn counters(&mut self) -> Result<Counters, Error> {
        Ok(self.0.counters()?)
    }

    fn end_marker(&mut self, drb: Drb, qfi: Qfi) -> Result<(), Error> {
        Ok(self.0.end_marker(drb, qfi)?)
    }

    fn limits(&self) -> Limits {
        self.0.limits()
    }
}

impl Steer for Path {
    fn settle(&mut self) -> Result<(), Error> {
        Ok(self.0.settle()?)
    }

    fn mark(&self) -> u64 {
        self.0.mark().position()
    }

    fn reset(&mut self) -> Result<(), Error> {
        Ok(self.0.reset()?)
    }
}

impl Watch for Monitor {
    fn fork(&self) -> Box<dyn Watch> {
        Box::new(self.clone())
    }

    fn now(&self) -> Duration {
        Monitor::now(self)
    }

    fn is_simulated(&self) -> bool {
        Monitor::is_simulated(self)
    }

    fn totals(&self) -> (u64, Totals) {
        let account = self.account();
        let mut totals = Totals { counted: account.counted, ..Totals::default() };
        for &theirs in ueloop_driver::DropReason::ALL {
            totals.add_drops(reason(theirs), account.dropped_for(theirs));
        }
        totals.add_drops(DropReason::CardFailed, account.lost);
        (account.posted, totals)
    }

    fn activity(&self) -> Result<Activity, Error> {
        let progress = self.progress()?;
        Ok(Activity {
            idle: progress.idle,
            awaits_reader: progress.uplink_full,
            hold: progress.hold,
        })
    }

    fn slot_awaiting_bearer(&self) -> Result<Option<u8>, Error> {
        Ok(Monitor::slot_awaiting_bearer(self)?)
    }

    fn wait(&mut self, deadline: Duration) -> Result<bool, Error> {
        Ok(Monitor::wait(self, deadline)?)
    }

    fn sleep(&mut self, deadline: Duration) -> Result<(), Error> {
        while Monitor::now(self) < deadline {
            Monitor::wait(self, deadline)?;
        }
        Ok(())
    }

    /// Moves a deadline that falls just after a tick to when the card has had its say.
    fn timer_shows_by(&self, deadline: Duration) -> Duration {
        let since_tick = Duration::from_nanos((deadline.subsec_nanos() % 1_000_000).into());
        let short_by = TICK_REPORTED.saturating_sub(since_tick);
        if Monitor::is_simulated(self) { deadline.saturating_add(short_by) } else { deadline }
    }

    fn monitor(&self) -> Option<&Monitor> {
        Some(self)
    }
}

#[deny(clippy::wildcard_enum_match_arm)]
fn reason(reason: ueloop_driver::DropReason) -> DropReason {
    use ueloop_driver::DropReason as Logic;
    match reason {
        Logic::NoLoop => DropReason::NoLoop,
        Logic::NoBearer => DropReason::NoBearer,
        Logic::NotInLoop => DropReason::NotInLoop,
        Logic::UplinkSizeZero => DropReason::UplinkSizeZero,
        Logic::NoRule => DropReason::NoRule,
        Logic::NoUplinkBearer => DropReason::NoUplinkBearer,
        Logic::LoopOpened => DropReason::LoopOpened,
        _ => unreachable!("ueloop-abi is of this release"),
    }
}
