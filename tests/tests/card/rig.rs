//! An open card, and the uplink that it owes.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use ueloop_driver::bus::Bus;
use ueloop_driver::{Card, Error, PushError, UplinkKind, Waiting};
use ueloop_sim::{Engine, Link, Options, Pauses, SimBus};
use ueloop_tmc::plan::Mode;
use ueloop_tmc::{DataPath, Plan, Source};

/// No wait of a test is as long as this, in the card's time.
const PATIENCE: Duration = Duration::from_secs(300);

pub struct Sdu {
    pub source: Source,
    pub octets: Vec<u8>,
    /// What must come back, if anything.
    pub returns: Option<(UplinkKind, Vec<u8>)>,
}

pub struct Rig {
    pub card: Card,
    pub plan: Plan,
    pub rng: Rng,
    pub owed: VecDeque<(UplinkKind, Vec<u8>)>,
    /// The uplink records that were read and found right.
    pub checked: u64,
}

/// Rings that wrap within a few SDUs.
pub fn small_rings() -> ueloop_driver::Options {
    ueloop_driver::Options::default().downlink_ring(1 << 14).uplink_ring(1 << 14)
}

/// Any link and any pauses.
pub fn varied(engine: Engine, seed: u64) -> Options {
    let mut rng = Rng::with_seed(!seed);
    let mut link = Link::default();
    link.lanes = [1, 4, 8, 16, 16, 16][rng.usize(..6)];
    link.mps = 128 << rng.u32(..3);
    link.mrrs = 128 << rng.u32(..6);
    link.split = rng.bool().then(|| 64 << rng.u32(..2));
    link.random_split = rng.bool();
    link.extended_tags = rng.bool();
    link.latency_ns = [0, 100, 400, 800, 2000][rng.usize(..5)];
    link.jitter_ns = rng.u32(..1000);
    let mut pauses = Pauses::default();
    for share in [&mut pauses.rq, &mut pauses.rc, &mut pauses.cq, &mut pauses.cc] {
        *share = [0.0, 0.0, 0.1, 0.6][rng.usize(..4)];
    }
    pauses.rq_without_mastering = rng.bool();
    link.address_bits = 32 << rng.u32(..2);
    println!("{link}; {pauses:?}");
    Options::new(engine).link(link).pauses(pauses).seed(seed)
}

impl Rig {
    pub fn open(bus: Arc<dyn Bus>, options: &ueloop_driver::Options, seed: u64) -> Self {
        let card = Card::open(bus, options).unwrap();
        Self { card, plan: Plan::default(), rng: Rng::with_seed(seed), owed: [].into(), checked: 0 }
    }

    pub fn simulated(options: &Options, driver: &ueloop_driver::Options) -> (SimBus, Self) {
        let bus = SimBus::new(options).unwrap();
        (bus.clone(), Self::open(Arc::new(bus), driver, options.seed))
    }

    /// A card on any link, with rings of any small size and either way of waiting.
    pub fn varied(engine: Engine, seed: u64) -> (SimBus, Self) {
        let mut rng = Rng::with_seed(seed.rotate_left(32));
        let driver = ueloop_driver::Options::default()
            .downlink_ring(1 << rng.u32(14..18))
            .uplink_ring(1 << rng.u32(14..17))
            .waiting(if rng.bool() { Waiting::Poll } else { Waiting::Interrupt })
            .relaxed_ordering(rng.bool());
        Self::simulated(&varied(engine, seed), &driver)
    }

    pub fn now(&self) -> Duration {
        self.card.monitor.now()
    }

    pub fn close(&mut self, mode: Mode) -> Result<(), Error> {
        self.plan.generation += 1;
        self.plan.mode = mode;
        self.card.control.apply(&self.plan)
    }

    /// Posts as many of these SDUs as fit, and says how many that is.
    pub fn post(&mut self, sdus: &[Sdu]) -> Result<usize, Error> {
        let mut batch = self.card.poster.batch(Source::Sms)?;
        let mut count = 0;
        for sdu in sdus {
            batch.set_source(sdu.source);
            match batch.push(&sdu.octets) {
                Err(PushError::Full) => break,
                pushed => pushed.unwrap(),
            }
            self.owed.extend(sdu.returns.clone());
            count += 1;
        }
        batch.post().map(|()| count)
    }

    /// Reads all the uplink that there is, and checks each octet.
    pub fn reap(&mut self) -> Result<(), Error> {
        loop {
            let mut loan = self.card.reaper.reap()?;
            if loan.is_empty() {
                return Ok(());
            }
            for uplink in loan.iter() {
                let (kind, octets) = self.owed.pop_front().expect("uplink that was not owed");
                let (number, sdu) = (self.checked, uplink.sdu());
                assert_eq!((uplink.kind(), sdu.len()), (kind, octets.len()), "record {number}");
                let wrong = sdu.iter().zip(&octets).position(|(found, owed)| found != owed);
                assert_eq!(wrong, None, "a wrong octet in record {number}, of {}", sdu.len());
                self.checked += 1;
            }
        }
    }

    /// Waits for the card's next report, and reads the uplink.
    pub fn turn(&mut self) -> Result<(), Error> {
        let waited = self.card.monitor.wait(self.now() + PATIENCE);
        self.reap()?;
        assert!(waited?, "the card fell silent: {:?}", self.card.monitor.progress());
        Ok(())
    }

    /// Posts all of these SDUs, in batches of any size, reading uplink only when it has to or
    /// now and then.
    pub fn send(&mut self, mut sdus: &[Sdu]) -> Result<(), Error> {
        while !sdus.is_empty() {
            let most = 1 << self.rng.u32(..7);
            let wanted = self.rng.usize(1..=most).min(sdus.len());
            let posted = self.post(&sdus[..wanted])?;
            sdus = &sdus[posted..];
            if posted < wanted {
                self.reap()?;
            }
            if posted < wanted || self.rng.u32(..8) == 0 && !self.card.monitor.progress()?.idle {
                self.turn()?;
            }
        }
        Ok(())
    }

    /// Waits until every SDU is dealt with and all that is owed has come.
    pub fn drain(&mut self) -> Result<(), Error> {
        self.reap()?;
        while !self.owed.is_empty() || self.card.monitor.account().held > 0 {
            self.turn()?;
        }
        Ok(())
    }

    pub fn exchange(&mut self, sdus: &[Sdu]) -> Result<(), Error> {
        self.send(sdus)?;
        self.drain()
    }

    /// Checks that the fate of every SDU is known, and that those said to be returned were seen.
    pub fn audit(&self) {
        let account = self.card.monitor.account();
        assert_eq!((account.held, account.unread), (0, 0), "{account:?}");
        assert_eq!(account.returned, self.checked, "{account:?}");
        let known = account.returned + account.counted + account.dropped() + account.lost;
        assert_eq!(known, account.posted, "{account:?}");
    }
}
