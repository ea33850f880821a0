//! Packs uplink records into the uplink store.

use super::job::Beat;
use crate::base::prelude::*;

/// Words kept free: for the beats already under way, and the line that the reader has begun.
const RESERVE_WORDS: usize = 128;

constants! {
    LIMIT = 8192 - RESERVE_WORDS;
}

/// A beat with its place in the store.
#[bundle]
struct Placed {
    /// The SDU's words, each in the lane that it goes to.
    data: Word<512>,
    header: Word<64>,
    /// The lanes of the even line, then of the odd one: all that are written, and the header's.
    lanes: Word<16>,
    header_lane: Word<16>,
    even_line: Word<9>,
    odd_line: Word<9>,
    end: Word<14>,
}

/// Appends a beat and its header in one cycle, which takes two lines when they straddle.
///
/// `produced` follows 3 cycles after the beat, and `line` 2 cycles after `read`. The store is kept
/// up to `freed`; `roomy` falls well before it is full.
#[circuit]
pub(super) struct Pack {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub beat: Input<Beat>,
    pub roomy: Output<bool>,
    pub produced: Output<Word<14>>,
    pub freed: Input<Word<14>>,
    pub read: Input<bool>,
    pub read_line: Input<Word<10>>,
    pub line: Output<Word<512>>,
    even: LaneRam<Word<9>>,
    odd: LaneRam<Word<9>>,
    padded: Reg<Word<512>>,
    header: Reg<Word<64>>,
    has_header: Reg<bool>,
    words: Reg<Word<4>>,
    cursor: Reg<Word<14>>,
    placed: Reg<Placed>,
    stored: Reg<Word<14>>,
    has_room: Reg<bool>,
    reading_odd: Reg<bool>,
    line_read: Reg<Word<512>>,
    turn: Wire<Word<3>>,
    turned: Wire<Word<512>>,
    lanes: Wire<Word<32>>,
    header_lanes: Wire<Word<16>>,
    even_data: Wire<Word<512>>,
    odd_data: Wire<Word<512>>,
    lane_mask: Wire<Word<512>>,
    lane_header: Wire<Word<512>>,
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
        self.roomy.next = self.has_room.q.val();
        self.line.next = self.line_read.q.val();
        self.has_room.d.next = bits::<14>(self.cursor.q.val() - self.freed.val()) < k::LIMIT;

        self.padded.d.next =
            self.beat.val().data & !(!bits::<512>(0) << (bits::<10>(self.beat.val().octets) << 3));
        self.header.d.next = self.beat.val().header;
        self.has_header.d.next = self.beat.val().first;
        self.words.d.next =
            bits::<4>((self.beat.val().octets + 7) >> 3) + bits::<4>(self.beat.val().first);

        self.turn.next = bits::<3>(self.cursor.q.val()) + bits::<3>(self.has_header.q.val());
        self.turned.next = self.padded.q.val();
        for i in 0..3 {
            if self.turn.val().get_bit(i) {
                self.turned.next =
                    (self.turned.val() << (64 << i)) | (self.turned.val() >> (512 - (64 << i)));
            }
        }
        self.lanes.next = !(!bits::<32>(0) << self.words.q.val());
        self.lanes.next = self.lanes.val() << self.cursor.q.val().get_bits::<4>(0);
        self.cursor.d.next = self.cursor.q.val() + bits::<14>(self.words.q.val());
        self.placed.d.next.data = self.turned.val();
        self.placed.d.next.header = self.header.q.val();
        self.placed.d.next.lanes =
            self.lanes.val().get_bits::<16>(0) | self.lanes.val().get_bits::<16>(16);
        self.placed.d.next.header_lane =
            bits::<16>(self.has_header.q.val()) << self.cursor.q.val().get_bits::<4>(0);
        self.placed.d.next.odd_line = self.cursor.q.val().get_bits::<9>(4);
        self.placed.d.next.even_line =
            self.cursor.q.val().get_bits::<9>(4) + bits::<9>(self.cursor.q.val().get_bit(3));
        self.placed.d.next.end = self.cursor.q.val() + bits::<14>(self.words.q.val());

        self.header_lanes.next = self.placed.q.val().header_lane;
        self.even_data.next = self.placed.q.val().data;
        self.odd_data.next = self.placed.q.val().data;
        self.lane_mask.next = !bits::<512>(0) >> 448;
        self.lane_header.next = bits::<512>(self.placed.q.val().header);
        for i in 0..8 {
            if self.header_lanes.val().get_bit(i) {
                self.even_data.next = (self.even_data.val() & !(self.lane_mask.val() << (64 * i)))
                    | (self.lane_header.val() << (64 * i));
            }
            if self.header_lanes.val().get_bit(8 + i) {
                self.odd_data.next = (self.odd_data.val() & !(self.lane_mask.val() << (64 * i)))
                    | (self.lane_header.val() << (64 * i));
            }
        }
        self.even.write_lanes.next = bits::<8>(self.placed.q.val().lanes);
        self.odd.write_lanes.next = bits::<8>(self.placed.q.val().lanes >> 8);
        self.even.write_address.next = self.placed.q.val().even_line;
        self.odd.write_address.next = self.placed.q.val().odd_line;
        self.even.write_data.next = self.even_data.val();
        self.odd.write_data.next = self.odd_data.val();
        self.stored.d.next = self.placed.q.val().end;

        self.even.read.next = self.read.val() && !self.read_line.val().get_bit(0);
        self.odd.read.next = self.read.val() && self.read_line.val().get_bit(0);
        self.even.read_address.next = self.read_line.val().get_bits::<9>(1);
        self.odd.read_address.next = self.read_line.val().get_bits::<9>(1);
        self.reading_odd.d.next = self.read_line.val().get_bit(0);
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
