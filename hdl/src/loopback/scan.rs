//! Finds the headers in the downlink store.

use crate::base::prelude::*;
use crate::stream::LineWrite;

/// A record header or a batch descriptor, and the positions of what it covers.
#[bundle]
pub(super) struct Found {
    pub valid: bool,
    pub word: Word<64>,
    pub start: Word<14>,
    pub end: Word<14>,
}

/// The words of one line that are known to be stored.
#[bundle]
struct Span {
    valid: bool,
    line: Word<11>,
    /// The lane after the last of them: 1 to 8.
    end_lane: Word<4>,
}

/// Reads the store line by line up to `filled`, and steps from header to header.
///
/// Each cycle it finds a header, or leaves a line, or both if the line is whole. It starts nothing
/// unless `ready`, and `found` is valid for one cycle. Latency: 4 cycles.
#[circuit]
pub(super) struct Scan {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<LineWrite>,
    pub filled: Input<Word<14>>,
    pub ready: Input<bool>,
    pub found: Output<Found>,
    pub moving: Output<bool>,
    store: LaneRam<Word<10>>,
    asked: Reg<Word<14>>,
    arriving: Reg<Span>,
    span: Reg<Span>,
    line: Reg<Word<512>>,
    /// For each lane, taken as a header: where the next would be, in words from the line's start.
    hops: Reg<Word<96>>,
    /// For each lane, whether that is beyond the line.
    leaving: Reg<Word<8>>,
    /// The next header, in words from the start of the first line that has not been left.
    cursor: Reg<Word<12>>,
    in_span: Reg<bool>,
    result: Reg<Found>,
    lane: Wire<Word<3>>,
    hop: Wire<Word<12>>,
    next_cursor: Wire<Word<12>>,
    next_lane: Wire<Word<4>>,
    step: Wire<bool>,
    advance: Wire<bool>,
    line_over: Wire<bool>,
    lane_length: Wire<Word<14>>,
    short_end: Wire<Word<8>>,
    lane_end: Wire<Word<15>>,
    lane_hop: Wire<Word<12>>,
    lane_leaves: Wire<bool>,
    new_hops: Wire<Word<96>>,
    new_leaving: Wire<Word<8>>,
}

#[scheduled]
impl Logic for Scan {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, asked, arriving, span, line, hops, leaving, cursor, in_span);
        dff_setup!(self, clock, result);
        clock!(self, clock, store);
        self.found.next = self.result.q.val();
        self.store.write_lanes.next = self.write.val().lanes;
        self.store.write_address.next = self.write.val().line;
        self.store.write_data.next = self.write.val().data;

        self.lane.next = bits::<3>(self.cursor.q.val());
        self.hop.next = 0.into();
        for i in 0..8 {
            if self.lane.val() == i {
                self.hop.next = self.hops.q.val().get_bits::<12>(12 * i);
            }
        }
        self.step.next = self.in_span.q.val() && self.ready.val();
        self.result.d.next.valid = self.step.val();
        self.result.d.next.word = self.line.q.val().get_bits::<64>(self.lane.val().index() * 64);
        self.result.d.next.start =
            ((bits::<14>(self.span.q.val().line) << 3) | bits::<14>(self.lane.val())) + 1;
        self.result.d.next.end =
            (bits::<14>(self.span.q.val().line) << 3) + bits::<14>(self.hop.val());

        // `advance` enables a whole line's registers, so all that it needs is known a cycle ahead.
        self.advance.next = !self.in_span.q.val()
            || (self.ready.val() && self.leaving.q.val().get_bit(self.lane.val().index()));
        self.moving.next = self.span.q.val().valid && (self.ready.val() || !self.in_span.q.val());
        self.next_cursor.next = self.cursor.q.val();
        if self.step.val() {
            self.next_cursor.next = self.hop.val();
        }
        self.line_over.next = self.span.q.val().valid && (self.span.q.val().end_lane & 8).any();
        self.next_lane.next =
            bits::<4>(self.next_cursor.val()) ^ (bits::<4>(self.line_over.val()) << 3);
        self.cursor.d.next = self.next_cursor.val();
        if self.advance.val() {
            self.in_span.d.next = self.arriving.q.val().valid
                && !self.next_cursor.val().get_bits::<8>(4).any()
                && self.next_lane.val() < self.arriving.q.val().end_lane;
            if self.line_over.val() {
                self.cursor.d.next = self.next_cursor.val() - 8;
            }
        } else {
            self.in_span.d.next =
                self.next_cursor.val().get_bits::<4>(0) < self.span.q.val().end_lane;
        }

        // Working out all eight hops ahead keeps the addition out of the cursor's loop.
        self.new_hops.next = 0.into();
        self.new_leaving.next = 0.into();
        for i in 0..8 {
            self.lane_length.next = self.store.read_data.val().get_bits::<14>(64 * i);
            self.lane_end.next = bits::<15>(self.lane_length.val()) + (8 * i + 15);
            self.short_end.next = bits::<8>(self.lane_length.val() & 63) + (8 * i + 15);
            if self.store.read_data.val().get_bit(64 * i + 23) {
                self.lane_hop.next = (i + 1).into();
                self.lane_leaves.next = i == 7;
            } else {
                self.lane_hop.next = self.lane_end.val().get_bits::<12>(3);
                self.lane_leaves.next = self.lane_length.val().get_bits::<8>(6).any()
                    || self.short_end.val().get_bits::<2>(6).any();
            }
            self.new_hops.next =
                self.new_hops.val() | (bits::<96>(self.lane_hop.val()) << (12 * i));
            self.new_leaving.next =
                self.new_leaving.val() | (bits::<8>(self.lane_leaves.val()) << i);
        }

        self.store.read.next = self.advance.val() && self.asked.q.val() != self.filled.val();
        self.store.read_address.next = self.asked.q.val().get_bits::<10>(3);
        if self.advance.val() {
            self.span.d.next = self.arriving.q.val();
            self.line.d.next = self.store.read_data.val();
            self.hops.d.next = self.new_hops.val();
            self.leaving.d.next = self.new_leaving.val();
            self.arriving.d.next.valid = self.asked.q.val() != self.filled.val();
            self.arriving.d.next.line = self.asked.q.val().get_bits::<11>(3);
            if self.asked.q.val().get_bits::<11>(3) == self.filled.val().get_bits::<11>(3) {
                self.asked.d.next = self.filled.val();
                self.arriving.d.next.end_lane = bits::<4>(self.filled.val().get_bits::<3>(0));
            } else {
                self.asked.d.next = (self.asked.q.val() | 7) + 1;
                self.arriving.d.next.end_lane = 8.into();
            }
        }

        if self.reset.val() {
            self.asked.d.next = 0.into();
            self.cursor.d.next = 0.into();
            self.in_span.d.next = false;
            self.arriving.d.next.valid = false;
            self.span.d.next.valid = false;
        }
    }
}
