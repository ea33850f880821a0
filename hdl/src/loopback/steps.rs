//! Plans the beats of each uplink SDU.

use ueloop_abi::Kind;

use super::job::{BeatOctets, Job, Outcome, outcome};
use super::record::{HeaderLength, RecordHeader};
use crate::base::prelude::*;
use crate::stream::OctetPosition;

constants! {
    KIND_SIDELINK = Kind::Sidelink;
    SILENT = outcome::SILENT;
    LOOPED = outcome::LOOPED;
    MADE = outcome::MADE;
    HALF_BEAT_SHIFT = LINE_SHIFT - 1;
}

/// How to make one beat.
#[bundle]
pub(super) struct Step {
    pub valid: bool,
    /// Octets to take from the source; the kept first beat follows them if `repeat`.
    pub own: BeatOctets,
    pub repeat: bool,
    /// The source is the kept beat, not the store.
    pub double: bool,
    /// The source is `lead` and zeros.
    pub blank: bool,
    pub lead: Word<OCTET_BITS>,
    /// The result becomes the kept beat.
    pub keep: bool,
    pub octets: BeatOctets,
    pub first: bool,
    pub header: RecordHeader,
    pub last: bool,
    pub end: Position,
    pub outcome: Outcome,
}

/// Turns each job into steps, one a cycle while `ready`. Latency: 2 cycles.
#[circuit]
pub(super) struct Steps {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub job: Input<Job>,
    pub take: Output<bool>,
    pub ready: Input<bool>,
    pub step: Output<Step>,
    pub position: Output<OctetPosition>,
    pub busy: Output<bool>,
    current: Reg<Job>,
    /// It puts a record into the uplink.
    returns: Reg<bool>,
    /// Uplink octets still to make, and whether one beat holds them.
    wanted: Reg<Length>,
    ending: Reg<bool>,
    /// Octets from where the next beat starts to the SDU's end.
    rest: Reg<Length>,
    /// How far a beat moves that start, and what it adds to `rest` on passing the SDU's end.
    stride: Reg<BeatOctets>,
    wrap: Reg<Length>,
    sdu_end: Reg<OctetPosition>,
    first: Reg<bool>,
    /// The kept beat is not full yet, and holds this many octets.
    growing: Reg<bool>,
    grown: Reg<BeatOctets>,
    result: Reg<Step>,
    read_from: Reg<OctetPosition>,
    /// 64 mod `n` for each `n` below 64, an octet each.
    remainders: Rom<Line>,
    header: Wire<RecordHeader>,
    emit: Wire<bool>,
    finish: Wire<bool>,
    new_stride: Wire<BeatOctets>,
    k: k::Declared,
}

impl Steps {
    pub(super) fn new() -> Self {
        let add = |table, n: usize| table | (Line::from(LINE_OCTETS % n) << (OCTET_BITS * n));
        Self {
            remainders: Rom::new((1..LINE_OCTETS).fold(Word::default(), add)),
            ..Self::default()
        }
    }
}

