//! UEs that hold SDUs or take steps while the rate of the others is measured.

use std::ops::Range;
use std::time::Duration;

use ueloop_tmc::message::{LoopSetup, Seconds};

use super::error::BenchError;
use super::settings::Settings;
use super::setup::{self, FILTERS_OF_MANY};
use crate::{Drb, Error, Ue, UeId};

const HELD_OCTETS: usize = 64;
/// What each UE holds before the run starts.
const HELD_AT_FIRST: usize = 100;
/// A run has at least this many steps.
const FEWEST_STEPS: u32 = 20;

pub struct Bystanders {
    drb: Drb,
    holding: Range<u16>,
    /// Its UE, and the time from one step to the next.
    stepping: Option<(UeId, Duration)>,
    next_step: Duration,
    turns: u16,
    steps: u64,
    /// The SDUs that were sent to be held.
    held: u64,
}

impl Bystanders {
    pub fn start(ue: &mut Ue, settings: &Settings) -> Result<Self, BenchError> {
        let (drb, holding) =
            (setup::classified(settings).0, settings.ues..settings.ues + settings.holding);
        for index in holding.clone() {
            ue.select(UeId(index))?;
            setup::start(ue, drb, LoopSetup::B(Seconds(u8::MAX)))?;
            ue.batch(drb)?.write_many(HELD_OCTETS, HELD_AT_FIRST, |sdu| sdu.fill(0))?;
        }
        let stepping = Duration::from_secs(1).checked_div(settings.steps);
        let stepping = stepping.map(|interval| (UeId(holding.end), interval));
        if let Some((index, _)) = stepping {
            ue.select(index)?;
            setup::start(ue, drb, LoopSetup::B(Seconds(0)))?;
        }
        let held = (holding.len() * HELD_AT_FIRST) as u64;
        Ok(Self { drb, holding, stepping, next_step: Duration::ZERO, turns: 0, steps: 0, held })
    }

    /// How long a run must last to have its share of steps.
    pub fn shortest_run(&self) -> Duration {
        self.stepping.map_or(Duration::ZERO, |(_, interval)| interval * FEWEST_STEPS)
    }

    /// Checks that the card holds what it was sent to hold, once all else has returned.
    pub fn check(&self, ue: &Ue) -> Result<(), BenchError> {
        let (sent, held) = (self.held, ue.account().held);
        let wrong = || BenchError::check(format!("the card holds {held} SDUs, and not {sent}"));
        (held == sent).then_some(()).ok_or_else(wrong)
    }

    /// Sends one more SDU to be held, and takes a step if one is due.
    pub fn turn(&mut self, ue: &mut Ue) -> Result<(), Error> {
        self.turns = self.turns.wrapping_add(1);
        if let Some(offset) = self.turns.checked_rem(self.holding.len() as u16) {
            ue.select(UeId(self.holding.start + offset))?;
            self.held += u64::from(ue.batch(self.drb)?.push(&[0; HELD_OCTETS])?);
        }
        if let Some((index, interval)) = self.stepping.filter(|_| ue.now() >= self.next_step) {
            self.next_step = (self.next_step + interval).max(ue.now());
            self.steps += 1;
            ue.select(index)?;
            setup::set_rules(ue, FILTERS_OF_MANY, 1 + (self.steps % 2) as u16)?;
        }
        Ok(())
    }
}
