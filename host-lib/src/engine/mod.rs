//! The host's three jobs: posting downlink ([`Tx`]), reading uplink ([`Rx`]), and running the
//! UEs' state machines ([`Control`]). A [`Ue`](crate::Ue) does them on one thread, and a split
//! card on three.
//!
//! ```text
//! Tx ──── SDUs ────▶ card ── uplink ──▶ Rx
//!  │ RQI, RDI         ▲ plans           ▲ events, each with its position in the uplink
//!  └─────────────▶ Control ─────────────┘
//! ```

mod access;
mod control;
mod driver;
mod either;
mod handover;
#[cfg(test)]
mod handover_tests;
mod model;
mod rx;
mod shared;
mod sync;
mod traits;
mod tx;

use std::sync::Arc;

pub(crate) use self::access::{Access, lock};
pub(crate) use self::control::{Control, Outcome, control_steps};
#[cfg(feature = "bench")]
pub(crate) use self::rx::Run;
pub(crate) use self::rx::{Next, Rx};
pub use self::rx::{Received, Sdu, Sdus, Uplink};
use self::shared::Shared;
pub(crate) use self::traits::{CardMonitor, ControlPath};
pub use self::tx::Batch;
pub(crate) use self::tx::{Tx, check_size};
use self::{rx::RxQueue, tx::TxQueue};
use crate::model::Model;

/// An open card, as its three jobs.
pub(crate) struct Engine {
    pub tx: Tx,
    pub rx: Rx,
    pub control: Control,
    #[cfg(feature = "sim")]
    pub simulator: Option<ueloop_sim::SimBus>,
}

impl Engine {
    /// On the logic, real or simulated.
    pub fn logic(card: ueloop_driver::Card) -> Self {
        let (tx, rx) = (TxQueue::Driver(card.poster), RxQueue::Driver(card.reaper));
        let shared = Arc::new(Shared::new(card.monitor.info().ues));
        let path = Box::new(driver::Path::new(card.control, shared.clone()));
        Self::new(tx, rx, path, Box::new(card.monitor), shared)
    }

    /// On the model.
    pub fn model(options: &ueloop_driver::Options) -> Self {
        let reader = ueloop_driver::UplinkReader::default();
        let (model, tx, rx) = Model::open(options, reader.clone());
        let path = Box::new(model::Path::new(model.clone(), reader));
        let shared = Arc::new(Shared::new(model.ues()));
        Self::new(TxQueue::Model(tx), RxQueue::Model(rx), path, Box::new(model), shared)
    }

    fn new(
        tx: TxQueue,
        rx: RxQueue,
        path: Box<dyn ControlPath>,
        monitor: Box<dyn CardMonitor>,
        shared: Arc<Shared>,
    ) -> Self {
        Self {
            tx: Tx::new(tx, monitor.fork(), shared.clone()),
            control: Control::new(path, monitor.fork(), shared.clone()),
            rx: Rx::new(rx, monitor, shared),
            #[cfg(feature = "sim")]
            simulator: None,
        }
    }
}
