//! Opens a card.

mod options;

use std::str::FromStr;

use ueloop_driver::vfio;

pub use self::options::Options;
use crate::backend::Backend;
use crate::hint::{brief, suggest};
use crate::model::Model;
use crate::{CardKind, Error, Ue};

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

/// An open card, with no loop closed.
pub struct Card {
    backend: Backend,
}

impl Card {
    /// Opens a card and starts it, from whatever state it is in.
    pub fn open(kind: CardKind, options: &Options) -> Result<Self, Error> {
        let backend = match kind {
            CardKind::Sim | CardKind::Verilator | CardKind::Lockstep => simulate(kind, options)?,
            #[cfg(feature = "sim")]
            _ if options.simulator.vcd.is_some() => return Err(Error::NoWaveforms(kind)),
            CardKind::Model => Backend::Model(Box::new(model(options)?)),
            CardKind::Pci(address) => Backend::logic(vfio::open(address, &options.driver)?, None),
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

#[cfg(feature = "sim")]
fn simulate(kind: CardKind, options: &Options) -> Result<Backend, Error> {
    use ueloop_sim::{Engine, SimBus};
    let mut simulator = options.simulator.clone();
    simulator.engine = match kind {
        CardKind::Verilator => Engine::Verilator,
        CardKind::Lockstep => Engine::Lockstep,
        _ => Engine::RustHdl,
    };
    let bus = SimBus::new(&simulator)?;
    let card = ueloop_driver::Card::open(std::sync::Arc::new(bus.clone()), &options.driver)?;
    Ok(Backend::logic(card, Some(bus)))
}

#[cfg(not(feature = "sim"))]
fn simulate(kind: CardKind, _: &Options) -> Result<Backend, Error> {
    Err(Error::NotBuilt(kind))
}

/// It has no uplink ring, but refuses the sizes that any other card would.
fn model(options: &Options) -> Result<Model, Error> {
    options.driver.check()?;
    Ok(Model::new(options.driver.downlink_ring_octets()))
}
