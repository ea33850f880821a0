//! Reads each SDU from the store at its uplink size: whole, cut, or repeated (TS 36.509 5.4.3).
//!
//! Beat `b` of a repeated SDU of `n` octets starts at its octet `64 b mod n`. So it is the rest of
//! the SDU from there, followed by the start of the first beat, which is kept. An SDU shorter than
//! a beat is first doubled until it fills one, which takes at most 6 cycles.

use super::job::{Beat, BeatBits, Job};
use super::steps::{Step, Steps};
use crate::base::prelude::*;
use crate::stream::{Delay, LineWrite, WINDOW_LATENCY, Window};

type BitOfLine = Word<{ index_bits(LINE_BITS) }>;

/// Takes a `job` with `take`, and gives its beats, one a cycle. Steps start only while `ready`,
/// and up to 7 beats follow its fall. Latency: 7 cycles.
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
    /// The step whose octets the store shows, and what is worked out for it a cycle ahead.
    step: Reg<Step>,
    own_mask: Reg<Line>,
    kept: Reg<Line>,
    result: Reg<Beat>,
    own_bits: Wire<BitOfLine>,
    data: Wire<Line>,
}

impl Scale {
    pub(super) fn new() -> Self {
        Self {
            steps: Steps::new(),
            beside_store: Delay::new(WINDOW_LATENCY - 1),
            ..Self::default()
        }
    }
}

#[scheduled]
impl Logic for Scale {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, step, own_mask, kept, result);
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

        self.step.d.next = self.beside_store.late.val();
        self.step.d.next.repeat =
            self.beside_store.late.val().repeat && !self.beside_store.late.val().own.whole();
        self.own_mask.d.next = !(!Line::default()
            << (bit_cast::<BeatBits>(self.beside_store.late.val().own) << OCTET_SHIFT));

        self.own_bits.next = bit_cast::<BitOfLine>(self.step.q.val().own) << OCTET_SHIFT;
        if self.step.q.val().double {
            self.data.next = self.kept.q.val();
        } else if self.step.q.val().blank {
            self.data.next = bit_cast::<Line>(self.step.q.val().lead);
        } else {
            self.data.next = bit_cast::<Line>(self.store.octets.val());
        }
        self.data.next = self.data.val() & self.own_mask.q.val();
        if self.step.q.val().repeat {
            self.data.next = self.data.val() | (self.kept.q.val() << self.own_bits.val());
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
