//! How a card is opened.

#[cfg(feature = "sim")]
use std::path::PathBuf;

use ueloop_driver::Waiting;

/// How to open a card. A card disregards the link and the seed unless it simulates them.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    pub(crate) driver: ueloop_driver::Options,
    #[cfg(feature = "sim")]
    pub(crate) simulator: ueloop_sim::Options,
}

impl Options {
    /// The sizes of the rings in octets, powers of two from 16 KiB to 1 GiB.
    ///
    /// Mode B can hold as much as the downlink ring. Unless set they are 64 MiB and 4 MiB.
    pub fn rings(mut self, downlink: usize, uplink: usize) -> Self {
        self.driver = self.driver.downlink_ring(downlink).uplink_ring(uplink);
        self
    }

    /// How many octets mode B may hold for one UE. Unless set, one UE can use all that there is.
    ///
    /// An SDU takes its size rounded up to 8, and 8 more. The share must fit the largest.
    pub fn hold_share(mut self, octets: usize) -> Self {
        self.driver = self.driver.hold_share(octets);
        self
    }

    /// How many KiB the card may have in reads in flight: 16 unless set, and 1 to 32.
    ///
    /// A host that takes more than 1 µs to answer a read needs more than 16 for the full rate.
    pub fn read_budget_kib(mut self, kib: u32) -> Self {
        self.driver = self.driver.read_budget_kib(kib);
        self
    }

    /// Lets the host reorder the card's reads and uplink writes, unless it has disabled that in
    /// the card's Device Control register. Some hosts are faster with it, and some slower.
    pub fn relaxed_ordering(mut self, relaxed: bool) -> Self {
        self.driver = self.driver.relaxed_ordering(relaxed);
        self
    }

    /// Whether to spin or to sleep while waiting for the card.
    pub fn waiting(mut self, waiting: Waiting) -> Self {
        self.driver = self.driver.waiting(waiting);
        self
    }
}

#[cfg(feature = "sim")]
impl Options {
    /// The simulated link and host: the reference link unless set.
    pub fn link(self, link: ueloop_sim::Link) -> Self {
        Self { simulator: self.simulator.link(link), ..self }
    }

    /// Decides the simulated host's latencies and the way that it splits completions.
    pub fn seed(self, seed: u64) -> Self {
        Self { simulator: self.simulator.seed(seed), ..self }
    }

    /// Writes the waveforms of the simulated logic to this file.
    pub fn vcd(self, path: impl Into<PathBuf>) -> Self {
        Self { simulator: self.simulator.vcd(path), ..self }
    }

    /// Has `verilator` run the Verilog of an earlier release.
    #[doc(hidden)]
    pub fn verilog(mut self, text: std::sync::Arc<str>) -> Self {
        self.simulator.verilog = Some(text);
        self
    }
}
