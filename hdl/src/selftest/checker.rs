//! Compares what the core did with what the script expects.

use super::octets::{Octet, OctetOfLine, OctetOfWord, Place};
use super::player::Cue;
use super::script::{Action, Figure, Progress};
use crate::base::prelude::*;
use crate::stream::{Delay, Tallies, UPLINK_READ_CYCLES};

/// Cycles from a position until its octet is picked: those of the core, and 2 here.
const READ_LATENCY: usize = UPLINK_READ_CYCLES + 2;

constants! {
    PROBE = Action::Probe;
    LOOPED = Figure::Looped;
    FOR_DRIVER = Figure::ForDriver;
}

/// Reads the uplink store at `freed`, an octet for each that is expected, and compares a figure in
/// the last cycle of a probe. `wrong` follows a difference within 5 cycles.
#[circuit]
pub(super) struct Checker {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub cue: Input<Cue>,
    pub octet: Input<Octet>,
    pub freed: Output<Position>,
    pub uplink: Input<Line>,
    pub tallies: Input<Tallies>,
    pub progress: Input<Progress>,
    pub wrong: Output<bool>,
    position: Reg<Place>,
    beside_store: Delay<OctetOfLine>,
    word: Reg<RingWord>,
    place_in_word: Reg<OctetOfWord>,
    returned: Reg<Word<OCTET_BITS>>,
    wanted: Delay<Octet>,
    figure: Reg<RegisterValue>,
    differs: Reg<bool>,
    k: k::Declared,
}

impl Checker {
    pub(super) fn new() -> Self {
        let beside_store = Delay::new(UPLINK_READ_CYCLES);
        Self { beside_store, wanted: Delay::new(READ_LATENCY), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Checker {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, position, word, place_in_word, returned);
        dff_setup!(self, clock, figure, differs);
        clock!(self, clock, beside_store, wanted);
        self.wrong.next = self.differs.q.val();
        self.freed.next = self.position.q.val().word();

        if self.octet.val().expected {
            self.position.d.next = self.position.q.val() + 1;
        }
        self.wanted.early.next = self.octet.val();
        self.beside_store.early.next = bit_cast::<OctetOfLine>(self.position.q.val());
        self.word.d.next = self
            .uplink
            .val()
            .get_bits::<WORD_BITS>(self.beside_store.late.val().lane.index() * WORD_BITS);
        self.place_in_word.d.next = self.beside_store.late.val().octet;
        self.returned.d.next = self
            .word
            .q
            .val()
            .get_bits::<OCTET_BITS>(self.place_in_word.q.val().index() * OCTET_BITS);

        match self.cue.val().address.index() {
            k::LOOPED => self.figure.d.next = self.tallies.val().looped,
            k::FOR_DRIVER => self.figure.d.next = self.tallies.val().for_driver,
            _ => self.figure.d.next = self.progress.val().into(),
        }

        self.differs.d.next = (self.wanted.late.val().expected
            && self.returned.q.val() != self.wanted.late.val().value)
            || (self.cue.val().action == k::PROBE
                && self.cue.val().last
                && self.figure.q.val() != self.cue.val().data);

        if self.reset.val() {
            self.position.d.next = 0.into();
        }
    }
}
