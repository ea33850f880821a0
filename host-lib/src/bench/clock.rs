//! The time that a run is measured in.

use std::time::{Duration, Instant};

use crate::Ue;

#[derive(Clone, Copy, Debug)]
pub enum Clock {
    /// The cycles of a simulated card, whose host takes no time.
    Simulated,
    Wall(Instant),
}

impl Clock {
    pub fn of(ue: &Ue) -> Self {
        if ue.simulator().is_some() { Self::Simulated } else { Self::Wall(Instant::now()) }
    }

    pub fn now(self, ue: &Ue) -> Duration {
        match self {
            Self::Simulated => ue.now(),
            Self::Wall(start) => start.elapsed(),
        }
    }

    pub fn is_simulated(self) -> bool {
        matches!(self, Self::Simulated)
    }

    pub fn name(self) -> &'static str {
        if self.is_simulated() { "simulated" } else { "wall" }
    }
}
