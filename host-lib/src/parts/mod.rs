//! The three jobs of the host: posting, reading and steering. A [`Ue`](crate::Ue) does them on one
//! thread, and a split card on three.
//!
//! ```text
//! Posting ── SDUs ──▶ card ── uplink ──▶ Reading
//!    │ RQI, RDI         ▲ plans             ▲ events, each with its place in the uplink
//!    └───────────▶ Steering ────────────────┘
//! ```

mod batch;
mod flows;
mod handover;
#[cfg(test)]
mod handover_tests;
mod inspect;
mod reading;
mod received;
mod roster;
mod shared;
mod steering;
mod steps;
mod sync;
mod waker;

use std::sync::Arc;

pub use self::batch::Batch;
pub(crate) use self::batch::{Posting, check_size};
pub(crate) use self::inspect::Access;
pub(crate) use self::reading::{Next, Reading, TURN};
pub use self::received::{Received, Sdu, Sdus, Uplink};
use self::shared::Shared;
pub(crate) use self::steering::{Outcome, Steering};
pub(crate) use self::steps::{connect_anew, control_steps};
use crate::backend::Backend;

pub(crate) fn assemble(backend: Backend) -> (Posting, Reading, Steering) {
    let Backend { inlet, outlet, path, watch, .. } = backend;
    let shared = Arc::new(Shared::new(watch.ues()));
    let posting = Posting::new(inlet, shared.clone(), &*watch);
    let steering = Steering::new(path, watch.fork(), shared.clone());
    (posting, Reading::new(outlet, watch, shared), steering)
}
