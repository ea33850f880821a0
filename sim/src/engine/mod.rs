//! The ways to compute the card's logic.

mod cache;
mod compile;
mod lockstep;
mod rusthdl;
mod verilator;

use crate::breach::Checked;
use crate::ports::{Inputs, Outputs};
use crate::{Engine, Error, Options};
use lockstep::Lockstep;
use rusthdl::RustHdl;
use verilator::Verilated;

/// What the `BUILD` register of a simulated card reads as, since it has no bitstream.
pub(crate) const BUILD_ID: u32 = 0;

/// The card's logic, seen from its ports.
pub(crate) trait Logic: Send {
    /// Applies the inputs of cycle `now`, and gives the outputs after its rising edge.
    fn clock(&mut self, now: u64, inputs: &Inputs, outputs: &mut Outputs) -> Checked;

    /// Writes out the waveforms so far.
    fn flush(&mut self) -> Result<(), Error>;
}

pub(crate) fn open(options: &Options) -> Result<Box<dyn Logic>, Error> {
    let vcd = options.vcd.as_deref();
    Ok(match options.engine {
        Engine::RustHdl => Box::new(RustHdl::new(vcd)?),
        Engine::Verilator => Box::new(Verilated::new(vcd, options)?),
        Engine::Lockstep => {
            Box::new(Lockstep::new(RustHdl::new(vcd)?, Verilated::new(None, options)?))
        }
    })
}
