//! Plays a scenario on another UE: a program that takes each [`Input`](super::Input) as a line of
//! JSON, and gives an [`Answer`] in each line of its output. `docs/dut.md` has the protocol.
//!
//! The model plays the scenario alongside. It gives the inputs, with the time that each `expect`
//! has to wait, and shows where the standards leave the UE's behaviour open.

mod answer;
mod check;
mod link;
mod program;
mod received;
mod run;
mod unspecified;

pub use self::answer::Answer;
pub use self::run::{Dut, DutError, Verdict};
