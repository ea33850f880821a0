//! Brings a card up step by step and measures it, as `ueloop probe --test` does.
//!
//! ```
//! use ueloop::bring_up::BringUp;
//! use ueloop::{CardKind, Options};
//!
//! let mut bring_up = BringUp::new(CardKind::Sim, &Options::default())?;
//! // Each item takes a step. They end after the last, or after the first that fails.
//! for outcome in bring_up.by_ref().take(3) {
//!     println!("{outcome}");
//! }
//! assert!(bring_up.report().failure().is_none());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod causes;
mod checks;
mod machine;
mod modes;
mod report;
mod step;

use self::checks::Rig;
pub use self::report::{HostLatency, Outcome, Report, Verdict};
pub use self::step::Step;
use crate::bench::BenchError;
use crate::{CardKind, Options};

/// A test of a card. It is an iterator over the outcomes of its steps.
///
/// Each step needs little more of the card than those before it, so the first that fails points at
/// the cause. Each opens the card anew, which resets it.
pub struct BringUp {
    rig: Rig,
    steps: std::vec::IntoIter<Step>,
    outcomes: Vec<Outcome>,
}

impl BringUp {
    /// Takes no step yet. The model has nothing to bring up, and is refused.
    pub fn new(kind: CardKind, options: &Options) -> Result<Self, BenchError> {
        let steps = Step::all(matches!(kind, CardKind::Pci(_))).into_iter();
        Ok(Self { rig: Rig::new(kind, options)?, steps, outcomes: Vec::new() })
    }

    /// All that is known so far, to attach to a bug report.
    pub fn report(&self) -> Report {
        Report {
            version: env!("CARGO_PKG_VERSION"),
            card: self.rig.kind.to_string(),
            clock: if self.rig.simulator.is_some() { "simulated" } else { "wall" },
            machine: machine::describe(self.rig.kind),
            steps: self.outcomes.clone(),
            latency: self.rig.latency,
            rates: self.rig.rates.clone(),
        }
    }

    /// The simulator under the card, to inject faults between steps. A real card has none.
    pub fn simulator(&self) -> Option<&ueloop_sim::SimBus> {
        self.rig.simulator.as_ref()
    }
}

impl Iterator for BringUp {
    type Item = Outcome;

    fn next(&mut self) -> Option<Outcome> {
        if self.outcomes.last().is_some_and(|last| last.verdict == Verdict::Failed) {
            return None;
        }
        let step = self.steps.next()?;
        let (verdict, detail, advice) = match self.rig.take(step) {
            Ok((detail, advice)) if advice.is_empty() => (Verdict::Passed, detail, advice),
            Ok((detail, advice)) => (Verdict::Warning, detail, advice),
            Err(error) => (Verdict::Failed, error.to_string(), causes::of_failure(step, &error)),
        };
        let outcome = Outcome { step, verdict, detail, advice };
        self.outcomes.push(outcome.clone());
        Some(outcome)
    }
}
