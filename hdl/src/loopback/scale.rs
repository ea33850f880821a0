//! Reads each SDU from the store at its uplink size: whole, cut, or repeated (TS 36.509 5.4.3).
//!
//! Beat `b` of a repeated SDU of `n` octets starts at its octet `64 b mod n`. So it is the rest of
//! the SDU from there, followed by the start of the first beat, which is kept. An SDU shorter than
//! a beat is first doubled until it fills one, which takes at most 6 cycles.

use super::job::{Beat, BeatBits, Job};
use super::steps::{Step, Steps};
use crate::base::prelude::*;
use crate::stream::{Delay, LineWrite, WINDOW_LATENCY, Window};

constants! {
    NIBBLE_BITS = OCTET_BITS / 2;
}

type BitOfLine = Word<{ index_bits(LINE_BITS) }>;

/// The part of a [`Step`] that steers every bit of a beat.
#[bundle]
struct Splice {
    own: InOctets<LINE_SHIFT>,
    repeat: bool,
    double: bool,
    blank: bool,
}

/// Takes a `job` with `take`, and gives its beats, one a cycle. Steps start only while `ready`,
/// and up to 8 beats follow its fall. Latency: 8 cycles.
#[circuit]
pub(super) struct Scale {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<LineWrite>,
    pub job: Input<Job>,
    pub take: Output<bool>,
    pub ready: Input<bool>,
    pub beat: Output<Beat>,
    /// It has a job whose last step is not issued.
    pub busy: Output<bool>,
    /// It issued a step in the last cycle.
    pub moving: Output<bool>,
    steps: Steps,
    store: Window,
    beside_store: Delay<Step>,
    /// Kept apart from that delay, which becomes a shift register with a slow output.
    next_step: Kept<Step>,
    /// The step whose octets the store shows, and what is worked out for it a cycle ahead.
    step: Reg<Step>,
    own_mask: Reg<Line>,
    /// One copy for the low nibble of each octet, and one for the high. No logic is shared between
    /// the two, since only whole octets move.
    splices: [Kept<Splice>; 2],
    low_nibbles: Rom<Line>,
    kept: Reg<Line>,
    result: Reg<Beat>,
    own_bits: Wire<BitOfLine>,
    planned: Wire<Splice>,
    splice: Wire<Splice>,
    spliced: Wire<Line>,
    data: Wire<Line>,
    k: k::Declared,
}

impl Scale {
    pub(super) fn new() -> Self {
        Self {
            steps: Steps::new(),
            low_nibbles: Rom::new(Line::from_limbs(&[0x0f0f_0f0f_0f0f_0f0f; LANES])),
            beside_store: Delay::new(WINDOW_LATENCY - 2),
            ..Self::default()
        }
    }
}

#[scheduled]
impl Logic for Scale {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, next_step, step, own_mask, kept, result);
        clock!(self, clock, steps, store, beside_store);
        self.beat.next = self.result.q.val();
        self.steps.reset.next = self.reset.val();
        self.steps.job.next = self.job.val();
        self.steps.ready.next = self.ready.val();
        self.take.next = self.steps.take.val();
        self.busy.next = self.steps.busy.val();
        self.moving.next = self.steps.step.val().valid;
        self.store.write.next = self.write.val();
        self.store.read.next = self.steps.step.val().valid;
        self.store.position.next = self.steps.position.val();
        self.beside_store.early.next = self.steps.step.val();

        self.next_step.d.next = self.beside_store.late.val();
        self.step.d.next = self.next_step.q.val();
        self.planned.next.own = self.next_step.q.val().own.short();
        self.planned.next.repeat =
            self.next_step.q.val().repeat && !self.next_step.q.val().own.whole();
        self.planned.next.double = self.next_step.q.val().double;
        self.planned.next.blank = self.next_step.q.val().blank;
        self.own_mask.d.next = !(!Line::default()
            << (bit_cast::<BeatBits>(self.next_step.q.val().own) << OCTET_SHIFT));

        self.data.next = Line::default();
        for i in 0..2 {
            self.splices[i].clock.next = self.clock.val();
            self.splices[i].d.next = self.planned.val();
            self.splice.next = self.splices[i].q.val();
            if self.splice.val().double {
                self.spliced.next = self.kept.q.val();
            } else if self.splice.val().blank {
                self.spliced.next = bit_cast::<Line>(self.step.q.val().lead);
            } else {
                self.spliced.next = bit_cast::<Line>(self.store.octets.val());
            }
            self.spliced.next = self.spliced.val() & self.own_mask.q.val();
            self.own_bits.next = bit_cast::<BitOfLine>(self.splice.val().own) << OCTET_SHIFT;
            if self.splice.val().repeat {
                self.spliced.next = self.spliced.val() | (self.kept.q.val() << self.own_bits.val());
            }
            self.data.next = self.data.val()
                | (self.spliced.val() & (self.low_nibbles.val() << (k::NIBBLE_BITS * i)));
        }
        if self.step.q.val().valid && self.step.q.val().keep {
            self.kept.d.next = self.data.val();
        }

        self.result.d.next.data = self.data.val();
        self.result.d.next.octets = 0.into();
        self.result.d.next.first = self.step.q.val().valid && self.step.q.val().first;
        self.result.d.next.header = self.step.q.val().header;
        self.result.d.next.last = self.step.q.val().valid && self.step.q.val().last;
        self.result.d.next.end = self.step.q.val().end;
        self.result.d.next.outcome = self.step.q.val().outcome;
        if self.step.q.val().valid {
            self.result.d.next.octets = self.step.q.val().octets;
        }
    }
}
