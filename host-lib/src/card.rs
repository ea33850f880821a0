//! Opens a card.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;

use ueloop_driver::{Waiting, vfio};
use ueloop_sim::{Engine, Link, Pauses, SimBus};

use crate::backend::Backend;
use crate::model::Model;
use crate::scenario::diagnostic::{brief, suggest};
use crate::{Error, PciAddress, Ue};

/// What runs the loop. It parses from a variant's name, such as `sim`, or from a PCI address.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CardKind {
    /// The RustHDL logic, stepped clock by clock. It needs only Rust.
    #[default]
    Sim,
    /// The exported Verilog, which Verilator compiles on first use.
    Verilator,
    /// `Sim` and `Verilator` at once; a difference in any cycle is a fault of the card.
    Lockstep,
    /// A plain software reading of the standard.
    Model,
    /// A real card, through VFIO.
    Pci(PciAddress),
}

impl FromStr for CardKind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match name.trim().to_ascii_lowercase().as_str() {
            "sim" => Ok(Self::Sim),
            "verilator" => Ok(Self::Verilator),
            "lockstep" => Ok(Self::Lockstep),
            "model" => Ok(Self::Model),
            other => other.parse().map(Self::Pci).map_err(|_| {
                let known = ["sim", "verilator", "model", "a PCI address such as 0000:3b:00.0"];
                Error::UnknownCard { name: brief(name), hint: suggest(name, &known) }
            }),
        }
    }
}

impl fmt::Display for CardKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sim => f.pad("sim"),
            Self::Verilator => f.pad("verilator"),
            Self::Lockstep => f.pad("lockstep"),
            Self::Model => f.pad("model"),
            Self::Pci(address) => address.fmt(f),
        }
    }
}

/// How to open a card. A card disregards the link and the seed unless it simulates them.
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    simulator: ueloop_sim::Options,
    downlink_ring: usize,
    uplink_ring: usize,
    waiting: Option<Waiting>,
}

impl Default for Options {
    fn default() -> Self {
        let simulator = ueloop_sim::Options::default();
        Self { simulator, downlink_ring: 64 << 20, uplink_ring: 4 << 20, waiting: None }
    }
}

impl Options {
    /// The simulated link and host: the reference link unless set.
    pub fn link(self, link: Link) -> Self {
        Self { simulator: self.simulator.link(link), ..self }
    }

    /// Decides the simulated host's latencies and the way that it splits completions.
    pub fn seed(self, seed: u64) -> Self {
        Self { simulator: self.simulator.seed(seed), ..self }
    }

    /// Random pauses on the ports of the simulated hard IP: none unless set.
    pub(crate) fn pauses(self, pauses: Pauses) -> Self {
        Self { simulator: self.simulator.pauses(pauses), ..self }
    }

    /// Writes the waveforms of the simulated logic to this file.
    pub fn vcd(self, path: impl Into<PathBuf>) -> Self {
        Self { simulator: self.simulator.vcd(path), ..self }
    }

    /// The sizes of the rings in octets, powers of two from 16 KiB to 1 GiB.
    ///
    /// The downlink ring is also mode B's buffer. Unless set they are 64 MiB and 4 MiB.
    pub fn rings(self, downlink: usize, uplink: usize) -> Self {
        Self { downlink_ring: downlink, uplink_ring: uplink, ..self }
    }

    /// Whether to spin or to sleep while waiting for the card.
    pub fn waiting(self, waiting: Waiting) -> Self {
        Self { waiting: Some(waiting), ..self }
    }

    fn driver(&self) -> ueloop_driver::Options {
        let options = ueloop_driver::Options::default()
            .downlink_ring(self.downlink_ring)
            .uplink_ring(self.uplink_ring);
        match self.waiting {
            Some(waiting) => options.waiting(waiting),
            None => options,
        }
    }
}

/// An open card, with no loop closed.
pub struct Card {
    backend: Backend,
}

impl Card {
    /// Opens a card and starts it, from whatever state it is in.
    pub fn open(kind: CardKind, options: &Options) -> Result<Self, Error> {
        let backend = match kind {
            CardKind::Sim => simulate(Engine::RustHdl, options)?,
            CardKind::Verilator => simulate(Engine::Verilator, options)?,
            CardKind::Lockstep => simulate(Engine::Lockstep, options)?,
            _ if options.simulator.vcd.is_some() => return Err(Error::NoWaveforms(kind)),
            CardKind::Model => Backend::Model(Box::new(model(options)?)),
            CardKind::Pci(address) => Backend::logic(vfio::open(address, &options.driver())?, None),
        };
        Ok(Self { backend })
    }

    /// What keeps a real card below its best, each with its remedy.
    pub fn warnings(&self) -> Vec<String> {
        let card = self.backend.driver();
        card.iter().flat_map(|card| &card.warnings).map(ToString::to_string).collect()
    }

    /// The card's UE, just switched on: connected, with no bearer, and not in test mode.
    pub fn into_ue(self) -> Ue {
        Ue::new(self.backend)
    }
}

fn simulate(engine: Engine, options: &Options) -> Result<Backend, Error> {
    let mut simulator = options.simulator.clone();
    simulator.engine = engine;
    let bus = SimBus::new(&simulator)?;
    let card = ueloop_driver::Card::open(Arc::new(bus.clone()), &options.driver())?;
    Ok(Backend::logic(card, Some(bus)))
}

/// It has no uplink ring, but refuses the sizes that any other card would.
fn model(options: &Options) -> Result<Model, Error> {
    options.driver().check()?;
    Ok(Model::new(options.downlink_ring))
}
