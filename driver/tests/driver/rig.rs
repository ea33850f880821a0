//! An open mock card, and shorthands for using it.

use std::sync::Arc;
use std::time::Duration;

use proptest::test_runner::{Config, RngSeed};
use ueloop_abi::v2::Command;
use ueloop_driver::{Account, Card, Error, Options, PushError, Reaper};
use ueloop_tmc::plan::{Context, ContextId, Mode, Target};
use ueloop_tmc::{DataPath, Drb, Flow, PacketFilter, Plan, Qfi, Span};

use crate::mock::Mock;

pub const RING: usize = ueloop_abi::MIN_RING_OCTETS;
pub const DRB: Drb = Drb::from_index(32);
pub const SECOND: Duration = Duration::from_secs(1);

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub fn small_rings() -> Options {
    Options::default().downlink_ring(RING).uplink_ring(RING)
}

pub fn plan(generation: u64, mode: Mode) -> Plan {
    let mut plan = Plan::default();
    (plan.generation, plan.mode) = (generation, mode);
    plan.drbs.insert(DRB, ContextId::EPS);
    plan.contexts.insert(ContextId::EPS, Context::default());
    plan
}

pub fn mode_a() -> Plan {
    plan(1, Mode::Scale([(DRB, None)].into()))
}

pub fn mode_b(ready: bool, ports: &[u16]) -> Plan {
    let mut plan = plan(2, Mode::Classify { delay: Duration::ZERO });
    let context = plan.contexts.get_mut(&ContextId::EPS).unwrap();
    context.ready = ready;
    for &port in ports {
        let mut filter = PacketFilter::default();
        filter.remote_ports = Some(Span::single(port));
        let target = Target::new(Flow::Qos(Qfi::from_low_bits(1)), Some(DRB));
        context.filters.push((filter, target));
    }
    plan
}

/// An SDU that shows its number in every octet.
pub fn sdu(number: usize, octets: usize) -> Vec<u8> {
    (0..octets).map(|at| (number * 7 + at + at / 256) as u8).collect()
}

pub fn reap_into(reaper: &mut Reaper, sdus: &mut Vec<Vec<u8>>) -> Result<(), Error> {
    loop {
        let mut loan = reaper.reap()?;
        if loan.is_empty() {
            return Ok(());
        }
        sdus.extend(loan.iter().map(|uplink| uplink.sdu().to_vec()));
    }
}

pub struct Rig {
    pub mock: Arc<Mock>,
    pub card: Card,
}

impl Rig {
    /// In mode A.
    pub fn new(options: &Options) -> Self {
        let mock = Mock::new();
        let mut card = Card::open(mock.clone(), options).unwrap();
        card.control.apply(&mode_a()).unwrap();
        Self { mock, card }
    }

    pub fn try_post(&mut self, sdu: &[u8]) -> Result<(), PushError> {
        self.card.poster.batch(DRB.into()).unwrap().push(sdu)
    }

    pub fn post(&mut self, count: usize, octets: usize) -> Vec<Vec<u8>> {
        let sdus: Vec<_> = (0..count).map(|number| sdu(number, octets)).collect();
        sdus.iter().for_each(|sdu| self.try_post(sdu).unwrap());
        sdus
    }

    pub fn reap(&mut self) -> Vec<Vec<u8>> {
        let mut sdus = Vec::new();
        reap_into(&mut self.card.reaper, &mut sdus).unwrap();
        sdus
    }

    pub fn writes(&self, register: u32) -> u32 {
        self.mock.state().writes[register as usize / 4]
    }

    pub fn commands(&self, command: Command) -> usize {
        self.mock.state().commands.iter().filter(|(code, _)| *code == command as u8).count()
    }

    /// The account, which must add up.
    pub fn account(&self) -> Account {
        let a = self.card.monitor.account();
        assert_eq!(a.posted, a.returned + a.counted + a.dropped() + a.held + a.lost, "{a:?}");
        a
    }

    pub fn assert_works_after_reset(&mut self) {
        self.card.control.reset().unwrap();
        self.reap();
        let before = self.account();
        assert_eq!((before.held, before.unread), (0, 0));
        let sent = self.post(3, 100);
        self.card.control.settle().unwrap();
        assert_eq!(self.reap(), sent);
        let after = self.account();
        assert_eq!((after.returned, after.lost), (before.returned + 3, before.lost));
    }
}
