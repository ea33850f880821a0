//! Waveforms of every signal in the card.

use std::io::{self, Write};
use std::sync::mpsc::{Receiver, Sender, channel};

use rust_hdl_core::prelude::{Block, simulate, write_vcd_change, write_vcd_dump, write_vcd_header};
use rust_hdl_core::vcd_probe::VCDProbe;

use crate::Card;

const HALF_CYCLE_PS: u64 = 500_000_000_000 / ueloop_abi::CLOCK_HZ;
/// Far more passes than the longest chain of blocks takes.
const MAX_PASSES: usize = 200;

/// Lets RustHDL's own simulator follow the inputs.
pub(crate) fn settle_slowly(design: &mut impl Block) -> io::Result<()> {
    let settled = simulate(design, MAX_PASSES);
    settled.then_some(()).ok_or_else(|| io::Error::other("the logic oscillates"))
}

/// Sends its errors round RustHDL, which would panic on them.
struct Reporting<W> {
    writer: W,
    errors: Sender<io::Error>,
}

impl<W: Write> Write for Reporting<W> {
    fn write(&mut self, octets: &[u8]) -> io::Result<usize> {
        if let Err(error) = self.writer.write_all(octets) {
            let _ = self.errors.send(error);
        }
        Ok(octets.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// Clocks a card with RustHDL's own simulator, which is slow, and writes a VCD file of it.
///
/// Clock a card either with this or with [`Card::clock_cycle`], not both.
pub struct Waves<W: Write> {
    probe: Option<VCDProbe<Reporting<W>>>,
    errors: Receiver<io::Error>,
}

impl<W: Write> Waves<W> {
    /// Writes the header and the card's present state.
    pub fn new(card: &Card, writer: W) -> io::Result<Self> {
        let (sender, errors) = channel();
        let probe =
            write_vcd_dump(write_vcd_header(Reporting { writer, errors: sender }, card), card);
        let waves = Self { probe: Some(probe), errors };
        waves.first_error().map(|()| waves)
    }

    /// Applies the inputs at `time_ns`, and runs the rising edge half a cycle later.
    pub fn clock_cycle(&mut self, card: &mut Card, time_ns: u64) -> io::Result<()> {
        for (clock, after) in [(false, 0), (true, HALF_CYCLE_PS)] {
            card.clock.next = clock.into();
            settle_slowly(card)?;
            if let Some(mut probe) = self.probe.take() {
                probe.timestamp(time_ns * 1000 + after)?;
                self.probe = Some(write_vcd_change(probe, card));
            }
        }
        self.first_error()
    }

    fn first_error(&self) -> io::Result<()> {
        self.errors.try_iter().reduce(|first, _| first).map_or(Ok(()), Err)
    }
}
