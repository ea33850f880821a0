//! Compares what the core did with what the script expects.

use super::octets::Octet;
use super::player::Cue;
use super::script::{Action, Figure};
use crate::base::prelude::*;
use crate::stream::{Delay, Tallies};

/// Cycles from a position until its octet is picked: 2 in the core, and 2 here.
const READ_LATENCY: usize = 4;

constants! {
    PROBE = Action::Probe;
    PROGRESS = Figure::PROGRESS;
    LOOPED = Figure::LOOPED;
    COUNTED = Figure::COUNTED;
    DROPPED = Figure::DROPPED;
}

/// Where the core stands.
#[bundle]
pub(super) struct Progress {
    pub produced: Word<14>,
    pub done: Word<14>,
    pub fault: Word<4>,
}

/// Reads the uplink store at `freed`, an octet for each that is expected, and compares a figure in
/// the last cycle of a probe. `wrong` follows a difference within 5 cycles.
#[circuit]
pub(super) struct Checker {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub cue: Input<Cue>,
    pub octet: Input<Octet>,
    pub freed: Output<Word<14>>,
    pub uplink: Input<Word<512>>,
    pub counter: Input<Word<32>>,
    pub tallies: Input<Tallies>,
    pub progress: Input<Progress>,
    pub wrong: Output<bool>,
    /// In octets.
    position: Reg<Word<17>>,
    beside_store: Delay<Word<6>>,
    word: Reg<Word<64>>,
    place_in_word: Reg<Word<3>>,
    returned: Reg<Word<8>>,
    wanted: Delay<Octet>,
    selector: Reg<Word<10>>,
    drops: Reg<Word<32>>,
    figure: Reg<Word<32>>,
    differs: Reg<bool>,
    dropped: Wire<Word<256>>,
    k: k::Declared,
}

impl Checker {
    pub(super) fn new() -> Self {
        let beside_store = Delay::new(READ_LATENCY - 2);
        Self { beside_store, wanted: Delay::new(READ_LATENCY), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Checker {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, position, word, place_in_word, returned, selector, drops);
        dff_setup!(self, clock, figure, differs);
        clock!(self, clock, beside_store, wanted);
        self.wrong.next = self.differs.q.val();
        self.freed.next = self.position.q.val().get_bits::<14>(3);

        if self.octet.val().expected {
            self.position.d.next = self.position.q.val() + 1;
        }
        self.wanted.early.next = self.octet.val();
        self.beside_store.early.next = bits::<6>(self.position.q.val());
        self.word.d.next = self
            .uplink
            .val()
            .get_bits::<64>(self.beside_store.late.val().get_bits::<3>(3).index() * 64);
        self.place_in_word.d.next = bits::<3>(self.beside_store.late.val());
        self.returned.d.next =
            self.word.q.val().get_bits::<8>(self.place_in_word.q.val().index() * 8);

        self.selector.d.next = bits::<10>(self.cue.val().address);
        self.dropped.next = bits::<256>(self.tallies.val().dropped);
        self.drops.d.next =
            self.dropped.val().get_bits::<32>(self.selector.q.val().get_bits::<3>(0).index() * 32);
        match self.selector.q.val().index() {
            k::PROGRESS => self.figure.d.next = self.progress.val().into(),
            k::LOOPED => self.figure.d.next = self.tallies.val().looped,
            k::COUNTED => self.figure.d.next = self.tallies.val().counted,
            _ => self.figure.d.next = self.drops.q.val(),
        }
        if self.selector.q.val() < k::DROPPED {
            self.figure.d.next = self.counter.val();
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
