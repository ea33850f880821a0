//! What each step does to the card.

use std::sync::Arc;
use std::time::Duration;

use ueloop_driver::bus::Bus;
use ueloop_driver::host::Host;
use ueloop_driver::{Info, Monitor, vfio};
use ueloop_sim::SimBus;

use super::report::HostLatency;
use super::step::Step;
use super::{causes, modes};
use crate::bench::{Bench, BenchError, Row, Settings, Size};
use crate::scenario::{PlayError, Player, Scenario};
use crate::{Card, CardKind, Drb, DriverError, Error, Event, Options, Ue, Waiting, card};

/// How long the card has for anything that a step expects, in its own time.
const PATIENCE: Duration = Duration::from_secs(5);
/// Large rings take long to pin, and only the rate needs them.
const SMALL_RING: usize = 1 << 20;
const TIMED_READS: usize = 100;
const RATE_SIZES: [usize; 2] = [64, 1500];
/// Below this share of the link's limit, the rate gets a warning.
const GOOD_SHARE: f64 = 0.9;

/// What a step saw, and what keeps the card below its best.
type Seen = Result<(String, Vec<String>), BenchError>;

/// The card under test, and what has been measured of it.
pub struct Rig {
    pub kind: CardKind,
    options: Options,
    /// One simulated card serves all steps, as a real one does.
    pub simulator: Option<SimBus>,
    pub latency: Option<HostLatency>,
    pub rates: Vec<Row>,
}

impl Rig {
    pub fn new(kind: CardKind, options: &Options) -> Result<Self, BenchError> {
        options.driver.check().map_err(Error::from)?;
        let simulator = match kind {
            CardKind::Pci(_) => None,
            CardKind::Sim | CardKind::Verilator | CardKind::Lockstep => {
                Some(card::simulator(kind, options)?)
            }
            CardKind::Model => {
                let reason = "the model has no registers or DMA to test; use sim, or a PCI address";
                return Err(BenchError::Settings(reason.into()));
            }
        };
        Ok(Self { kind, options: options.clone(), simulator, latency: None, rates: Vec::new() })
    }

    pub fn take(&mut self, step: Step) -> Seen {
        let passed = |detail: &str| Ok((detail.to_owned(), Vec::new()));
        match step {
            Step::Host => {
                self.host()?;
                passed("VFIO, the IOMMU group and the limits are in order")
            }
            Step::Registers => self.registers(),
            Step::DmaWrite => {
                self.open_small()?.close()?;
                passed("the card started, and its status arrived")
            }
            Step::DmaRead => passed(&play(&mut self.open_small()?, step, modes::ONE_SDU)?),
            Step::Interrupt => self.interrupt(),
            Step::Mode(mode) => {
                let scenario = modes::SCENARIOS.iter().find(|(known, _)| *known == mode);
                let (_, text) = scenario.expect("the steps are made from the scenarios");
                passed(&play(&mut self.open_small()?, step, text)?)
            }
            Step::Latency => self.measure_latency(),
            Step::Rate => self.measure_rate(),
        }
    }

    fn open(&self, options: &Options) -> Result<Ue, Error> {
        let card = match &self.simulator {
            Some(bus) => Card::on_simulator(bus.clone(), options),
            None => Card::open(self.kind, options),
        };
        card.map(Card::into_ue)
    }

    fn small(&self) -> Options {
        self.options.clone().rings(SMALL_RING, SMALL_RING)
    }

    fn open_small(&self) -> Result<Ue, Error> {
        self.open(&self.small())
    }

    fn host(&self) -> Result<(), BenchError> {
        let CardKind::Pci(address) = self.kind else { return Ok(()) };
        match Host::default().diagnose(address, &self.options.driver) {
            findings if findings.is_empty() => Ok(()),
            findings => Err(Error::from(DriverError::Host(findings)).into()),
        }
    }

