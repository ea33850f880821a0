//! The control half: each step takes its place among the SDUs, and ends with the card's word.

mod compile;
mod counters;
mod fates;
mod filter;
mod lone;
mod many;
mod places;
mod pools;
mod shadow;
mod wait;

use std::sync::Arc;

use compile::Image;
use fates::Fates;
use places::Places;
pub use pools::Pools;
use shadow::{Shadow, Tenant};
use tracing::info;
use ueloop_abi::{Mode, Route};
use ueloop_tmc::{Counters, DataPath, Drb, Limits, Plan, Qfi};

use crate::device::{Device, Ledger};
use crate::stamp::Bearers;
use crate::uplink::SharedStore;
use crate::{Error, Mark};

/// Changes what the loop of UE 0 does, through [`DataPath`]. The crate `ueloop` serves all UEs.
///
/// A step first waits until all that was posted before it is dealt with or held. If uplink is not
/// being read, it makes room by moving uplink to a [backlog](crate::Options::backlog).
pub struct Control {
    device: Arc<Device>,
    uplink: Arc<SharedStore>,
    tenants: Vec<Tenant>,
    selected: u16,
    pools: Pools,
    places: Places,
    shadow: Shadow,
    fates: Fates,
    mark: Mark,
    /// The uplink of every record before this position in the ring has been written.
    fenced: u64,
}

/// What a change of plan does to the loop that was closed.
#[derive(Clone, Copy)]
struct Turn {
    is_new_loop: bool,
    /// What mode B holds is dropped.
    discards: bool,
}

impl Turn {
    fn between(old: &Image, new: &Image) -> Self {
        let is_new_loop = (new.generation, new.mode) != (old.generation, old.mode);
        // Mode A comes back from RRC_INACTIVE, in which its SDUs were held.
        let resumes = new.generation == old.generation && new.mode == Mode::Scale;
        Self { is_new_loop, discards: is_new_loop && old.mode == Mode::Classify && !resumes }
    }
}

impl Control {
    pub(crate) fn new(device: Arc<Device>, uplink: Arc<SharedStore>) -> Self {
        let (ues, filters) = (device.info.ues, device.info.filters);
        Self {
            device,
            uplink,
            tenants: (0..ues).map(|_| Tenant::default()).collect(),
            selected: 0,
            pools: Pools::new(ues, filters),
            places: Places::new(filters),
            shadow: Shadow::new(ues),
            fates: Fates::new(ues),
            mark: Mark::default(),
            fenced: 0,
        }
    }

    /// Chooses the UE of the steps that follow, which the card must have.
    #[doc(hidden)]
    pub fn select(&mut self, ue: u16) {
        assert!(usize::from(ue) < self.tenants.len(), "the card has no UE {ue}");
        self.selected = ue;
    }

    /// Waits until all that was posted is dealt with or held, and its uplink can be reaped.
    pub fn settle(&mut self) -> Result<(), Error> {
        if self.is_many() { self.settle_many(None) } else { self.settle_lone() }
    }

    /// The same, for the SDUs of the selected UE alone.
    #[doc(hidden)]
    pub fn settle_selected(&mut self) -> Result<(), Error> {
        if self.is_many() { self.settle_many(Some(self.selected)) } else { self.settle_lone() }
    }

    /// The place of the last step in the uplink: after all that earlier SDUs gave rise to, and
    /// before all that the step set going.
    pub fn mark(&self) -> Mark {
        self.mark
    }

    /// Stops the card, whatever its state, and starts it again with the plan that it had.
    ///
    /// Uplink that the card had soundly written can still be reaped; the other SDUs that it had
    /// count as lost. The loop is as if newly closed: counters are zero and timers are armed.
    pub fn reset(&mut self) -> Result<(), Error> {
        let (device, uplink) = (self.device.clone(), self.uplink.clone());
        {
            let mut store = uplink.recall(&device)?;
            let mut ledger = device.ledger();
            if ledger.run > 0 {
                info!(run = ledger.run, "resetting the card");
            }
            device.read_status(&mut ledger);
            let stopped = device.power.quiesce();
            device.read_status(&mut ledger);
            ledger.end_run();
            if let Err(error) = stopped {
                return Err(ledger.fail_anew(error));
            }
            store.spill(&device, &mut ledger, u64::MAX);
            self.close_accounts(&mut ledger, &store);
            device.start(&mut ledger);
        }
        (self.shadow, self.fenced) = (Shadow::new(self.tenants.len()), 0);
        self.until(Ledger::settled)?;
        device.power.finish_start();
        self.mark = wait::written(&device.ledger());
        if self.is_many() {
            self.load_many()?;
        } else {
            self.load(0, true);
            self.confirm()?;
        }
        let (run, lost) = {
            let ledger = device.ledger();
            (ledger.run, ledger.account().lost)
        };
        info!(run, lost, "the card is running");
        Ok(())
    }

    fn is_many(&self) -> bool {
        self.tenants.len() > 1
    }

    fn tenant(&self, ue: u16) -> &Tenant {
        &self.tenants[usize::from(ue)]
    }

    fn load(&mut self, ue: u16, new_loop: bool) {
        self.shadow.load(&*self.device.bus, ue, &self.tenants[usize::from(ue)], new_loop);
    }

    /// No record may reach the UE's loop meanwhile, which makes the reads one snapshot.
    fn read_counters(&mut self, ue: u16) -> Counters {
        let tenant = &self.tenants[usize::from(ue)];
        tenant.image.counters.read(|counter| {
            let index = self.shadow.counter(ue, tenant, counter);
            self.shadow.window.read(&*self.device.bus, index)
        })
    }
}

/// If the marker itself filled the ring, an error would have the caller send another.
fn marker_was_sent(waited: Result<(), Error>) -> Result<(), Error> {
    if matches!(waited, Err(Error::UplinkNotRead { .. })) { Ok(()) } else { waited }
}

impl DataPath for Control {
    type Error = Error;

    fn apply(&mut self, plan: &Plan) -> Result<(), Error> {
        let ue = self.selected;
        let image = Image::compile(plan, self.device.info.filters, self.is_many())?;
        let (demand, bearers) = (self.pools.admit_image(ue, plan, &image)?, Bearers::of(plan));
        let wanted = image.clone();
        let applied = if image == self.tenant(ue).image {
            self.settle_selected()?;
            self.device.ledger().ues.set_bearers(ue, bearers);
            Ok(())
        } else if self.is_many() {
            self.apply_many(image, bearers)
        } else {
            self.apply_lone(image, bearers)
        };
        // A card that failed before it confirmed gets this image at its reset.
        if self.tenant(ue).image == wanted {
            self.pools.charge(ue, demand);
        }
        applied
    }

    fn limits(&self) -> Limits {
        self.pools.limits(self.selected)
    }

    fn counters(&mut self) -> Result<Counters, Error> {
        if self.is_many() { self.counters_many() } else { self.counters_lone() }
    }

    fn end_marker(&mut self, drb: Drb, qfi: Qfi) -> Result<(), Error> {
        let route = Route { drb: drb.index(), flow: qfi.get(), context: 0, flags: Route::HAS_FLOW };
        let route = route.to_address();
        if self.is_many() { self.end_marker_many(route) } else { self.end_marker_lone(route) }
    }
}
