//! A state machine on a data path that only takes notes.

use std::time::Duration;

use proptest::test_runner::{Config, RngSeed};
use ueloop_tmc::hex::Hex;
use ueloop_tmc::plan::{FilterHit, Mode};
use ueloop_tmc::qos::{QosRules, Tft};
use ueloop_tmc::*;

pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(38_509),
        failure_persistence: None,
        ..Config::default()
    }
}

pub fn octets(text: &str) -> Vec<u8> {
    hex::parse(text).unwrap()
}

pub fn nr(id: u8) -> Drb {
    Drb::nr(id).unwrap()
}

pub fn qfi(id: u8) -> Qfi {
    Qfi::new(id).unwrap()
}

#[derive(Default)]
pub struct Notes {
    pub plan: Plan,
    pub applied: usize,
    pub end_markers: Vec<(Drb, Qfi)>,
    pub broken: bool,
    /// How many end-markers the uplink takes, if there is a limit.
    pub marker_room: Option<usize>,
    pub limits: Option<Limits>,
    pub hits: Vec<FilterHit>,
}

impl DataPath for Notes {
    type Error = &'static str;

    fn apply(&mut self, plan: &Plan) -> Result<(), Self::Error> {
        if self.broken {
            return Err("broken");
        }
        self.plan = plan.clone();
        self.applied += 1;
        Ok(())
    }

    fn limits(&self) -> Limits {
        self.limits.unwrap_or(Limits::new(32, 16))
    }

    fn filter_hits(&mut self) -> Result<Vec<FilterHit>, Self::Error> {
        Ok(self.hits.clone())
    }

    /// Each counter has a value of its own, so that a response shows where it took them from.
    fn counters(&mut self) -> Result<Counters, Self::Error> {
        let list = |first: u32, ids: usize| (first..).take(ids + 1).collect();
        let mut counters = Counters::default();
        match &self.plan.mode {
            Mode::CountMbs(_) => counters.mbs = 7,
            Mode::CountDiscovery(codes) => counters.discovery = list(40, codes.len()),
            Mode::CountSidelink { ids, .. } => {
                counters.pscch = list(1, ids.len());
                counters.stch = list(3, ids.len());
                counters.pssch = list(5, ids.len());
            }
            _ => return Err("this mode has no counters"),
        }
        Ok(counters)
    }

    fn end_marker(&mut self, drb: Drb, qfi: Qfi) -> Result<(), Self::Error> {
        if self.marker_room == Some(self.end_markers.len()) {
            return Err("no room");
        }
        self.end_markers.push((drb, qfi));
        Ok(())
    }
}

pub type Outcome = Result<(), Error<&'static str>>;

#[derive(Default)]
pub struct Rig {
    pub ue: TestControl,
    pub path: Notes,
    pub now: Duration,
}

impl Rig {
    pub fn new(rat: Rat) -> Self {
        let mut rig = Self::default();
        rig.ue.settings_mut().rat = rat;
        rig
    }

    /// The events so far, each as a line.
    pub fn events(&mut self) -> Vec<String> {
        let rat = self.ue.settings().rat;
        let line = |event| match event {
            Event::Tmc { message, .. } => message.to_words(rat),
            Event::At(line) => line,
            Event::Uplink { path, data, .. } => format!("{} {}", path.word(), Hex(&data)),
            Event::Dropped(reason) => format!("drop {}", reason.word()),
            Event::Function(function) => format!("do {}", function.name()),
            Event::Ignored(ignored) => format!("ignored {}", ignored.clause),
            other => format!("{other:?}"),
        };
        std::iter::from_fn(|| self.ue.next_event()).map(line).collect()
    }

    pub fn tmc(&mut self, text: &str) -> Vec<String> {
        let octets = words::to_octets(text, self.ue.settings().rat).unwrap();
        self.ue.receive(&mut self.path, self.now, &octets).unwrap();
        self.events()
    }

    pub fn at(&mut self, line: &str) -> Vec<String> {
        self.ue.at(&mut self.path, line).unwrap();
        self.events()
    }

    pub fn wait(&mut self, ms: u64) -> Vec<String> {
        self.now += Duration::from_millis(ms);
        self.ue.advance(&mut self.path, self.now).unwrap();
        self.events()
    }

    pub fn arrive(&mut self, source: Source, sdu: &[u8]) -> Vec<String> {
        let _ = self.ue.arrive(&mut self.path, self.now, source, sdu).unwrap();
        self.events()
    }

    pub fn add(&mut self, config: impl Into<DrbConfig>) {
        self.ue.add_drb(&mut self.path, &config.into()).unwrap();
    }

    pub fn release(&mut self) -> Vec<String> {
        self.ue.rrc_release(&mut self.path).unwrap();
        self.events()
    }

    pub fn rules(&mut self, hex: &str) -> Outcome {
        let config = SessionConfig::default().qos_rules(QosRules::decode(&octets(hex)).unwrap());
        self.ue.set_session(&mut self.path, SessionId::MIN, &config)
    }

    pub fn tft(&mut self, bearer: u8, hex: &str) {
        let (id, tft) = (EpsBearerId::new(bearer).unwrap(), Tft::decode(&octets(hex)).unwrap());
        self.ue.set_eps_bearer(&mut self.path, id, Some(&tft)).unwrap();
    }
}
