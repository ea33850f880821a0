//! The ways to compute the card's logic.

#![allow(dead_code)]

mod compile;
mod lockstep;

use crate::breach::Checked;
use crate::ports::{Inputs, Outputs};
use crate::{Error, Options};

/// What the `BUILD` register of a simulated card reads as, since it has no bitstream.
pub(crate) const BUILD_ID: u32 = 0;

/// The card's logic, seen from its ports.
pub(crate) trait Logic: Send {
    /// Applies the inputs of cycle `now`, and gives the outputs after its rising edge.
    fn clock(&mut self, now: u64, inputs: &Inputs, outputs: &mut Outputs) -> Checked;

    /// Writes out the waveforms so far.
    fn flush(&mut self) -> Result<(), Error>;
}

pub(crate) fn open(_: &Options) -> Result<Box<dyn Logic>, Error> {
    Err(Error::Load { path: "hdl".into(), reason: "the logic is not written yet".into() })
}
