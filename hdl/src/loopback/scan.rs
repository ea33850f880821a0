//! Finds the headers in the downlink store.

use super::record::{RECORD_OVERHEAD, RecordHeader};
use crate::base::prelude::*;
use crate::stream::LineWrite;

constants! {
    DISTANCE_BITS = Distance::BITS;
    OVERHEAD = RECORD_OVERHEAD;
}

/// Words from the start of a line: enough for the longest length that a header can give.
type Distance = InWords<{ Length::BITS + 1 - WORD_SHIFT }>;
slices!(Distance { lane: Lane });
slices!(Distance { near: LaneOfTwo, far: Word<{ Distance::BITS - LaneOfTwo::BITS }> });

/// A word's place in a line or in the next.
type LaneOfTwo = InWords<{ LANE_SHIFT + 1 }>;
slices!(LaneOfTwo { lane: Lane, in_next_line: bool });

/// A line of the store, with the lap of its position.
type LapLine = InLines<{ Position::BITS - LANE_SHIFT }>;
type Distances = Word<{ LANES * Distance::BITS }>;
/// Where an SDU ends, from the start of its header's line; and that of its length's low bits alone.
type End = InOctets<{ Length::BITS + 1 }>;
type ShortEnd = InOctets<{ LINE_SHIFT + 2 }>;

/// A record header or a batch descriptor, and the positions of what it covers.
#[bundle]
pub(super) struct Found {
    pub valid: bool,
    pub word: RingWord,
    pub start: Position,
    pub end: Position,
}

/// The words of one line that are known to be stored.
#[bundle]
struct Span {
    valid: bool,
    line: LapLine,
    /// The lane after the last of them: 1 to 8.
    end_lane: LaneOfTwo,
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
    pub filled: Input<Position>,
    pub ready: Input<bool>,
    pub found: Output<Found>,
    pub moving: Output<bool>,
    store: LaneRam<StoreLine>,
    asked: Reg<Position>,
    arriving: Reg<Span>,
    span: Reg<Span>,
    line: Reg<Line>,
    /// For each lane, taken as a header: where the next would be, in words from the line's start.
    hops: Reg<Distances>,
    /// For each lane, whether that is beyond the line.
    leaving: Reg<Lanes>,
    /// The next header, in words from the start of the first line that has not been left.
    cursor: Reg<Distance>,
    in_span: Reg<bool>,
    result: Reg<Found>,
    lane: Wire<Lane>,
    hop: Wire<Distance>,
    next_cursor: Wire<Distance>,
    next_lane: Wire<LaneOfTwo>,
    step: Wire<bool>,
    advance: Wire<bool>,
    line_over: Wire<bool>,
    lane_header: Wire<RecordHeader>,
    lane_length: Wire<Length>,
    short_end: Wire<ShortEnd>,
    lane_end: Wire<End>,
    lane_hop: Wire<Distance>,
    lane_leaves: Wire<bool>,
    new_hops: Wire<Distances>,
    new_leaving: Wire<Lanes>,
    k: k::Declared,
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

        self.lane.next = self.cursor.q.val().lane();
        self.hop.next = 0.into();
        for i in 0..8 {
            if self.lane.val() == i {
                self.hop.next =
                    self.hops.q.val().get_bits::<{ Distance::BITS }>(k::DISTANCE_BITS * i).into();
            }
        }
        self.step.next = self.in_span.q.val() && self.ready.val();
        self.result.d.next.valid = self.step.val();
        self.result.d.next.word =
            self.line.q.val().get_bits::<WORD_BITS>(self.lane.val().index() * WORD_BITS);
        self.result.d.next.start = ((bit_cast::<Position>(self.span.q.val().line) << LANE_SHIFT)
            | bit_cast::<Position>(self.lane.val()))
            + 1;
        self.result.d.next.end = (bit_cast::<Position>(self.span.q.val().line) << LANE_SHIFT)
            + bit_cast::<Position>(self.hop.val());

        // `advance` enables a whole line's registers, so all that it needs is known a cycle ahead.
        self.advance.next = !self.in_span.q.val()
            || (self.ready.val() && self.leaving.q.val().get_bit(self.lane.val().index()));
        self.moving.next = self.span.q.val().valid && (self.ready.val() || !self.in_span.q.val());
        self.next_cursor.next = self.cursor.q.val();
        if self.step.val() {
            self.next_cursor.next = self.hop.val();
        }
        self.line_over.next = self.span.q.val().valid && self.span.q.val().end_lane.in_next_line();
        self.next_lane.next = self.next_cursor.val().near()
            ^ (bit_cast::<LaneOfTwo>(self.line_over.val()) << LANE_SHIFT);
        self.cursor.d.next = self.next_cursor.val();
        if self.advance.val() {
            self.in_span.d.next = self.arriving.q.val().valid
                && !self.next_cursor.val().far().any()
                && self.next_lane.val() < self.arriving.q.val().end_lane;
            if self.line_over.val() {
                self.cursor.d.next = self.next_cursor.val() - LANES;
            }
        } else {
            self.in_span.d.next = self.next_cursor.val().near() < self.span.q.val().end_lane;
        }

        // Working out all eight hops ahead keeps the addition out of the cursor's loop.
        self.new_hops.next = 0.into();
        self.new_leaving.next = 0.into();
        for i in 0..8 {
            self.lane_header.next =
                self.store.read_data.val().get_bits::<WORD_BITS>(WORD_BITS * i).into();
            self.lane_length.next = bit_cast::<Length>(self.lane_header.val().length);
            self.lane_end.next =
                bit_cast::<End>(self.lane_length.val()) + (WORD_OCTETS * i + k::OVERHEAD);
            self.short_end.next = bit_cast::<ShortEnd>(self.lane_length.val().in_line())
                + (WORD_OCTETS * i + k::OVERHEAD);
            if self.lane_header.val().descriptor {
                self.lane_hop.next = (i + 1).into();
                self.lane_leaves.next = i + 1 == LANES;
            } else {
                self.lane_hop.next = bit_cast::<Distance>(self.lane_end.val() >> WORD_SHIFT);
                self.lane_leaves.next = self.lane_length.val().lines().any()
                    || (self.short_end.val() >> LINE_SHIFT).any();
            }
            self.new_hops.next = self.new_hops.val()
                | (bit_cast::<Distances>(self.lane_hop.val()) << (k::DISTANCE_BITS * i));
            self.new_leaving.next =
                self.new_leaving.val() | (bit_cast::<Lanes>(self.lane_leaves.val()) << i);
        }

        self.store.read.next = self.advance.val() && self.asked.q.val() != self.filled.val();
        self.store.read_address.next = self.asked.q.val().line();
        if self.advance.val() {
            self.span.d.next = self.arriving.q.val();
            self.line.d.next = self.store.read_data.val();
            self.hops.d.next = self.new_hops.val();
            self.leaving.d.next = self.new_leaving.val();
            self.arriving.d.next.valid = self.asked.q.val() != self.filled.val();
            self.arriving.d.next.line = bit_cast::<LapLine>(self.asked.q.val() >> LANE_SHIFT);
            if (self.asked.q.val() >> LANE_SHIFT) == (self.filled.val() >> LANE_SHIFT) {
                self.asked.d.next = self.filled.val();
                self.arriving.d.next.end_lane = bit_cast::<LaneOfTwo>(self.filled.val().lane());
            } else {
                self.asked.d.next = (self.asked.q.val() | (LANES - 1)) + 1;
                self.arriving.d.next.end_lane = LANES.into();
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
