//! Plays random scenarios on a card and on the model, and compares every event.
//!
//! A round is one scenario. Several rounds share a card, so that its rings wrap and its tables are
//! written over; then it is opened again with other ring sizes and, if simulated, another link.

mod crowd;
mod flows;
mod pair;
mod rounds;
mod rules;
mod script;

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use ueloop_sim::{Fault, Pauses};

use self::pair::{Pair, Played};
pub use self::rounds::Theme;
use crate::{CardKind, DropReason, Error, EventKind, Link, Options};

const ROUNDS_ON_A_CARD: u64 = 8;
/// Traffic is added this often, at most, for an injected fault to strike.
const FAULT_CHANCES: usize = 100;

/// A run of rounds. Equal settings give an equal run.
pub struct Soak {
    kind: CardKind,
    options: Options,
    rng: Rng,
    burst: usize,
    ues: usize,
    faults: bool,
    /// With the size of the downlink ring.
    pair: Option<(Pair, usize)>,
    tally: Tally,
}

/// What a soak has been through.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Tally {
    /// Rounds that ended alike.
    pub rounds: u64,
    /// Their steps.
    pub steps: u64,
    /// Their downlink SDUs.
    pub sdus: u64,
    /// Those that were counted.
    pub counted: u64,
    /// Faults that were injected and survived.
    pub faults: u64,
    /// The events compared, by name.
    pub events: BTreeMap<&'static str, u64>,
    /// The reasons of the drops among them.
    pub drop_reasons: BTreeSet<DropReason>,
}

/// Why a round failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SoakError {
    /// The card could not be opened.
    #[error(transparent)]
    Open(#[from] Error),
    /// The card and the model differ.
    #[error("card and model differ in round {round}, at its step {step}: {difference}")]
    #[non_exhaustive]
    Differs {
        /// Counts from 1.
        round: u64,
        /// Counts from 1.
        step: usize,
        /// What each of them did.
        difference: String,
        /// The round up to that step, as a scenario file.
        scenario: String,
    },
}

impl Soak {
    /// Light traffic for one UE, and no faults.
    pub fn new(kind: CardKind, seed: u64) -> Self {
        let (options, rng, tally) = (Options::default(), Rng::with_seed(seed), Tally::default());
        Self { kind, options, rng, burst: 20, ues: 1, faults: false, pair: None, tally }
    }

    /// Opens the card with these options. The soak still chooses the rings, the link and the seed.
    #[must_use]
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// About how many short SDUs the longest run of equal ones has.
    #[must_use]
    pub fn burst(self, burst: usize) -> Self {
        Self { burst, ..self }
    }

    /// Has each round played by a few UEs at once, out of this many or of all that the card has.
    #[must_use]
    pub fn ues(self, ues: usize) -> Self {
        Self { ues: ues.max(1), ..self }
    }

    /// Whether a PCIe fault strikes in some rounds. Only a simulated card can have one.
    #[must_use]
    pub fn faults(self, faults: bool) -> Self {
        Self { faults, ..self }
    }

    /// What it has been through.
    pub fn tally(&self) -> &Tally {
        &self.tally
    }

    /// Plays a round of any theme. Those with timers are left out on a real card, whose host
    /// cannot keep step with its ticks.
    pub fn round(&mut self) -> Result<(), SoakError> {
        use Theme::*;
        let untimed =
            [Scaling, Scaling, Classifying, Classifying, Classifying, ControlPlane, Counting];
        let timed: &[_] =
            if let CardKind::Pci(_) = self.kind { &[] } else { &[Delaying, Transmitting] };
        let themes = [&untimed, timed].concat();
        let theme = themes[self.rng.usize(..themes.len())];
        self.round_of(theme)
    }

    /// Plays a round of this theme.
    pub fn round_of(&mut self, theme: Theme) -> Result<(), SoakError> {
        let kept = self.pair.take().filter(|_| !self.tally.rounds.is_multiple_of(ROUNDS_ON_A_CARD));
        let (mut pair, ring) = kept.map_or_else(|| self.open(), Ok)?;
        let ues = self.ues.min(pair.card().ues());
        let is_of_abi_1 = pair.card().monitor().is_some_and(|card| card.info().abi_version == 1);
        let round = crowd::write(&mut self.rng, theme, ues, ring, self.burst, is_of_abi_1);
        pair.begin(round.ues)?;
        if self.faults && !round.is_timed && self.rng.u8(..4) == 0 {
            let faults = [Fault::OF_READS, Fault::OF_FUNCTION].concat();
            pair.inject(faults[self.rng.usize(..faults.len())], self.rng.u32(1..400));
            self.tally.faults += u64::from(pair.awaits_fault());
        }

        let before = pair.card().account();
        let mut played = Vec::new();
        if let Err(difference) = self.play(&mut pair, round.lines, &mut played) {
            let (round, step) = (self.tally.rounds + 1, played.len());
            let scenario = played.join("\n") + "\n";
            return Err(SoakError::Differs { round, step, difference, scenario });
        }
        let after = pair.card().account();
        self.tally.rounds += 1;
        self.tally.steps += played.len() as u64;
        self.tally.sdus += after.dl - before.dl;
        self.tally.counted += after.counted - before.counted;
        self.pair = Some((pair, ring));
        Ok(())
    }

    fn play(
        &mut self,
        pair: &mut Pair,
        lines: Vec<String>,
        played: &mut Vec<String>,
    ) -> Result<(), String> {
        let scripted = lines.len();
        let more_traffic = std::iter::repeat_n("dl sms size=1500 count=8".into(), FAULT_CHANCES);
        for line in lines.into_iter().chain(more_traffic) {
            if played.len() >= scripted && !pair.awaits_fault() {
                return pair.compare_accounts();
            }
            let outcome = pair.play(&line);
            let refused = matches!(outcome, Ok(Played::Refused));
            played.push(if refused { format!("expect refused {line}") } else { line });
            match outcome? {
                Played::Done(events) => events.iter().for_each(|(_, event)| self.count(event)),
                Played::Refused => {}
                Played::Recovered => return Ok(()),
            }
        }
        Err("an injected fault went unnoticed".into())
    }

    fn count(&mut self, event: &EventKind) {
        *self.tally.events.entry(event.name()).or_default() += 1;
        if let EventKind::Drop { reason, .. } = event {
            self.tally.drop_reasons.insert(*reason);
        }
    }

    fn open(&mut self) -> Result<(Pair, usize), Error> {
        let rng = &mut self.rng;
        let mut link = Link::default();
        link.lanes = 4 << rng.u8(..3);
        link.mps = 128 << rng.u8(..3);
        link.mrrs = 128 << rng.u8(..6);
        link.split = rng.bool().then_some(64);
        link.random_split = rng.bool();
        link.extended_tags = rng.bool();
        link.latency_ns = rng.u32(100..1200);
        link.jitter_ns = rng.u32(..600);
        let pauses = Pauses::all([0.0, 0.0, 0.1, 0.5][rng.usize(..4)]);
        let (downlink, uplink) = (1 << rng.u8(14..19), 1 << rng.u8(14..18));
        let mut options = self.options.clone().link(link).seed(rng.u64(..));
        options.simulator.pauses = pauses;
        Ok((Pair::open(self.kind, &options.rings(downlink, uplink))?, downlink))
    }
}