    fn registers(&self) -> Seen {
        let probed = match (self.kind, &self.simulator) {
            (CardKind::Pci(address), _) => vfio::inspect(address),
            (_, bus) => {
                let bus: Arc<dyn Bus> = Arc::new(bus.clone().expect("any other card is simulated"));
                ueloop_driver::probe(&bus).map(|info| (info, Vec::new()))
            }
        };
        let (Info { abi_version, build, link, .. }, warnings) = probed.map_err(Error::from)?;
        let detail = format!("ABI {abi_version}, build {build:08x}; {link}");
        Ok((detail, warnings.iter().map(ToString::to_string).collect()))
    }

    /// A card that is started for interrupts raises one at once.
    fn interrupt(&self) -> Seen {
        let before = self.simulator.as_ref().and_then(SimBus::interrupts).unwrap_or(0);
        let ue = self.open(&self.small().waiting(Waiting::Interrupt))?;
        let mut monitor = monitor(&ue);
        if !monitor.info().interrupts {
            let advice = "mend the warning above; until then the driver looks every 500 µs".into();
            return Ok(("not tried, since the kernel gives the card no MSI".into(), vec![advice]));
        }
        let deadline = monitor.now() + PATIENCE;
        while monitor.interrupts() == before {
            if monitor.now() >= deadline {
                return Err(BenchError::Check(format!("none arrived within {PATIENCE:?}")));
            }
            monitor.wait(monitor.now() + Duration::from_millis(10)).map_err(Error::from)?;
        }
        Ok(("an MSI arrived".into(), Vec::new()))
    }

    /// With one short SDU at a time, so that no read waits for another.
    fn measure_latency(&mut self) -> Seen {
        let mut ue = self.open_small()?;
        play(&mut ue, Step::Latency, modes::ONE_SDU)?;
        let (monitor, drb) = (monitor(&ue), Drb::nr(1).expect("a DRB within its range"));
        monitor.clear_read_latency().map_err(Error::from)?;
        for _ in 0..TIMED_READS {
            ue.send(drb, &[0; 48])?;
            ue.drain(|_| ())?;
        }
        let Some(measured) = monitor.read_latency().map_err(Error::from)? else {
            let advice = "load a bitstream built by this release".into();
            return Ok(("this logic does not time its reads".into(), vec![advice]));
        };
        let latency = *self.latency.insert(HostLatency::new(&measured, &monitor.info().link));
        Ok((latency.to_string(), Vec::new()))
    }

    fn measure_rate(&mut self) -> Seen {
        let settings = Settings { load: 0, accuracy: 1.0, ..Settings::default() };
        let mut bench = Bench::on(self.open(&self.options)?, self.kind, &self.options, &settings)?;
        let (mut lines, mut advice) = (Vec::new(), Vec::new());
        for octets in RATE_SIZES {
            let row = bench.measure(Size::Fixed(octets))?;
            self.rates.push(row.clone());
            row.verdict()?;
            let Row { gbps, mpps, limit_gbps, clock, .. } = row;
            lines.push(format!(
                "{octets} octets: {gbps:.1} Gb/s and {mpps:.1} Mpps in {clock} time, {:.0}% of the link's limit",
                100.0 * gbps / limit_gbps
            ));
            if gbps < GOOD_SHARE * limit_gbps {
                let causes =
                    causes::of_low_rate(&row, self.latency, self.options.driver.read_budget());
                advice.extend(Vec::from_iter(causes.into_iter().filter(|it| !advice.contains(it))));
            }
        }
        bench.close()?;
        Ok((lines.join("\n"), advice))
    }
}

fn monitor(ue: &Ue) -> Monitor {
    ue.monitor().expect("only the model has no driver").clone()
}

/// Returns what the scenario says that it shows.
fn play(ue: &mut Ue, step: Step, text: &str) -> Result<String, BenchError> {
    let unmet = |reason: &dyn std::fmt::Display| BenchError::Check(reason.to_string());
    let scenario = Scenario::parse(&step.to_string(), text.as_bytes(), ".".as_ref());
    let scenario = scenario.map_err(|error| unmet(&error))?;
    let mut player = Player::new();
    player.set_patience(PATIENCE);
    match player.run(ue, &scenario, &mut |_: &Event| ()) {
        Ok(()) => Ok(scenario.description().unwrap_or_default().to_owned()),
        Err(PlayError::Card(error)) => Err(error.into()),
        Err(error) => Err(unmet(&error)),
    }
}
