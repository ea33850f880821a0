//! Finds the headers in the downlink store.

use super::hops::{Hop, Hops, LineHops, Place};
use crate::base::prelude::*;
use crate::stream::{Delay, LineWrite};

const STORE_LATENCY: usize = 2;

constants! {
    HOP_BITS = Hop::BITS;
}

/// A line of the store, with the lap of its position.
type LapLine = InLines<{ Position::BITS - LANE_SHIFT }>;
/// From 1 to all 8 words of a line.
type Words = InWords<{ LANE_SHIFT + 1 }>;
slices!(Words { short: Lane, whole: bool });

/// Where a record header or a batch descriptor is.
#[bundle]
pub(super) struct Spot {
    pub valid: bool,
    pub position: Position,
}

#[bundle]
pub(super) struct Found {
    pub spot: Spot,
    pub word: RingWord,
}

/// The first words of one line, as far as they are known to be stored.
#[bundle]
struct Span {
    valid: bool,
    line: LapLine,
    words: Words,
}

/// Goes through the store line by line up to `filled`, and steps from header to header.
///
/// Each cycle it finds a header, or leaves a line, or both if the line is whole. It starts nothing
/// unless `ready`, and `found` is valid for one cycle. `filled` must follow a `write` by 2 cycles
/// or more. Latency: 6 cycles.
#[circuit]
pub(super) struct Scan {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<LineWrite>,
    pub filled: Input<Position>,
    pub ready: Input<bool>,
    pub found: Output<Found>,
    pub moving: Output<bool>,
    hops: Hops,
    asked: Reg<Position>,
    arriving: Reg<Span>,
    span: Reg<Span>,
    span_hops: Reg<LineHops>,
    /// The next header.
    cursor: Reg<Place>,
    in_span: Reg<bool>,
    spot: Reg<Spot>,
    store: LaneRam<StoreLine, STORE_LATENCY>,
    beside_store: Delay<Spot>,
    result: Reg<Found>,
    hop: Wire<Hop>,
    advance: Wire<bool>,
    k: k::Declared,
}

impl Scan {
    pub(super) fn new() -> Self {
        Self { beside_store: Delay::new(STORE_LATENCY), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Scan {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, asked, arriving, span, span_hops, cursor, in_span, spot, result);
        clock!(self, clock, hops, store, beside_store);
        self.found.next = self.result.q.val();
        self.moving.next = self.span.q.val().valid && (self.ready.val() || !self.in_span.q.val());

        self.hop.next = self
            .span_hops
            .q
            .val()
            .get_bits::<{ Hop::BITS }>(self.cursor.q.val().lane.index() * k::HOP_BITS)
            .into();
        if !self.in_span.q.val() {
            self.in_span.d.next = self.arriving.q.val().valid
                && bit_cast::<StoreLine>(self.arriving.q.val().line) == self.cursor.q.val().line
                && bit_cast::<Words>(self.cursor.q.val().lane) < self.arriving.q.val().words;
        } else if self.ready.val() {
            self.cursor.d.next = self.hop.val().target;
            if self.hop.val().leaves {
                self.in_span.d.next = self.arriving.q.val().valid
                    && self.span.q.val().words.whole()
                    && self.hop.val().adjacent
                    && bit_cast::<Words>(self.hop.val().target.lane) < self.arriving.q.val().words;
            } else {
                self.in_span.d.next =
                    bit_cast::<Words>(self.hop.val().target.lane) < self.span.q.val().words;
            }
        }

        self.advance.next = !self.in_span.q.val() || (self.ready.val() && self.hop.val().leaves);
        self.hops.write.next = self.write.val();
        self.hops.read.next = self.advance.val();
        self.hops.line.next = self.asked.q.val().line();
        if self.advance.val() {
            self.span.d.next = self.arriving.q.val();
            self.span_hops.d.next = self.hops.found.val();
            self.arriving.d.next.valid = self.asked.q.val() != self.filled.val();
            self.arriving.d.next.line = bit_cast::<LapLine>(self.asked.q.val() >> LANE_SHIFT);
            if (self.asked.q.val() >> LANE_SHIFT) == (self.filled.val() >> LANE_SHIFT) {
                self.asked.d.next = self.filled.val();
                self.arriving.d.next.words = bit_cast::<Words>(self.filled.val().lane());
            } else {
                self.asked.d.next = (self.asked.q.val() | (LANES - 1)) + 1;
                self.arriving.d.next.words = LANES.into();
            }
        }

        self.spot.d.next.valid = self.in_span.q.val() && self.ready.val();
        self.spot.d.next.position = (bit_cast::<Position>(self.span.q.val().line) << LANE_SHIFT)
            | bit_cast::<Position>(self.cursor.q.val().lane);
        self.store.write_lanes.next = self.write.val().lanes;
        self.store.write_address.next = self.write.val().line;
        self.store.write_data.next = self.write.val().data;
        self.store.read.next = self.spot.q.val().valid;
        self.store.read_address.next = self.spot.q.val().position.line();
        self.beside_store.early.next = self.spot.q.val();
        self.result.d.next.spot = self.beside_store.late.val();
        self.result.d.next.word = self.store.read_data.val().get_bits::<WORD_BITS>(
            self.beside_store.late.val().position.lane().index() * WORD_BITS,
        );

        if self.reset.val() {
            self.asked.d.next = 0.into();
            self.cursor.d.next = Place::default();
            self.in_span.d.next = false;
            self.arriving.d.next.valid = false;
            self.span.d.next.valid = false;
        }
    }
}
