//! The DMA engine: mirrors the host's rings in two stores on the card. It is vendor-neutral.
//!
//! ```text
//! reads ◀─ reader ◀─▶ tags ◀─ completions        tags ─▶ downlink store
//! writes ◀─ fetch ◀─ writer ◀─ status            uplink store ─▶ fetch
//! ```

mod base;
mod budget;
mod control;
mod cut;
mod engine;
mod fetch;
mod interrupt;
pub(crate) mod link;
mod reader;
mod ring;
mod splice;
mod status;
mod tags;
#[cfg(test)]
mod tests;
mod writer;

pub(crate) use control::Control;
pub(crate) use engine::Dma;
pub(crate) use interrupt::Interrupt;
#[cfg(test)]
pub(crate) use {budget::Budget, tags::Tags};
