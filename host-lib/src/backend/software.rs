//! Steers and watches the model.

use std::time::Duration;

use ueloop_abi::table;
use ueloop_driver::Hold;
use ueloop_tmc::{Counters, DataPath, Drb, Limits, Plan, Qfi};

use super::face::{Activity, Steer, Watch};
use crate::Error;
use crate::account::Totals;
use crate::model::{Machine, Model, NotRead, Wait};

pub(super) struct Path {
    pub model: Model,
    pub mark: u64,
}

impl Path {
    /// The mark is taken under the same lock, before the outlet can have more made.
    fn step<T>(
        &mut self,
        step: impl FnOnce(&mut Machine) -> Result<T, NotRead>,
    ) -> Result<T, Error> {
        let outcome;
        (outcome, self.mark) = self.model.with(|machine| (step(machine), machine.mark()));
        outcome.map_err(|NotRead(octets)| {
            ueloop_driver::Error::UplinkNotRead { waiting: octets as u64 }.into()
        })
    }
}

impl DataPath for Path {
    type Error = Error;

    fn apply(&mut self, plan: &Plan) -> Result<(), Error> {
        self.step(|machine| machine.apply(plan))
    }

    fn counters(&mut self) -> Result<Counters, Error> {
        self.step(Machine::counters)
    }

    fn end_marker(&mut self, drb: Drb, qfi: Qfi) -> Result<(), Error> {
        self.step(|machine| machine.end_marker(drb, qfi))
    }

    /// Those of a card, so that a scenario fares alike on both.
    fn limits(&self) -> Limits {
        Limits::new(table::FILTERS, table::ADDRESSES)
    }
}

impl Steer for Path {
    fn settle(&mut self) -> Result<(), Error> {
        self.step(Machine::settle)
    }

    fn mark(&self) -> u64 {
        self.mark
    }

    fn reset(&mut self) -> Result<(), Error> {
        Ok(())
    }
}

impl Watch for Model {
    fn fork(&self) -> Box<dyn Watch> {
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

    fn activity(&self) -> Result<Activity, Error> {
        let (idle, wait) = self.with(|machine| (machine.is_idle(), machine.hold()));
        let hold = wait.map(|wait| match wait {
            Wait::Delay => Hold::Delay,
            Wait::Bearer => Hold::Bearer,
        });
        Ok(Activity { idle, awaits_reader: !idle, hold })
    }

    fn slot_awaiting_bearer(&self) -> Result<Option<u8>, Error> {
        Ok(self.with(|machine| machine.slot_awaiting_bearer()))
    }

    fn wait(&mut self, deadline: Duration) -> Result<bool, Error> {
        Ok(self.with(|machine| {
            if !self.has_news(machine) {
                machine.sleep(deadline);
            }
            self.has_news(machine)
        }))
    }

    fn sleep(&mut self, deadline: Duration) -> Result<(), Error> {
        self.with(|machine| {
            while machine.now() < deadline {
                machine.sleep(deadline);
            }
        });
        Ok(())
    }
}
