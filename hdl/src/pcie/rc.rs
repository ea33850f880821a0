//! The requester completion port.
//!
//! Reads are whole aligned lines, and a host splits only on multiples of 64 octets, so every good
//! completion is 3 dwords and then whole lines. Each of its lines thus ends in a beat of its own,
//! and it is the last completion to start in its beat, though up to four may.

use ueloop_abi::Fault;

use crate::base::prelude::*;
use crate::dma::CompletionLine;

constants! {
    CODE_POISONED = 1;
    CODE_BAD_STATUS = 2;
    CODE_UNKNOWN_TAG = 6;
    CODE_TIMEOUT = 9;
    READ_REFUSED = Fault::ReadRefused;
    READ_POISONED = Fault::ReadPoisoned;
    READ_TIMEOUT = Fault::ReadTimeout;
    BAD_COMPLETION = Fault::BadCompletion;
}

#[bundle]
struct Descriptor {
    odd_address: Word<6>,
    page_line: Word<6>,
    error_code: Word<4>,
    odd_octets: Word<6>,
    remaining: Word<7>,
    locked: bool,
    request_completed: bool,
    reserved: bool,
    odd_dwords: Word<4>,
    lines: Word<7>,
    status: Word<3>,
    poisoned: bool,
    requester: Word<17>,
    tag: Word<8>,
    completer: Word<24>,
}

/// The part of the beat before that can hold a line's start, and this beat.
#[bundle]
struct TwoBeats {
    earlier: Word<416>,
    later: Word<512>,
}

/// Turns completions into lines, one a beat. It is always ready. Latency: 2 cycles.
///
/// `fault` and `finished` are for one cycle, and come no later than the line that they concern.
#[circuit]
pub(crate) struct Completions {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub tdata: Input<Word<512>>,
    pub tuser: Input<Word<161>>,
    pub tvalid: Input<bool>,
    pub line: Output<CompletionLine>,
    pub fault: Output<Word<4>>,
    /// How many reads have ended, well or badly.
    pub finished: Output<Word<3>>,
    beat_valid: Reg<bool>,
    beat: Reg<Word<512>>,
    earlier: Reg<Word<416>>,
    /// The quarters of the beat in which a completion starts.
    starts: Reg<Word<4>>,
    discontinued: Reg<bool>,
    /// The completion under way, counted down line by line, and the quarter that it started in.
    open: Reg<Descriptor>,
    quarter: Reg<Word<2>>,
    result: Reg<CompletionLine>,
    failure: Reg<Word<4>>,
    ended: Reg<Word<3>>,
    new_starts: Wire<Word<4>>,
    start: Wire<Word<2>>,
    descriptor: Wire<Descriptor>,
    ends_here: Wire<bool>,
    ends: Wire<Word<3>>,
    beats: Wire<TwoBeats>,
    joined: Wire<Word<928>>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Completions {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, beat_valid, beat, earlier, starts, discontinued, open, quarter);
        dff_setup!(self, clock, result, failure, ended);
        self.line.next = self.result.q.val();
        self.fault.next = self.failure.q.val();
        self.finished.next = self.ended.q.val();

        self.new_starts.next = 0.into();
        for i in 0..4 {
            self.start.next = self.tuser.val().get_bits::<2>(68 + 2 * i);
            if self.tvalid.val() && self.tuser.val().get_bit(64 + i) {
                self.new_starts.next = self.new_starts.val() | (bits::<4>(1) << self.start.val());
            }
        }
        self.starts.d.next = self.new_starts.val();
        self.discontinued.d.next = self.tvalid.val() && self.tuser.val().get_bit(96);
        self.beat_valid.d.next = self.tvalid.val();
        self.beat.d.next = self.tdata.val();
        if self.beat_valid.q.val() {
            self.earlier.d.next = self.beat.q.val().get_bits::<416>(96);
        }

        self.beats.next.earlier = self.earlier.q.val();
        self.beats.next.later = self.beat.q.val();
        self.joined.next = self.beats.val().into();
        match self.quarter.q.val().index() {
            0 => self.result.d.next.data = self.joined.val().get_bits::<512>(0),
            1 => self.result.d.next.data = self.joined.val().get_bits::<512>(128),
            2 => self.result.d.next.data = self.joined.val().get_bits::<512>(256),
            _ => self.result.d.next.data = self.joined.val().get_bits::<512>(384),
        }
        self.result.d.next.valid = self.beat_valid.q.val() && self.open.q.val().lines.any();
        self.result.d.next.tag = self.open.q.val().tag;
        self.result.d.next.page_line = self.open.q.val().page_line;
        self.result.d.next.remaining = self.open.q.val().remaining;
        if self.beat_valid.q.val() && self.open.q.val().lines.any() {
            self.open.d.next.lines = self.open.q.val().lines - 1;
            self.open.d.next.page_line = self.open.q.val().page_line + 1;
            self.open.d.next.remaining = self.open.q.val().remaining - 1;
        }

        self.failure.d.next = 0.into();
        self.ends.next = 0.into();
        for i in 0..4 {
            self.descriptor.next = self.beat.q.val().get_bits::<96>(128 * i).into();
            if self.starts.q.val().get_bit(i) {
                self.open.d.next = self.descriptor.val();
                self.quarter.d.next = i.into();
                if self.descriptor.val().error_code == k::CODE_TIMEOUT {
                    self.failure.d.next = k::READ_TIMEOUT.into();
                } else if self.descriptor.val().error_code == k::CODE_POISONED
                    || self.descriptor.val().poisoned
                {
                    self.failure.d.next = k::READ_POISONED.into();
                } else if self.descriptor.val().error_code == k::CODE_BAD_STATUS
                    || self.descriptor.val().status.any()
                {
                    self.failure.d.next = k::READ_REFUSED.into();
                } else if self.descriptor.val().error_code.any()
                    || self.descriptor.val().odd_address.any()
                    || self.descriptor.val().odd_octets.any()
                    || self.descriptor.val().odd_dwords.any()
                    || self.descriptor.val().lines == 0
                    || self.descriptor.val().lines > self.descriptor.val().remaining
                {
                    self.failure.d.next = k::BAD_COMPLETION.into();
                }
            }
            self.ends_here.next = self.starts.q.val().get_bit(i)
                && self.descriptor.val().request_completed
                && self.descriptor.val().error_code != k::CODE_UNKNOWN_TAG;
            self.ends.next = self.ends.val() + bits::<3>(self.ends_here.val());
        }
        self.ended.d.next = self.ends.val();
        if self.discontinued.q.val() {
            self.failure.d.next = k::READ_POISONED.into();
        }

        // The card halts on a fault, and must find no half of a completion here when it restarts.
        if self.reset.val() || self.failure.q.val().any() {
            self.open.d.next.lines = 0.into();
        }
    }
}
