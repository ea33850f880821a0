//! Packs uplink records into the uplink store.

use super::job::{Beat, BeatBits};
use super::record::RecordHeader;
use crate::base::prelude::*;

/// Words kept free: for the beats already under way, and the line that the reader has begun.
const RESERVE_WORDS: usize = 128;

constants! {
    ROW_LANES = 2 * LANES;
    LIMIT = STORE_WORDS - RESERVE_WORDS;
}

/// From none to all of the 9 words of a beat and its header.
type BeatWords = InWords<{ index_bits(LANES + 2) }>;
/// A bit for each word of two rows, since a beat may run on into the second.
type LanesOfTwoRows = Word<{ 2 * RowLanes::BITS }>;
slices!(Position { lane_of_row: InWords<{ LANE_SHIFT + 1 }> });

/// A bit for each word of an even line and of an odd one.
#[bundle]
struct RowLanes {
    even: Lanes,
    odd: Lanes,
}

/// A beat with its place in the store.
#[bundle]
struct Placed {
    /// The SDU's words, each in the lane that it goes to.
    data: Line,
    header: RingWord,
    /// All lanes that are written, and the header's.
    lanes: RowLanes,
    header_lane: RowLanes,
    even_row: StoreRow,
    odd_row: StoreRow,
    end: Position,
}

/// Appends a beat and its header in one cycle, which takes two lines when they straddle.
///
/// `produced` follows 3 cycles after the beat, and `line` 2 cycles after `read`. The store is kept
/// up to `freed`; `almost_full` rises well before it is full.
#[circuit]
pub(super) struct Pack {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub beat: Input<Beat>,
    pub almost_full: Output<bool>,
    pub produced: Output<Position>,
    pub freed: Input<Position>,
    pub read: Input<bool>,
    pub read_line: Input<StoreLine>,
    pub line: Output<Line>,
    even: LaneRam<StoreRow>,
    odd: LaneRam<StoreRow>,
    padded: Reg<Line>,
    header: Reg<RecordHeader>,
    has_header: Reg<bool>,
    words: Reg<BeatWords>,
    cursor: Reg<Position>,
    placed: Reg<Placed>,
    stored: Reg<Position>,
    has_room: Reg<bool>,
    reading_odd: Reg<bool>,
    line_read: Reg<Line>,
    turn: Wire<Lane>,
    turned: Wire<Line>,
    lanes: Wire<LanesOfTwoRows>,
    even_header: Wire<Lanes>,
    odd_header: Wire<Lanes>,
    even_data: Wire<Line>,
    odd_data: Wire<Line>,
    lane_mask: Wire<Line>,
    lane_header: Wire<Line>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Pack {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, padded, header, has_header, words, cursor, placed, stored);
        dff_setup!(self, clock, has_room, reading_odd, line_read);
        clock!(self, clock, even, odd);
        self.produced.next = self.stored.q.val();
        self.almost_full.next = !self.has_room.q.val();
        self.line.next = self.line_read.q.val();
        self.has_room.d.next =
            bit_cast::<Position>(self.cursor.q.val() - self.freed.val()) < k::LIMIT;

        self.padded.d.next = self.beat.val().data
            & !(!Line::default() << (bit_cast::<BeatBits>(self.beat.val().octets) << OCTET_SHIFT));
        self.header.d.next = self.beat.val().header;
        self.has_header.d.next = self.beat.val().first;
        self.words.d.next =
            bit_cast::<BeatWords>((self.beat.val().octets + (WORD_OCTETS - 1)) >> WORD_SHIFT)
                + bit_cast::<BeatWords>(self.beat.val().first);

        self.turn.next = self.cursor.q.val().lane() + bit_cast::<Lane>(self.has_header.q.val());
        self.turned.next = self.padded.q.val();
        for i in 0..3 {
            if self.turn.val().get_bit(i) {
                self.turned.next = (self.turned.val() << (WORD_BITS << i))
                    | (self.turned.val() >> (LINE_BITS - (WORD_BITS << i)));
            }
        }
        self.lanes.next = !(!LanesOfTwoRows::default() << self.words.q.val());
        self.lanes.next = self.lanes.val() << self.cursor.q.val().lane_of_row();
        self.cursor.d.next = self.cursor.q.val() + bit_cast::<Position>(self.words.q.val());
        self.placed.d.next.data = self.turned.val();
        self.placed.d.next.header = self.header.q.val().into();
        self.placed.d.next.lanes =
            bit_cast::<RowLanes>(self.lanes.val() | (self.lanes.val() >> k::ROW_LANES));
        self.placed.d.next.header_lane = bit_cast::<RowLanes>(
            bit_cast::<LanesOfTwoRows>(self.has_header.q.val())
                << self.cursor.q.val().lane_of_row(),
        );
        self.placed.d.next.odd_row = self.cursor.q.val().line().row();
        self.placed.d.next.even_row = self.cursor.q.val().line().row()
            + bit_cast::<StoreRow>(self.cursor.q.val().line().odd());
        self.placed.d.next.end = self.cursor.q.val() + bit_cast::<Position>(self.words.q.val());

        self.even_header.next = self.placed.q.val().header_lane.even;
        self.odd_header.next = self.placed.q.val().header_lane.odd;
        self.even_data.next = self.placed.q.val().data;
        self.odd_data.next = self.placed.q.val().data;
        self.lane_mask.next = !Line::default() >> (LINE_BITS - WORD_BITS);
        self.lane_header.next = bit_cast::<Line>(self.placed.q.val().header);
        for i in 0..8 {
            if self.even_header.val().get_bit(i) {
                self.even_data.next = (self.even_data.val()
                    & !(self.lane_mask.val() << (WORD_BITS * i)))
                    | (self.lane_header.val() << (WORD_BITS * i));
            }
            if self.odd_header.val().get_bit(i) {
                self.odd_data.next = (self.odd_data.val()
                    & !(self.lane_mask.val() << (WORD_BITS * i)))
                    | (self.lane_header.val() << (WORD_BITS * i));
            }
        }
        self.even.write_lanes.next = self.placed.q.val().lanes.even;
        self.odd.write_lanes.next = self.placed.q.val().lanes.odd;
        self.even.write_address.next = self.placed.q.val().even_row;
        self.odd.write_address.next = self.placed.q.val().odd_row;
        self.even.write_data.next = self.even_data.val();
        self.odd.write_data.next = self.odd_data.val();
        self.stored.d.next = self.placed.q.val().end;

        self.even.read.next = self.read.val() && !self.read_line.val().odd();
        self.odd.read.next = self.read.val() && self.read_line.val().odd();
        self.even.read_address.next = self.read_line.val().row();
        self.odd.read_address.next = self.read_line.val().row();
        self.reading_odd.d.next = self.read_line.val().odd();
        if self.reading_odd.q.val() {
            self.line_read.d.next = self.odd.read_data.val();
        } else {
            self.line_read.d.next = self.even.read_data.val();
        }

        if self.reset.val() {
            self.cursor.d.next = 0.into();
        }
    }
}
