//! A copy of the downlink store that is read from any octet.

use super::bus::LineWrite;
use crate::base::prelude::*;

/// Cycles from [`Window::position`] to [`Window::octets`].
pub(crate) const WINDOW_LATENCY: usize = 5;

/// The octets of a read that are still wanted after each stage of the shift but the last.
const FINE_BITS: usize = WINDOW_BITS + WORD_BITS;
const COARSE_BITS: usize = FINE_BITS + k::HALF_LINE_BITS - WORD_BITS;

constants! {
    HALF_LINE_BITS = LINE_BITS / 2;
    HALF_COARSE_BITS = COARSE_BITS / 2;
}

/// The place of one octet in a store.
pub(crate) type OctetPosition = InOctets<{ StoreLine::BITS + LINE_SHIFT }>;
slices!(OctetPosition { in_store_line: InOctets<LINE_SHIFT>, line: StoreLine });

/// The place of an octet in two lines, in the steps by which it is shifted.
#[bundle]
struct Offset {
    fine: FineOffset,
    half_lines: HalfLines,
}

type HalfLines = Word<2>;

#[bundle]
struct FineOffset {
    octets: InOctets<WORD_SHIFT>,
    words: InWords<{ LANE_SHIFT - 1 }>,
}

type HalfCoarse = Word<{ k::HALF_COARSE_BITS }>;

#[bundle]
struct Coarse {
    low: HalfCoarse,
    high: HalfCoarse,
}

/// Two neighbouring lines, repeated so that a slice can start in either.
#[bundle]
struct Ring {
    even: Line,
    odd: Line,
    even_again: Line,
    odd_again: RingWord,
}

/// Gives the 72 octets that start at a position, one read a cycle. There is no handshake.
///
/// Even and odd lines are in separate memories, so that both lines of a read come at once. Only
/// the octets in those two lines are true: all 72 from the start of a word, else at least 65.
#[circuit]
pub(crate) struct Window {
    pub clock: Input<Clock>,
    pub write: Input<LineWrite>,
    pub read: Input<bool>,
    pub position: Input<OctetPosition>,
    pub octets: Output<WindowOctets>,
    even: LaneRam<StoreRow, 2>,
    odd: LaneRam<StoreRow, 2>,
    offset: Reg<Offset>,
    shift: Shift,
}

#[scheduled]
impl Logic for Window {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, even, odd, offset, shift);
        self.octets.next = self.shift.octets.val();

        self.even.write_address.next = self.write.val().line.row();
        self.odd.write_address.next = self.write.val().line.row();
        self.even.write_data.next = self.write.val().data;
        self.odd.write_data.next = self.write.val().data;
        if self.write.val().line.odd() {
            self.even.write_lanes.next = 0.into();
            self.odd.write_lanes.next = self.write.val().lanes;
        } else {
            self.even.write_lanes.next = self.write.val().lanes;
            self.odd.write_lanes.next = 0.into();
        }

        self.even.read.next = self.read.val();
        self.odd.read.next = self.read.val();
        self.odd.read_address.next = self.position.val().line().row();
        self.even.read_address.next = self.position.val().line().row()
            + bit_cast::<StoreRow>(self.position.val().line().odd());
        self.offset.d.next = bit_cast::<Offset>(self.position.val());

        self.shift.even.next = self.even.read_data.val();
        self.shift.odd.next = self.odd.read_data.val();
        self.shift.offset.next = self.offset.q.val();
    }
}

/// Gives the 72 octets at an `offset` in two lines, of which the `even` one follows the `odd` one
/// too. The offset comes a cycle ahead of them. One a cycle, with no handshake. Latency: 3 cycles.
#[circuit]
struct Shift {
    pub clock: Input<Clock>,
    pub even: Input<Line>,
    pub odd: Input<Line>,
    pub offset: Input<Offset>,
    pub octets: Output<WindowOctets>,
    lines: Wire<Ring>,
    ring: Wire<Word<{ Ring::BITS }>>,
    /// Each half of the first stage has its own copy of what steers it.
    for_low: Kept<Offset>,
    for_high: Kept<HalfLines>,
    coarse: Reg<Coarse>,
    coarse_octets: Wire<Word<COARSE_BITS>>,
    coarse_offset: Reg<FineOffset>,
    fine: Reg<Word<FINE_BITS>>,
    fine_offset: Reg<InOctets<WORD_SHIFT>>,
    aligned: Reg<WindowOctets>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Shift {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, for_low, for_high, coarse, coarse_offset, fine, fine_offset, aligned);
        self.octets.next = self.aligned.q.val();

        // Shift by 32 octets, then by 8, then by 1: each stage is one or two LUTs deep.
        self.lines.next.even = self.even.val();
        self.lines.next.odd = self.odd.val();
        self.lines.next.even_again = self.even.val();
        self.lines.next.odd_again = bit_cast::<RingWord>(self.odd.val());
        self.ring.next = self.lines.val().into();
        self.for_low.d.next = self.offset.val();
        self.for_high.d.next = self.offset.val().half_lines;
        self.coarse.d.next = bit_cast::<Coarse>(self.ring.val());
        for i in 1..4 {
            if self.for_low.q.val().half_lines == i {
                self.coarse.d.next.low =
                    self.ring.val().get_bits::<{ HalfCoarse::BITS }>(k::HALF_LINE_BITS * i);
            }
            if self.for_high.q.val() == i {
                self.coarse.d.next.high = self
                    .ring
                    .val()
                    .get_bits::<{ HalfCoarse::BITS }>(k::HALF_LINE_BITS * i + k::HALF_COARSE_BITS);
            }
        }
        self.coarse_offset.d.next = self.for_low.q.val().fine;
        self.coarse_octets.next = self.coarse.q.val().into();
        self.fine.d.next = self
            .coarse_octets
            .val()
            .get_bits::<FINE_BITS>(self.coarse_offset.q.val().words.index() * WORD_BITS);
        self.fine_offset.d.next = self.coarse_offset.q.val().octets;
        self.aligned.d.next = self
            .fine
            .q
            .val()
            .get_bits::<WINDOW_BITS>(self.fine_offset.q.val().index() * OCTET_BITS);
    }
}