#[scheduled]
impl Logic for Steps {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, current, wanted, rest, stride, wrap, sdu_end, first, growing);
        dff_setup!(self, clock, grown, result, read_from, returns, ending);
        self.step.next = self.result.q.val();
        self.position.next = self.read_from.q.val();
        self.busy.next = self.current.q.val().valid;

        self.emit.next = !self.growing.q.val() || (self.grown.q.val() >> k::HALF_BEAT_SHIFT).any();
        self.finish.next = !self.returns.q.val() || (self.emit.val() && self.ending.q.val());

        self.header.next = RecordHeader::default();
        self.header.next.length = bit_cast::<HeaderLength>(self.current.q.val().uplink_length);
        self.header.next.kind = self.current.q.val().kind;
        self.header.next.ue_high = self.current.q.val().ue.high();
        self.header.next.ue_low = self.current.q.val().ue.low();
        if self.current.q.val().kind != k::KIND_SIDELINK {
            self.header.next.address = self.current.q.val().address;
        }
        if self.current.q.val().outcome < k::SILENT {
            self.header.next.short = true;
            self.header.next.length = bit_cast::<HeaderLength>(self.current.q.val().outcome);
        }

        self.result.d.next.valid = self.current.q.val().valid && self.ready.val();
        self.result.d.next.double = self.growing.q.val() && self.grown.q.val().any();
        self.result.d.next.repeat = !self.first.q.val() || self.grown.q.val().any();
        self.result.d.next.blank = self.current.q.val().outcome == k::MADE;
        self.result.d.next.lead = 0.into();
        self.result.d.next.keep = self.first.q.val();
        self.result.d.next.first = self.first.q.val() && self.emit.val() && self.returns.q.val();
        self.result.d.next.header = self.header.val();
        self.result.d.next.last = self.finish.val();
        self.result.d.next.end = self.current.q.val().end;
        self.result.d.next.outcome = self.current.q.val().outcome;
        if self.first.q.val() {
            self.result.d.next.lead = bits::<OCTET_BITS>(self.current.q.val().address);
        }
        if self.growing.q.val() && self.grown.q.val().any() {
            self.result.d.next.own = self.grown.q.val();
        } else if self.rest.q.val() >= LINE_OCTETS || self.current.q.val().outcome == k::MADE {
            self.result.d.next.own = LINE_OCTETS.into();
        } else {
            self.result.d.next.own = bit_cast::<BeatOctets>(self.rest.q.val());
        }
        if !self.emit.val() || !self.returns.q.val() {
            self.result.d.next.octets = 0.into();
        } else if self.wanted.q.val() >= LINE_OCTETS {
            self.result.d.next.octets = LINE_OCTETS.into();
        } else {
            self.result.d.next.octets = bit_cast::<BeatOctets>(self.wanted.q.val());
        }

        if self.current.q.val().valid && self.ready.val() {
            self.read_from.d.next =
                self.sdu_end.q.val() - bit_cast::<OctetPosition>(self.rest.q.val());
            if self.emit.val() {
                self.first.d.next = false;
                self.growing.d.next = false;
                self.wanted.d.next = self.wanted.q.val() - LINE_OCTETS;
                self.ending.d.next = self.wanted.q.val() <= 2 * LINE_OCTETS;
                if self.rest.q.val() > bit_cast::<Length>(self.stride.q.val()) {
                    self.rest.d.next = self.rest.q.val() - bit_cast::<Length>(self.stride.q.val());
                } else {
                    self.rest.d.next = self.rest.q.val() + self.wrap.q.val();
                }
            } else if self.grown.q.val().any() {
                self.grown.d.next = self.grown.q.val() << 1;
            } else {
                self.grown.d.next = bit_cast::<BeatOctets>(self.rest.q.val());
            }
        }

        self.new_stride.next = LINE_OCTETS.into();
        if self.job.val().length < LINE_OCTETS {
            self.new_stride.next = self
                .remainders
                .val()
                .get_bits::<{ BeatOctets::BITS }>(
                    self.job.val().length.in_line().index() * OCTET_BITS,
                )
                .into();
        }
        self.take.next = false;
        if !self.current.q.val().valid || (self.ready.val() && self.finish.val()) {
            self.take.next = self.job.val().valid;
            self.current.d.next = self.job.val();
            self.returns.d.next = self.job.val().outcome != k::SILENT;
            self.wanted.d.next = self.job.val().uplink_length;
            self.ending.d.next = self.job.val().uplink_length <= LINE_OCTETS;
            self.rest.d.next = self.job.val().length;
            self.stride.d.next = self.new_stride.val();
            self.wrap.d.next = self.job.val().length - bit_cast::<Length>(self.new_stride.val());
            self.sdu_end.d.next = (bit_cast::<OctetPosition>(self.job.val().start) << WORD_SHIFT)
                + bit_cast::<OctetPosition>(self.job.val().length);
            self.first.d.next = true;
            self.growing.d.next = self.job.val().outcome == k::LOOPED
                && self.job.val().length < LINE_OCTETS
                && self.job.val().length < self.job.val().uplink_length;
            self.grown.d.next = 0.into();
        }

        if self.reset.val() {
            self.current.d.next.valid = false;
        }
    }
}
