//! The parts of whatever runs a loop: the logic behind its driver, or the model.

mod face;
mod inlet;
mod logic;
mod outlet;
mod software;

pub(crate) use self::face::{Steer, Watch};
pub(crate) use self::inlet::{Inlet, Lane};
pub(crate) use self::outlet::{Loan, Outlet, Records, Run};
use crate::model::Model;

pub(crate) struct Backend {
    pub inlet: Inlet,
    pub outlet: Outlet,
    pub path: Box<dyn Steer>,
    pub watch: Box<dyn Watch>,
    #[cfg(feature = "sim")]
    pub simulator: Option<ueloop_sim::SimBus>,
}

impl Backend {
    pub fn logic(card: ueloop_driver::Card) -> Self {
        Self {
            inlet: Inlet::Logic(card.poster),
            outlet: Outlet::Logic(card.reaper),
            path: Box::new(logic::Path(card.control)),
            watch: Box::new(card.monitor),
            #[cfg(feature = "sim")]
            simulator: None,
        }
    }

    pub fn model(options: &ueloop_driver::Options) -> Self {
        let (ring, share) = (options.downlink_ring_octets(), options.hold_share_octets());
        let (model, inlet, outlet) = Model::open(ueloop_abi::MAX_UES, ring, share);
        Self {
            inlet: Inlet::Model(inlet),
            outlet: Outlet::Model(outlet),
            path: Box::new(software::Path::new(model.clone())),
            watch: Box::new(model),
            #[cfg(feature = "sim")]
            simulator: None,
        }
    }
}
