//! Control: each step takes its place among the SDUs, and ends with the card's answer.

use std::collections::BTreeMap;
use std::sync::Arc;

use tracing::info;
use ueloop_abi::{Route, WORD_OCTETS};
use ueloop_tmc::plan::FilterHit;
use ueloop_tmc::{Counters, DataPath, Drb, Limits, Plan, Qfi, Source};

use crate::device::Device;
use crate::parked::header_of;
use crate::steps::Steps;
use crate::tables::{Image, Pools, Tables};
use crate::ue_table::Bearers;
use crate::{Account, Error, Mark};

/// Changes what the loop of a UE does, through [`DataPath`]. That is UE 0 until another is
/// [selected](Self::select).
///
/// A step first waits until all that was posted for its UE is dealt with or held. If uplink is not
/// being read, it makes room by moving uplink to a [backlog](crate::Options::backlog).
pub struct Control {
    device: Arc<Device>,
    steps: Box<dyn Steps>,
    tables: Tables,
    pools: Pools,
    selected: u16,
    /// The UE whose oldest miss the caller has been given.
    answering: Option<u16>,
}

impl Control {
    pub(crate) fn new(device: Arc<Device>, steps: Box<dyn Steps>, pools: Pools) -> Self {
        let tables = Tables::new(device.info.ues, device.info.filters);
        Self { device, steps, tables, pools, selected: 0, answering: None }
    }

    /// Chooses the UE of the steps that follow.
    ///
    /// # Panics
    ///
    /// If the card has no such UE: see [`Info::ues`](crate::Info::ues).
    pub fn select(&mut self, ue: u16) {
        assert!(usize::from(ue) < self.device.info.ues, "the card has no UE {ue}");
        self.selected = ue;
    }

    /// Waits until all that was posted is dealt with or held, and its uplink can be reaped.
    pub fn settle(&mut self) -> Result<(), Error> {
        self.steps.settle(&self.tables, None)
    }

    /// The same, for the SDUs of the selected UE alone.
    pub fn settle_selected(&mut self) -> Result<(), Error> {
        self.steps.settle(&self.tables, Some(self.selected))
    }

    /// The place of the last step in the uplink: after all that earlier SDUs gave rise to, and
    /// before all that the step set going.
    pub fn mark(&self) -> Mark {
        Mark(self.steps.mark())
    }

    /// The fate of each SDU of the selected UE. One that has not been reaped counts as held.
    pub fn ue_account(&mut self) -> Result<Account, Error> {
        let ue = self.selected;
        self.steps.update_stats(&self.tables, Some(ue), true)?;
        let returned = self.device.card.store.delivered.get(ue);
        let stats = &self.device.lock_current().rings.stats;
        let posted = stats.posted_for[usize::from(ue)];
        let held = posted.saturating_sub(returned + stats.of(ue).sum());
        Ok(Account { posted, returned, held, ..stats.of(ue).account() })
    }

    /// Stops the card, whatever its state, and starts it again with the plans that it had.
    ///
    /// Uplink that the card had soundly written can still be reaped; the other SDUs that it had
    /// count as lost. The loop is as if newly closed: counters are zero and timers are armed.
    pub fn reset(&mut self) -> Result<(), Error> {
        let device = &*self.device;
        {
            let mut store = device.recall_uplink()?;
            let mut state = device.lock();
            if state.rings.run > 0 {
                info!(run = state.rings.run, "resetting the card");
            }
            device.read_status(&mut state);
            let stopped = device.power.quiesce();
            device.read_status(&mut state);
            state.rings.end_run();
            if let Err(error) = stopped {
                return Err(state.rings.fail_anew(error));
            }
            store.spill(device.bus(), &mut state.rings, u64::MAX);
            let mut returned = store.unread_in_backlog();
            (0..)
                .zip(&mut returned)
                .for_each(|(ue, sum)| *sum += device.card.store.delivered.get(ue));
            self.steps.close_run(&self.tables, &mut state, &returned);
            self.answering = None;
            device.start(&mut state);
        }
        device.until(|state| state.rings.settled())?;
        device.power.finish_start();
        self.steps.load_all(&mut self.tables)?;
        let rings = &mut device.lock().rings;
        rings.is_loaded = true;
        info!(run = rings.run, lost = rings.account().lost, "the card is running");
        Ok(())
    }
}

