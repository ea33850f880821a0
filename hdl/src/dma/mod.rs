//! The DMA engine: mirrors the host's rings in two stores on the card. It is vendor-neutral.
//!
//! ```text
//! reads ◀─ reader ◀─▶ tags ◀─ completions        tags ─▶ downlink store
//! writes ◀─ fetch ◀─ writer ◀─ status            uplink store ─▶ fetch
//! ```
//!
//! A ring position here counts 8-octet words in 29 bits; its low 14 are a store's position.

mod engine;
mod fetch;
mod interrupt;
mod link;
mod reader;
mod ring;
mod status;
mod tags;
mod writer;

pub(crate) use engine::{Dma, Waits};
pub(crate) use interrupt::Interrupt;
pub(crate) use link::{CompletionLine, ReadRequest, WriteLine};
#[cfg(test)]
pub(crate) use tags::Tags;
