//! The test loop in plain software: `--card model`.
//!
//! It follows the standard's text directly from the [`Plan`](ueloop_tmc::Plan), and shares no
//! code that decides an SDU's fate with the logic or the driver, so that tests can check them
//! against it. Like a card it takes and gives the records of `ueloop-abi`, in ordinary memory.
//!
//! ```text
//! TxQueue ── records ──▶ Machine: the loop of each UE ── records ──▶ RxQueue
//! ```
//!
//! The machine has no thread, and runs for whichever thread looks at it.

mod buffer;
mod classify;
mod count;
mod headers;
mod held;
mod machine;
mod queues;
mod record;
mod ue;

pub use self::classify::Rules;
pub(crate) use self::machine::Machine;
pub(crate) use self::queues::{Model, RxQueue, TxQueue};
