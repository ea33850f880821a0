//! The engine's traits on the model.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use ueloop_abi::{MAX_UES, table};
use ueloop_driver::{Hold, Pools, UplinkReader};
use ueloop_tmc::{Counters, DataPath, Drb, Limits, Plan, Qfi};

use super::traits::{Activity, CardMonitor, ControlPath, UeTotals};
use crate::account::Totals;
use crate::model::{Machine, Model};
use crate::{Error, UeId};

pub(super) struct Path {
    model: Model,
    reader: UplinkReader,
    mark: u64,
    ue: UeId,
    /// A card's pools, so that the model refuses what a card would.
    pools: Pools,
}

impl Path {
    pub fn new(model: Model, reader: UplinkReader) -> Self {
        Self { model, reader, mark: 0, ue: UeId::FIRST, pools: Pools::new(MAX_UES, table::FILTERS) }
    }

    /// Settles, steps and takes the mark under one lock, before more uplink can be made.
    fn step<T>(
        &mut self,
        of_all: bool,
        step: impl FnOnce(&mut Machine, UeId) -> T,
    ) -> Result<T, Error> {
        self.model.with(|machine| {
            let outcome =
                machine.settle((!of_all).then_some(self.ue)).map(|()| step(machine, self.ue));
            self.mark = machine.mark();
            Ok(outcome?)
        })
    }
}

impl DataPath for Path {
    type Error = Error;

    fn apply(&mut self, plan: &Plan) -> Result<(), Error> {
        let demand = self.pools.admit(self.ue.0, plan)?;
        self.step(false, |machine, ue| machine.apply(ue, plan))?;
        self.pools.charge(self.ue.0, demand);
        Ok(())
    }

    fn counters(&mut self) -> Result<Counters, Error> {
        self.step(false, |machine, ue| machine.ue(ue).counters.clone())
    }

    fn end_marker(&mut self, drb: Drb, qfi: Qfi) -> Result<(), Error> {
        self.step(false, |machine, ue| machine.end_marker(ue, drb, qfi))
    }

    fn limits(&self) -> Limits {
        self.pools.limits(self.ue.0)
    }
}

impl ControlPath for Path {
    fn settle(&mut self, of_all: bool) -> Result<(), Error> {
        self.step(of_all, |_, _| ())
    }

    fn select(&mut self, ue: UeId) {
        self.ue = ue;
    }

    fn take_drops(&mut self, of_all: bool) -> Result<BTreeMap<UeId, Totals>, Error> {
        let is_asked = |ue: &UeId, _: &mut Totals| of_all || *ue == self.ue;
        Ok(self.model.with(|machine| machine.new_drops.extract_if(.., is_asked).collect()))
    }

    fn ue_totals(&mut self) -> Result<UeTotals, Error> {
        let read = self.reader.delivered(self.ue.0);
        let (posted, ended) = self.model.with(|machine| machine.totals(Some(self.ue)));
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
        self.with(|machine| machine.now)
    }

    fn is_simulated(&self) -> bool {
        true
    }

    fn totals(&self) -> (u64, Totals) {
        self.with(|machine| machine.totals(None))
    }

    fn ues(&self) -> usize {
        MAX_UES
    }

    fn activity(&self) -> Result<Activity, Error> {
        let (idle, hold) = self.with(|machine| (machine.is_idle(), machine.hold(None)));
        Ok(Activity { idle, awaits_reader: !idle, hold })
    }

    fn hold(&self, ue: UeId) -> Result<Option<Hold>, Error> {
        Ok(self.with(|machine| machine.hold(Some(ue))))
    }

    fn awaiting_bearer(&self, ue: UeId) -> Result<u16, Error> {
        Ok(self.with(|machine| machine.ue(ue).awaiting_bearer()))
    }

    fn take_newly_awaiting(&self) -> BTreeSet<u16> {
        self.with(|machine| std::mem::take(&mut machine.newly_awaiting))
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
