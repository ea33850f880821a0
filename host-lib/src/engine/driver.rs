//! The engine's traits on the driver, and so on the logic, real or simulated.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use ueloop_driver::{Control, Hold, Monitor};
use ueloop_tmc::plan::FilterHit;
use ueloop_tmc::{Counters, DataPath, Drb, Limits, Plan, Qfi, Source};

use super::shared::Shared;
use super::traits::{Activity, CardMonitor, ControlPath, TICK, UeTotals};
use crate::account::Totals;
use crate::{DropReason, Error, UeId};

/// Ample time for a simulated card to report what a tick of its timers caused.
const TICK_REPORTED: Duration = Duration::from_micros(20);

pub(super) struct Path {
    control: Control,
    ue: UeId,
    shared: Arc<Shared>,
}

impl Path {
    pub fn new(control: Control, shared: Arc<Shared>) -> Self {
        Self { control, ue: UeId::FIRST, shared }
    }
}

impl DataPath for Path {
    type Error = Error;

    fn apply(&mut self, plan: &Plan) -> Result<(), Error> {
        Ok(self.control.apply(plan)?)
    }

    fn counters(&mut self) -> Result<Counters, Error> {
        Ok(self.control.counters()?)
    }

    fn end_marker(&mut self, drb: Drb, qfi: Qfi) -> Result<(), Error> {
        Ok(self.control.end_marker(drb, qfi)?)
    }

    fn limits(&self) -> Limits {
        self.control.limits()
    }

    /// The card knows only the tick of a hit. The UE's last batch may tell the time within that.
    fn filter_hits(&mut self) -> Result<Vec<FilterHit>, Error> {
        let mut hits = self.control.filter_hits()?;
        let posted = self.shared.ue(self.ue).last_rqi.get().unwrap_or_default();
        for hit in hits.iter_mut().filter(|hit| (hit.time..hit.time + TICK).contains(&posted)) {
            hit.time = posted;
        }
        Ok(hits)
    }
}

impl ControlPath for Path {
    fn select(&mut self, ue: UeId) {
        self.ue = ue;
        self.control.select(ue.0);
    }

    fn take_drops(&mut self, of_all: bool) -> Result<BTreeMap<UeId, Totals>, Error> {
        let drops = self.control.take_drops(of_all)?;
        Ok(drops.iter().map(|(ue, new)| (UeId(*ue), totals(new))).collect())
    }

    fn ue_totals(&mut self) -> Result<UeTotals, Error> {
        let account = self.control.ue_account()?;
        Ok(UeTotals { posted: account.posted, read: account.returned, ended: totals(&account) })
    }

    fn settle(&mut self, of_all: bool) -> Result<(), Error> {
        Ok(if of_all { self.control.settle() } else { self.control.settle_selected() }?)
    }

    fn mark(&self) -> u64 {
        self.control.mark().position()
    }

    fn reset(&mut self) -> Result<(), Error> {
        Ok(self.control.reset()?)
    }

    fn next_miss(
        &mut self,
        changes_nothing: &mut dyn FnMut(Source, &[u8]) -> bool,
    ) -> Result<Option<(Source, Vec<u8>)>, Error> {
        Ok(self.control.next_miss(changes_nothing)?)
    }
}

impl CardMonitor for Monitor {
    fn fork(&self) -> Box<dyn CardMonitor> {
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
        (account.posted, totals(&account))
    }

    fn ues(&self) -> usize {
        self.info().ues
    }

    fn activity(&self) -> Result<Activity, Error> {
        let progress = self.progress()?;
        Ok(Activity {
            idle: progress.idle,
            awaits_reader: progress.uplink_full,
            hold: progress.hold,
        })
    }

    fn hold(&self, ue: UeId) -> Result<Option<Hold>, Error> {
        Ok(Monitor::hold(self, ue.0)?)
    }

    fn awaiting_bearer(&self, ue: UeId) -> Result<u16, Error> {
        Ok(Monitor::awaiting_bearer(self, ue.0)?)
    }

    fn take_newly_awaiting(&self) -> BTreeSet<u16> {
        Monitor::take_newly_awaiting(self)
    }

    fn wait(&mut self, deadline: Duration) -> Result<bool, Error> {
        Ok(Monitor::wait(self, deadline)?)
    }

    /// Moves a deadline that falls just after a tick to when the card has reported its effects.
    fn timer_shows_by(&self, deadline: Duration) -> Duration {
        let since_tick = Duration::from_nanos((deadline.subsec_nanos() % 1_000_000).into());
        let short_by = TICK_REPORTED.saturating_sub(since_tick);
        if Monitor::is_simulated(self) { deadline.saturating_add(short_by) } else { deadline }
    }

    fn driver(&self) -> Option<&Monitor> {
        Some(self)
    }
}

fn totals(account: &ueloop_driver::Account) -> Totals {
    let mut totals = Totals { counted: account.counted, ..Totals::default() };
    for &theirs in ueloop_driver::DropReason::ALL {
        totals.add_drops(reason(theirs), account.dropped_for(theirs));
    }
    totals.add_drops(DropReason::CardFailed, account.lost);
    totals.add_drops(DropReason::UpperLayers, account.upper_layers);
    totals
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