/// For the crate `ueloop`.
#[doc(hidden)]
impl Control {
    /// The drops and losses since the last call: of the selected UE, or of all. Each account has
    /// only those figures.
    pub fn take_drops(&mut self, of_all: bool) -> Result<BTreeMap<u16, Account>, Error> {
        let only = (!of_all).then_some(self.selected);
        self.steps.update_stats(&self.tables, only, false)?;
        Ok(self.device.lock_current().rings.stats.take_drops(only))
    }

    /// Goes through the selected UE's parked SDUs with RQI, oldest first, and lets go those that
    /// change nothing. It gives the first other one once the SDUs ahead of it are dealt with or
    /// held, and lets that one go at the next call.
    pub fn next_miss(
        &mut self,
        mut changes_nothing: impl FnMut(Source, &[u8]) -> bool,
    ) -> Result<Option<(Source, Vec<u8>)>, Error> {
        if let Some(answered) = self.answering.take() {
            self.steps.pop_miss(answered);
        }
        let (ue, mut record) = (self.selected, Vec::new());
        while self.steps.oldest_miss(ue, &mut record)? {
            let route = Route::from_address(header_of(&record).address);
            let (drb, qfi) = (Drb::from_index(route.drb), Some(Qfi::from_low_bits(route.flow)));
            let source = Source::Drb { drb, qfi, rdi: false, rqi: true };
            if !changes_nothing(source, &record[WORD_OCTETS..]) {
                self.steps.await_miss(ue)?;
                self.answering = Some(ue);
                return Ok(Some((source, record.split_off(WORD_OCTETS))));
            }
            self.steps.pop_miss(ue);
        }
        Ok(None)
    }
}

impl DataPath for Control {
    type Error = Error;

    fn apply(&mut self, plan: &Plan) -> Result<(), Error> {
        let ue = self.selected;
        let image = Image::compile(plan, self.device.info.filters)?;
        let (demand, bearers) = (self.pools.admit_image(ue, &image)?, Bearers::of(plan));
        let earlier = self.tables.context(ue).image.clone();
        if image == earlier {
            self.settle_selected()?;
            self.device.lock().rings.ues.set_bearers(ue, bearers);
        } else {
            let was_wide = self.tables.slot(ue).is_wide();
            let earlier_bearers = self.device.lock().rings.ues.get(ue).bearers.clone();
            if let Err(error) = self.steps.apply(&mut self.tables, ue, image, bearers) {
                // The caller keeps its earlier plan, so a reset must bring back that one.
                if error.is_fatal() {
                    self.tables.restore_image(ue, earlier, was_wide);
                    self.device.lock().rings.ues.set_bearers(ue, (*earlier_bearers).clone());
                }
                return Err(error);
            }
        }
        self.pools.charge(ue, demand);
        Ok(())
    }

    fn limits(&self) -> Limits {
        self.pools.limits(self.selected)
    }

    fn counters(&mut self) -> Result<Counters, Error> {
        self.steps.counters(&self.tables, self.selected)
    }

    fn end_marker(&mut self, drb: Drb, qfi: Qfi) -> Result<(), Error> {
        let route = Route { drb: drb.index(), flow: qfi.get(), context: 0, flags: Route::HAS_FLOW };
        self.steps.end_marker(&self.tables, self.selected, route.to_address())
    }

    fn filter_hits(&mut self) -> Result<Vec<FilterHit>, Error> {
        self.steps.filter_hits(&self.tables, self.selected)
    }
}
