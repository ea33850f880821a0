//! The test loop in plain software: `--card model`.
//!
//! It reads the standard's text directly from the [`Plan`](ueloop_tmc::Plan), and shares no
//! data-path code or type with the logic or the driver, so that it can judge them.
//!
//! ```text
//! Inlet ── chunks ──▶ Machine: a queue, and each UE's loop ── pieces ──▶ Outlet
//! ```
//!
//! The machine has no thread. It works for whoever looks at it, and makes uplink only for the
//! outlet or for a control step. An SDU stays where it was written until it has been read.

mod backlog;
mod chunk;
mod classify;
mod count;
mod ends;
mod headers;
mod held;
mod machine;
mod piece;
mod queue;
mod ue;

pub use self::classify::Rules;
pub(crate) use self::ends::{Inlet, Loan, Model, Outlet};
pub(crate) use self::machine::{Machine, NotRead};
pub(crate) use self::piece::{Record, Records};
pub(crate) use self::ue::Wait;
