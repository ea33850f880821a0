//! The loop core on its own, with no DMA engine and no driver.

mod bench;
mod commands;
mod holding;
mod latencies;
mod many_ues;
mod records;
mod reference;
mod stream;
