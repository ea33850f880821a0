//! ABI 2: commands and replayed SDUs go down through the command buffer, and reports come up.
//!
//! One batch of the command buffer is under way at a time, and each ends with an `Echo`. So the
//! driver has seen every report that a batch brings before it builds the next.

mod buffer;
mod service;
mod steps;
mod writes;

pub(crate) use service::Service;
pub(crate) use steps::CommandSteps;
