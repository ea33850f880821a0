//! What to simulate, and with what.

use std::path::PathBuf;
use std::sync::Arc;

use crate::{Error, Link};

/// What computes the card's logic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// The RustHDL blocks, stepped directly. It needs only Rust.
    #[default]
    RustHdl,
    /// The exported Verilog, which Verilator compiles on first use.
    Verilator,
    /// Both at once; any difference at an output port, in any cycle, is a breach.
    Lockstep,
}

/// For each port, the share of cycles in which the hard IP withholds `tready` or `tvalid`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Pauses {
    /// The card's requests.
    pub rq: f64,
    /// Completions for the card's reads.
    pub rc: f64,
    /// The host's register accesses.
    pub cq: f64,
    /// Completions for the host's register reads.
    pub cc: f64,
    /// While bus mastering is off, no request is taken at all. Otherwise they are taken and dropped.
    pub rq_without_mastering: bool,
}

impl Pauses {
    /// The same share on each port.
    pub fn all(share: f64) -> Self {
        Self { rq: share, rc: share, cq: share, cc: share, ..Self::default() }
    }
}

/// How to build a simulated card. Equal options give equal runs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// What computes the logic.
    pub engine: Engine,
    /// The link and the host.
    pub link: Link,
    /// Decides each latency, split, pause and fault.
    pub seed: u64,
    /// Random pauses on the ports; none by default.
    pub pauses: Pauses,
    /// Where to write the waveforms of all signals.
    pub vcd: Option<PathBuf>,
    /// Say nothing on standard error while Verilator compiles.
    pub quiet: bool,
    /// Verilog for Verilator to run in place of this release's: that of an earlier one.
    #[doc(hidden)]
    pub verilog: Option<Arc<str>>,
}

impl Options {
    /// This engine on the reference link.
    pub fn new(engine: Engine) -> Self {
        Self { engine, ..Self::default() }
    }

    /// Sets the link.
    #[must_use]
    pub fn link(self, link: Link) -> Self {
        Self { link, ..self }
    }

    /// Sets the seed.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets the pauses.
    #[must_use]
    pub fn pauses(self, pauses: Pauses) -> Self {
        Self { pauses, ..self }
    }

    /// Writes waveforms to this file.
    #[must_use]
    pub fn vcd(self, path: impl Into<PathBuf>) -> Self {
        Self { vcd: Some(path.into()), ..self }
    }

    /// Refuses values that cannot be simulated.
    pub fn check(&self) -> Result<(), Error> {
        let Pauses { rq, rc, cq, cc, .. } = self.pauses;
        match [rq, rc, cq, cc].into_iter().find(|share| !(0.0..=0.9).contains(share)) {
            Some(share) => Err(Error::BadOption {
                name: "a port's share of pauses",
                value: share.to_string(),
                allowed: "from 0 to 0.9",
            }),
            None => self.link.check(),
        }
    }
}
