//! Waveforms of every signal in the card.
//!
//! RustHDL's own VCD writer spells out every bit of the design in each half cycle, which takes far
//! longer than simulating it, and it panics on a full disk. This one passes over signals at rest.

mod changes;
mod header;

use std::io::{self, Write};

use rust_hdl_core::prelude::{Block, simulate};

use self::changes::{Changes, Trace};
use crate::Card;

const HALF_CYCLE_PS: u64 = 500_000_000_000 / ueloop_abi::CLOCK_HZ;
/// Far more passes than the longest chain of blocks takes.
const MAX_PASSES: usize = 200;
const TOP: &str = "uut";

/// Lets RustHDL's own simulator follow the inputs.
pub(crate) fn settle_slowly(design: &mut impl Block) -> io::Result<()> {
    let settled = simulate(design, MAX_PASSES);
    settled.then_some(()).ok_or_else(|| io::Error::other("the logic oscillates"))
}

/// Clocks a card with RustHDL's own simulator, which is slow, and writes a VCD file of it.
///
/// Clock a card either with this or with [`Card::clock_cycle`], not both. Let no other probe visit
/// it meanwhile: a visit clears the marks by which this finds the signals that moved.
pub struct Waves<W: Write> {
    writer: W,
    traces: Vec<Trace>,
    text: Vec<u8>,
}

impl<W: Write> Waves<W> {
    /// Writes the header and the card's present state.
    pub fn new(card: &Card, writer: W) -> io::Result<Self> {
        let mut text = Vec::new();
        let traces = header::write(card, &mut text)?;
        let mut waves = Self { writer, traces, text };
        waves.text.extend(b"$dumpvars\n");
        waves.note_changes(card);
        waves.text.extend(b"$end\n");
        waves.write_text().map(|()| waves)
    }

    /// Applies the inputs at `time_ns`, and runs the rising edge half a cycle later.
    pub fn clock_cycle(&mut self, card: &mut Card, time_ns: u64) -> io::Result<()> {
        for (clock, after) in [(false, 0), (true, HALF_CYCLE_PS)] {
            card.clock.next = clock.into();
            settle_slowly(card)?;
            writeln!(self.text, "#{}", time_ns * 1000 + after)?;
            self.note_changes(card);
        }
        self.write_text()
    }

    fn note_changes(&mut self, card: &Card) {
        card.accept(TOP, &mut Changes { traces: self.traces.iter_mut(), text: &mut self.text });
    }

    fn write_text(&mut self) -> io::Result<()> {
        self.writer.write_all(self.text.drain(..).as_slice())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use rust_hdl_core::prelude::{write_vcd_change, write_vcd_dump, write_vcd_header};

    use super::*;
    use crate::Word;

    /// The header, and the changes of each moment in no order.
    fn moments(file: &[u8]) -> (&str, BTreeMap<&str, BTreeSet<&str>>) {
        let (header, body) = str::from_utf8(file).unwrap().split_once("$dumpvars").unwrap();
        let moments = body.split("\n#").map(|moment| moment.split_once('\n').unwrap());
        (header, moments.map(|(time, lines)| (time, lines.lines().collect())).collect())
    }

    #[test]
    fn the_file_says_what_rusthdls_own_writer_does() {
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        let (mut card, mut twin) = (Card::new(), Card::new());
        let mut waves = Waves::new(&card, &mut ours).unwrap();
        let mut probe = write_vcd_dump(write_vcd_header(&mut theirs, &*twin), &*twin);
        let mut random = fastrand::Rng::with_seed(1);
        for cycle in 0..12 {
            let data = Word::from_limbs(&[0; 8].map(|_| random.u64(..)));
            for card in [&mut card, &mut twin] {
                card.reset.next = cycle < 3;
                (card.cq_tdata.next, card.cq_tvalid.next) = (data, true);
                (card.rc_tdata.next, card.rc_tvalid.next) = (data, cycle % 2 == 0);
            }
            waves.clock_cycle(&mut card, 4 * cycle).unwrap();
            for (clock, after) in [(false, 0), (true, HALF_CYCLE_PS)] {
                twin.clock.next = clock.into();
                settle_slowly(&mut *twin).unwrap();
                probe.timestamp(4000 * cycle + after).unwrap();
                probe = write_vcd_change(probe, &*twin);
            }
        }
        let ((our_header, mut ours), (their_header, mut theirs)) =
            (moments(&ours), moments(&theirs));
        assert!(our_header == their_header);
        // RustHDL's writer leaves the named constants without a value.
        assert!(ours.remove("").unwrap().is_superset(&theirs.remove("").unwrap()));
        assert!(ours == theirs && ours.len() == 24);
    }
}
