//! The engine's traits on the model.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use ueloop_abi::{MAX_UES, table};
use ueloop_driver::{Hold, Pools};
use ueloop_tmc::{Counters, DataPath, Drb, Limits, Plan, Qfi};

use super::traits::{Activity, CardMonitor, ControlPath, UeTotals};
use crate::account::Totals;
use crate::model::{Machine, Model, NotRead, Wait};
use crate::{Error, UeId};

pub(super) struct Path {
    model: Model,
    mark: u64,
    ue: UeId,
    /// A card's pools, so that the model refuses what a card would.
    pools: Pools,
}

impl Path {
    pub fn new(model: Model) -> Self {
        Self { model, mark: 0, ue: UeId::FIRST, pools: Pools::new(MAX_UES, table::FILTERS) }
    }

    /// The mark is taken under the same lock, before the reader can have more uplink made.
    fn step<T>(
        &mut self,
        step: impl FnOnce(&mut Machine, UeId) -> Result<T, NotRead>,
    ) -> Result<T, Error> {
        let outcome;
        (outcome, self.mark) = self.model.with(|machine| (step(machine, self.ue), machine.mark()));
        outcome.map_err(|NotRead(octets)| {
            ueloop_driver::Error::UplinkNotRead { waiting: octets as u64 }.into()
        })
    }
}

impl DataPath for Path {
    type Error = Error;

    fn apply(&mut self, plan: &Plan) -> Result<(), Error> {
        let demand = self.pools.admit(self.ue.0, plan)?;
        self.step(|machine, ue| machine.apply(ue, plan))?;
        self.pools.charge(self.ue.0, demand);
        Ok(())
    }

    fn counters(&mut self) -> Result<Counters, Error> {
        self.step(Machine::counters)
    }

    fn end_marker(&mut self, drb: Drb, qfi: Qfi) -> Result<(), Error> {
        self.step(|machine, ue| machine.end_marker(ue, drb, qfi))
    }

    fn limits(&self) -> Limits {
        self.pools.limits(self.ue.0)
    }
}

impl ControlPath for Path {
    fn settle(&mut self, of_all: bool) -> Result<(), Error> {
        self.step(|machine, ue| machine.settle((!of_all).then_some(ue)))
    }

    fn select(&mut self, ue: UeId) {
        self.ue = ue;
    }

    fn take_drops(&mut self, of_all: bool) -> Result<BTreeMap<UeId, Totals>, Error> {
        Ok(self.model.with(|machine| machine.take_drops((!of_all).then_some(self.ue))))
    }

    fn ue_totals(&mut self) -> Result<UeTotals, Error> {
        let read = self.model.read_by(self.ue);
        let (posted, ended) = self.model.with(|machine| machine.totals_of(self.ue));
        Ok(UeTotals { posted, read, ended })
    }

    fn mark(&self) -> u64 {
        self.mark
    }

    fn reset(&mut self) -> Result<(), Error> {
        Ok(())
    }
}

impl CardMonitor for Model {
    fn fork(&self) -> Box<dyn CardMonitor> {
        Box::new(self.clone())
    }

    fn now(&self) -> Duration {
        self.with(|machine| machine.now())
    }

    fn is_simulated(&self) -> bool {
        true
    }

    fn totals(&self) -> (u64, Totals) {
        self.with(|machine| machine.totals())
    }

    fn ues(&self) -> usize {
        MAX_UES
    }

    fn activity(&self) -> Result<Activity, Error> {
        let (idle, wait) = self.with(|machine| (machine.is_idle(), machine.hold(None)));
        Ok(Activity { idle, awaits_reader: !idle, hold: wait.map(hold) })
    }

    fn hold(&self, ue: UeId) -> Result<Option<Hold>, Error> {
        Ok(self.with(|machine| machine.hold(Some(ue))).map(hold))
    }

    fn awaiting_bearer(&self, ue: UeId) -> Result<u16, Error> {
        Ok(self.with(|machine| machine.awaiting_bearer(ue)))
    }

    fn take_newly_awaiting(&self) -> BTreeSet<u16> {
        self.with(Machine::take_newly_awaiting)
    }

    fn wait(&mut self, deadline: Duration) -> Result<bool, Error> {
        Ok(self.with(|machine| {
            if !machine.has_news() {
                machine.sleep(deadline);
            }
            machine.has_news()
        }))
    }

    fn sleep(&mut self, deadline: Duration) -> Result<(), Error> {
        self.with(|machine| machine.sleep(deadline));
        Ok(())
    }
}

fn hold(wait: Wait) -> Hold {
    match wait {
        Wait::Delay => Hold::Delay,
        Wait::Bearer => Hold::Bearer,
    }
}
