//! Plans the beats of each uplink SDU.

use ueloop_abi::Kind;

use super::job::{Job, RecordHeader, outcome};
use crate::base::prelude::*;

constants! {
    KIND_SIDELINK = Kind::Sidelink;
    LOOPED = outcome::LOOPED;
    MADE = outcome::MADE;
}

/// How to make one beat.
#[bundle]
pub(super) struct Step {
    pub valid: bool,
    /// Octets to take from the source; the kept first beat follows them if `repeat`.
    pub own: Word<7>,
    pub repeat: bool,
    /// The source is the kept beat, not the store.
    pub double: bool,
    /// The source is `lead` and zeros.
    pub blank: bool,
    pub lead: Word<8>,
    /// The result becomes the kept beat.
    pub keep: bool,
    pub octets: Word<7>,
    pub first: bool,
    pub header: Word<64>,
    pub last: bool,
    pub end: Word<14>,
    pub outcome: Word<4>,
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
    pub position: Output<Word<16>>,
    pub busy: Output<bool>,
    current: Reg<Job>,
    returns: Reg<bool>,
    /// Uplink octets still to make, and whether one beat holds them.
    wanted: Reg<Word<14>>,
    ending: Reg<bool>,
    /// Octets from where the next beat starts to the SDU's end.
    rest: Reg<Word<14>>,
    /// How far a beat moves that start, and what it adds to `rest` on passing the SDU's end.
    stride: Reg<Word<7>>,
    wrap: Reg<Word<14>>,
    sdu_end: Reg<Word<16>>,
    first: Reg<bool>,
    /// The kept beat is not full yet, and holds this many octets.
    growing: Reg<bool>,
    grown: Reg<Word<7>>,
    result: Reg<Step>,
    read_from: Reg<Word<16>>,
    /// 64 mod `n` for each `n` below 64, an octet each.
    remainders: Rom<Word<512>>,
    header: Wire<RecordHeader>,
    emit: Wire<bool>,
    finish: Wire<bool>,
    new_stride: Wire<Word<7>>,
    k: k::Declared,
}

impl Steps {
    pub(super) fn new() -> Self {
        let add = |table, n: usize| table | (bits::<512>(64 % n) << (8 * n));
        Self { remainders: Rom::new((1..64).fold(Word::default(), add)), ..Self::default() }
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

        self.emit.next = !self.growing.q.val() || self.grown.q.val().get_bits::<2>(5).any();
        self.finish.next = !self.returns.q.val() || (self.emit.val() && self.ending.q.val());

        self.header.next = bits::<64>(0).into();
        self.header.next.length = bits::<16>(self.current.q.val().uplink_length);
        self.header.next.kind = self.current.q.val().kind;
        if self.current.q.val().kind != k::KIND_SIDELINK {
            self.header.next.address = self.current.q.val().address;
        }

        self.result.d.next.valid = self.current.q.val().valid && self.ready.val();
        self.result.d.next.double = self.growing.q.val() && self.grown.q.val().any();
        self.result.d.next.repeat = !self.first.q.val() || self.grown.q.val().any();
        self.result.d.next.blank = self.current.q.val().outcome == k::MADE;
        self.result.d.next.lead = 0.into();
        self.result.d.next.keep = self.first.q.val();
        self.result.d.next.first = self.first.q.val() && self.emit.val() && self.returns.q.val();
        self.result.d.next.header = self.header.val().into();
        self.result.d.next.last = self.finish.val();
        self.result.d.next.end = self.current.q.val().end;
        self.result.d.next.outcome = self.current.q.val().outcome;
        if self.first.q.val() {
            self.result.d.next.lead = bits::<8>(self.current.q.val().address);
        }
        if self.growing.q.val() && self.grown.q.val().any() {
            self.result.d.next.own = self.grown.q.val();
        } else if self.rest.q.val() >= 64 || self.current.q.val().outcome == k::MADE {
            self.result.d.next.own = 64.into();
        } else {
            self.result.d.next.own = bits::<7>(self.rest.q.val());
        }
        if !self.emit.val() || !self.returns.q.val() {
            self.result.d.next.octets = 0.into();
        } else if self.wanted.q.val() >= 64 {
            self.result.d.next.octets = 64.into();
        } else {
            self.result.d.next.octets = bits::<7>(self.wanted.q.val());
        }

        if self.current.q.val().valid && self.ready.val() {
            self.read_from.d.next = self.sdu_end.q.val() - bits::<16>(self.rest.q.val());
            if self.emit.val() {
                self.first.d.next = false;
                self.growing.d.next = false;
                self.wanted.d.next = self.wanted.q.val() - 64;
                self.ending.d.next = self.wanted.q.val() <= 128;
                if self.rest.q.val() > bits::<14>(self.stride.q.val()) {
                    self.rest.d.next = self.rest.q.val() - bits::<14>(self.stride.q.val());
                } else {
                    self.rest.d.next = self.rest.q.val() + self.wrap.q.val();
                }
            } else if self.grown.q.val().any() {
                self.grown.d.next = self.grown.q.val() << 1;
            } else {
                self.grown.d.next = bits::<7>(self.rest.q.val());
            }
        }

        self.new_stride.next = 64.into();
        if self.job.val().length < 64 {
            self.new_stride.next =
                self.remainders.val().get_bits::<7>((self.job.val().length & 63).index() * 8);
        }
        self.take.next = false;
        if !self.current.q.val().valid || (self.ready.val() && self.finish.val()) {
            self.take.next = self.job.val().valid;
            self.current.d.next = self.job.val();
            self.returns.d.next =
                self.job.val().outcome == k::LOOPED || self.job.val().outcome == k::MADE;
            self.wanted.d.next = self.job.val().uplink_length;
            self.ending.d.next = self.job.val().uplink_length <= 64;
            self.rest.d.next = self.job.val().length;
            self.stride.d.next = self.new_stride.val();
            self.wrap.d.next = self.job.val().length - bits::<14>(self.new_stride.val());
            self.sdu_end.d.next =
                (bits::<16>(self.job.val().start) << 3) + bits::<16>(self.job.val().length);
            self.first.d.next = true;
            self.growing.d.next = self.job.val().outcome == k::LOOPED
                && self.job.val().length < 64
                && self.job.val().length < self.job.val().uplink_length;
            self.grown.d.next = 0.into();
        }

        if self.reset.val() {
            self.current.d.next.valid = false;
        }
    }
}
