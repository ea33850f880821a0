//! Posting downlink SDUs.

mod batch;
mod flows;
mod inspect;
mod queue;

pub use self::batch::Batch;
pub(crate) use self::batch::{Tx, check_size};
pub(crate) use self::inspect::Access;
pub(super) use self::queue::TxQueue;
