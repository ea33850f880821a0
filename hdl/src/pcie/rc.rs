//! The requester completion port.
//!
//! Reads are whole aligned lines, and a host splits only on multiples of 64 octets, so every good
//! completion is 3 dwords and then whole lines. Each of its lines thus ends in a beat of its own,
//! and it is the last completion to start in its beat, though up to four may.

use ueloop_abi::Fault;

use super::{DwordIndex, QUARTER_BITS, QUARTERS, QuarterIndex, RcUser};
use crate::base::prelude::*;
use crate::dma::link::{CompletionLine, PacketLines, PacketTag, PageLine};

constants! {
    QUARTER = QUARTER_BITS;
    QUARTER_INDEX = QuarterIndex::BITS;
    DESCRIPTOR = Descriptor::BITS;
    CODE_POISONED = 1;
    CODE_BAD_STATUS = 2;
    CODE_UNKNOWN_TAG = 6;
    CODE_TIMEOUT = 9;
    READ_REFUSED = Fault::ReadRefused;
    READ_POISONED = Fault::ReadPoisoned;
    READ_TIMEOUT = Fault::ReadTimeout;
    BAD_COMPLETION = Fault::BadCompletion;
}

/// How many reads end in a cycle: up to one in each quarter.
pub(crate) type EndedReads = Word<{ index_bits(QUARTERS + 1) }>;
/// A bit for each quarter of a beat, or for each completion that starts in it.
type QuarterSet = Word<QUARTERS>;
/// A [`QuarterIndex`] for each completion that starts in a beat, that of the first lowest.
type StartQuarters = Word<{ QUARTERS * QuarterIndex::BITS }>;
/// All of a beat that can be the start of a line.
type Tail = Word<{ LINE_BITS - Descriptor::BITS }>;

#[bundle]
struct Descriptor {
    odd_address: InOctets<LINE_SHIFT>,
    page_line: PageLine,
    error_code: Word<4>,
    odd_octets: InOctets<LINE_SHIFT>,
    remaining: PacketLines,
    locked: bool,
    request_completed: bool,
    reserved: bool,
    odd_dwords: DwordIndex,
    lines: PacketLines,
    status: Word<3>,
    poisoned: bool,
    requester: Word<17>,
    tag: PacketTag,
    completer: Word<24>,
}

/// `tuser`, up to its parity.
#[bundle]
struct Sideband {
    byte_enables: Word<LINE_OCTETS>,
    starts: QuarterSet,
    start_quarters: StartQuarters,
    ends: QuarterSet,
    end_dwords: Word<{ QUARTERS * DwordIndex::BITS }>,
    discontinue: bool,
}

/// The tail of the beat before, and this beat.
#[bundle]
struct TwoBeats {
    earlier: Tail,
    later: Line,
}

/// Turns completions into lines, one a beat. It is always ready. Latency: 2 cycles.
///
/// `fault` and `finished` are for one cycle, and come no later than the line that they concern.
#[circuit]
pub(crate) struct Completions {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub tdata: Input<Line>,
    pub tuser: Input<RcUser>,
    pub tvalid: Input<bool>,
    pub line: Output<CompletionLine>,
    pub fault: Output<FaultCode>,
    /// How many reads have ended, well or badly.
    pub finished: Output<EndedReads>,
    beat_valid: Reg<bool>,
    beat: Reg<Line>,
    earlier: Reg<Tail>,
    starting: Reg<QuarterSet>,
    start_quarters: Reg<StartQuarters>,
    discontinued: Reg<bool>,
    /// The completion under way, counted down line by line, and the quarter that it started in.
    open: Reg<Descriptor>,
    quarter: Reg<QuarterIndex>,
    result: Reg<CompletionLine>,
    failure: Reg<FaultCode>,
    ended: Reg<EndedReads>,
    sideband: Wire<Sideband>,
    /// The quarters of the beat in which a completion starts.
    starts: Wire<QuarterSet>,
    is_starting: Wire<bool>,
    start: Wire<QuarterIndex>,
    descriptor: Wire<Descriptor>,
    ends_here: Wire<bool>,
    ends: Wire<EndedReads>,
    beats: Wire<TwoBeats>,
    joined: Wire<Word<{ TwoBeats::BITS }>>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Completions {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, beat_valid, beat, earlier, starting, start_quarters, discontinued);
        dff_setup!(self, clock, open, quarter, result, failure, ended);
        self.line.next = self.result.q.val();
        self.fault.next = self.failure.q.val();
        self.finished.next = self.ended.q.val();

        self.sideband.next = bit_cast::<Sideband>(self.tuser.val());
        self.starting.d.next = 0.into();
        if self.tvalid.val() {
            self.starting.d.next = self.sideband.val().starts;
        }
        self.start_quarters.d.next = self.sideband.val().start_quarters;
        self.discontinued.d.next = self.tvalid.val() && self.sideband.val().discontinue;
        self.beat_valid.d.next = self.tvalid.val();
        self.beat.d.next = self.tdata.val();
        if self.beat_valid.q.val() {
            self.earlier.d.next = bit_cast::<Tail>(self.beat.q.val() >> k::DESCRIPTOR);
        }

        self.beats.next.earlier = self.earlier.q.val();
        self.beats.next.later = self.beat.q.val();
        self.joined.next = self.beats.val().into();
        match self.quarter.q.val().index() {
            0 => self.result.d.next.data = self.joined.val().get_bits::<LINE_BITS>(0),
            1 => self.result.d.next.data = self.joined.val().get_bits::<LINE_BITS>(k::QUARTER),
            2 => self.result.d.next.data = self.joined.val().get_bits::<LINE_BITS>(2 * k::QUARTER),
            _ => self.result.d.next.data = self.joined.val().get_bits::<LINE_BITS>(3 * k::QUARTER),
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

        self.starts.next = 0.into();
        for i in 0..4 {
            self.start.next = self
                .start_quarters
                .q
                .val()
                .get_bits::<{ QuarterIndex::BITS }>(k::QUARTER_INDEX * i);
            self.is_starting.next = self.starting.q.val().get_bit(i);
            self.starts.next = self.starts.val()
                | (bit_cast::<QuarterSet>(self.is_starting.val()) << self.start.val());
        }
        self.failure.d.next = 0.into();
        self.ends.next = 0.into();
        for i in 0..4 {
            self.descriptor.next =
                self.beat.q.val().get_bits::<{ Descriptor::BITS }>(k::QUARTER * i).into();
            if self.starts.val().get_bit(i) {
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
            self.ends_here.next = self.starts.val().get_bit(i)
                && self.descriptor.val().request_completed
                && self.descriptor.val().error_code != k::CODE_UNKNOWN_TAG;
            self.ends.next = self.ends.val() + bit_cast::<EndedReads>(self.ends_here.val());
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
