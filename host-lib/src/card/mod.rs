//! Opens a card.

mod options;

use std::str::FromStr;

use ueloop_driver::vfio;

pub use self::options::Options;
use crate::engine::Engine;
use crate::hint::{brief, suggest};
use crate::{CardKind, Controller, Error, Receiver, Sender, Ue};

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
    engine: Engine,
    warnings: Vec<String>,
}

impl Card {
    /// Opens a card and starts it, from whatever state it is in.
    pub fn open(kind: CardKind, options: &Options) -> Result<Self, Error> {
        let mut warnings = Vec::new();
        let engine = match kind {
            CardKind::Sim | CardKind::Verilator | CardKind::Lockstep => {
                return simulate(kind, options);
            }
            #[cfg(feature = "sim")]
            _ if options.simulator.vcd.is_some() => return Err(Error::NoWaveforms(kind)),
            CardKind::Model => model(options)?,
            CardKind::Pci(address) => {
                let card = vfio::open(address, &options.driver)?;
                warnings.extend(card.warnings.iter().map(ToString::to_string));
                Engine::logic(card)
            }
        };
        Ok(Self { engine, warnings })
    }

    #[cfg(feature = "sim")]
    pub(crate) fn on_simulator(bus: ueloop_sim::SimBus, options: &Options) -> Result<Self, Error> {
        let card = ueloop_driver::Card::open(std::sync::Arc::new(bus.clone()), &options.driver)?;
        let engine = Engine { simulator: Some(bus), ..Engine::logic(card) };
        Ok(Self { engine, warnings: Vec::new() })
    }

    /// What keeps a real card below its best, each with its remedy.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }

    /// The card for one thread, with UE 0 [selected](Ue::select). Each UE has just been switched
    /// on: it is connected, has no bearer, and is not in test mode.
    pub fn into_ue(self) -> Ue {
        Ue::new(self.engine)
    }

    /// How many UEs it has.
    pub fn ues(&self) -> usize {
        self.engine.tx.ues
    }

    /// Splits it for three threads. The card stops when the last part is dropped.
    ///
    /// A simulated card works for whichever thread waits for it. While it is idle, its time follows
    /// the wall clock, so that one program serves every kind of card.
    ///
    /// ```
    /// use std::time::Duration;
    /// use ueloop::{Card, Drb, Error, Options, Received, UeId};
    ///
    /// let card = Card::open("model".parse()?, &Options::default())?;
    /// let (mut sender, mut receiver, mut controller) = card.split();
    /// let drb = Drb::nr(1)?;
    /// let mut ue = controller.ue(UeId::FIRST)?;
    /// ue.add_drb(drb)?;
    /// ue.tmc(&[0x0f, 0x84, 0x00])?; // ACTIVATE TEST MODE
    /// ue.tmc(&[0x0f, 0x80, 0x00, 0x00])?; // CLOSE UE TEST LOOP, mode A
    ///
    /// let posting = std::thread::spawn(move || -> Result<(), Error> {
    ///     let mut batch = sender.batch(UeId::FIRST, drb)?;
    ///     for _ in 0..1000 {
    ///         assert!(batch.push(&[7; 64])?, "the ring has room for these");
    ///     }
    ///     batch.post()
    /// });
    /// let mut octets = 0;
    /// while octets < 64_000 && receiver.wait(Duration::from_secs(60))? {
    ///     match receiver.receive()? {
    ///         Some(Received::Uplink(mut uplink)) => {
    ///             uplink.iter().for_each(|sdu| octets += sdu.octets().len());
    ///         }
    ///         Some(Received::Event(event)) => println!("{event}"),
    ///         None => {}
    ///     }
    /// }
    /// posting.join().unwrap()?;
    /// assert_eq!(controller.account().ul, 1000);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn split(self) -> (Sender, Receiver, Controller) {
        self.into_ue().split()
    }
}

#[cfg(feature = "sim")]
fn simulate(kind: CardKind, options: &Options) -> Result<Card, Error> {
    Card::on_simulator(simulator(kind, options)?, options)
}

#[cfg(feature = "sim")]
pub(crate) fn simulator(kind: CardKind, options: &Options) -> Result<ueloop_sim::SimBus, Error> {
    use ueloop_sim::{Engine, SimBus};
    let mut simulator = options.simulator.clone();
    simulator.engine = match kind {
        CardKind::Verilator => Engine::Verilator,
        CardKind::Lockstep => Engine::Lockstep,
        _ => Engine::RustHdl,
    };
    Ok(SimBus::new(&simulator)?)
}

#[cfg(not(feature = "sim"))]
fn simulate(kind: CardKind, _: &Options) -> Result<Card, Error> {
    Err(Error::NotBuilt(kind))
}

/// It has no uplink ring, but refuses the sizes that any other card would.
fn model(options: &Options) -> Result<Engine, Error> {
    options.driver.check()?;
    Ok(Engine::model(&options.driver))
}
