//! Gives each control step to the code for the kind of card.

use ueloop_tmc::Counters;

use super::access::RegisterSteps;
use super::shadow::Shadow;
use crate::Error;
use crate::device::State;
use crate::steps::Steps;
use crate::tables::{Image, Tables};
use crate::ue_table::Bearers;

impl Steps for RegisterSteps {
    fn settle(&mut self, tables: &Tables, ue: Option<u16>) -> Result<(), Error> {
        if self.has_many_ues() { self.settle_many(tables, ue) } else { self.settle_one() }
    }

    fn apply(
        &mut self,
        tables: &mut Tables,
        ue: u16,
        image: Image,
        bearers: Bearers,
    ) -> Result<(), Error> {
        match self.has_many_ues() {
            true => self.apply_many(tables, ue, image, bearers),
            false => self.apply_one(tables, image, bearers),
        }
    }

    fn counters(&mut self, tables: &Tables, ue: u16) -> Result<Counters, Error> {
        if self.has_many_ues() { self.counters_many(tables, ue) } else { self.counters_one(tables) }
    }

    fn end_marker(&mut self, tables: &Tables, ue: u16, route: u32) -> Result<(), Error> {
        match self.has_many_ues() {
            true => self.end_marker_many(tables, ue, route),
            false => self.end_marker_one(route),
        }
    }

    fn update_stats(
        &mut self,
        tables: &Tables,
        ue: Option<u16>,
        with_counted: bool,
    ) -> Result<(), Error> {
        self.learn_drops(ue)?;
        ue.filter(|_| with_counted).map_or(Ok(()), |ue| self.learn_counted(tables, ue))
    }

    fn close_run(&mut self, tables: &Tables, state: &mut State, returned: &[u64]) {
        self.close_accounts(tables, state, returned);
    }

    fn load_all(&mut self, tables: &mut Tables) -> Result<(), Error> {
        (self.shadow, self.fenced) = (Shadow::new(self.device.info.ues), 0);
        self.set_mark();
        if self.has_many_ues() {
            return self.load_many(tables);
        }
        self.load(tables, 0, true);
        self.confirm()
    }

    fn mark(&self) -> u64 {
        self.mark
    }
}
