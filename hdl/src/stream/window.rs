//! A copy of the downlink store that is read from any octet.

use super::LineWrite;
use crate::base::prelude::*;

/// Cycles from [`Window::position`] to [`Window::octets`].
pub(crate) const WINDOW_LATENCY: usize = 4;

/// Two neighbouring lines, repeated so that a slice can start in either.
#[bundle]
struct Ring {
    even: Word<512>,
    odd: Word<512>,
    even_again: Word<512>,
    odd_again: Word<64>,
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
    pub position: Input<Word<16>>,
    pub octets: Output<Word<576>>,
    even: LaneRam<Word<9>>,
    odd: LaneRam<Word<9>>,
    offset: Reg<Word<7>>,
    shift: Shift,
}

#[scheduled]
impl Logic for Window {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, even, odd, offset, shift);
        self.octets.next = self.shift.octets.val();

        self.even.write_address.next = bits::<9>(self.write.val().line >> 1);
        self.odd.write_address.next = bits::<9>(self.write.val().line >> 1);
        self.even.write_data.next = self.write.val().data;
        self.odd.write_data.next = self.write.val().data;
        if (self.write.val().line & 1).any() {
            self.even.write_lanes.next = 0.into();
            self.odd.write_lanes.next = self.write.val().lanes;
        } else {
            self.even.write_lanes.next = self.write.val().lanes;
            self.odd.write_lanes.next = 0.into();
        }

        self.even.read.next = self.read.val();
        self.odd.read.next = self.read.val();
        self.odd.read_address.next = self.position.val().get_bits::<9>(7);
        self.even.read_address.next =
            self.position.val().get_bits::<9>(7) + bits::<9>(self.position.val().get_bit(6));
        self.offset.d.next = bits::<7>(self.position.val());

        self.shift.even.next = self.even.read_data.val();
        self.shift.odd.next = self.odd.read_data.val();
        self.shift.offset.next = self.offset.q.val();
    }
}

/// Gives the 72 octets at an `offset` in two lines, of which the `even` one follows the `odd` one
/// too. One a cycle, with no handshake. Latency: 3 cycles.
#[circuit]
struct Shift {
    pub clock: Input<Clock>,
    pub even: Input<Word<512>>,
    pub odd: Input<Word<512>>,
    pub offset: Input<Word<7>>,
    pub octets: Output<Word<576>>,
    lines: Wire<Ring>,
    ring: Wire<Word<1600>>,
    coarse: Reg<Word<832>>,
    coarse_offset: Reg<Word<5>>,
    fine: Reg<Word<640>>,
    fine_offset: Reg<Word<3>>,
    aligned: Reg<Word<576>>,
}

#[scheduled]
impl Logic for Shift {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, coarse, coarse_offset, fine, fine_offset, aligned);
        self.octets.next = self.aligned.q.val();

        // Shift by 32 octets, then by 8, then by 1: each stage is one or two LUTs deep.
        self.lines.next.even = self.even.val();
        self.lines.next.odd = self.odd.val();
        self.lines.next.even_again = self.even.val();
        self.lines.next.odd_again = self.odd.val().get_bits::<64>(0);
        self.ring.next = self.lines.val().into();
        match self.offset.val().get_bits::<2>(5).index() {
            0 => self.coarse.d.next = self.ring.val().get_bits::<832>(0),
            1 => self.coarse.d.next = self.ring.val().get_bits::<832>(256),
            2 => self.coarse.d.next = self.ring.val().get_bits::<832>(512),
            _ => self.coarse.d.next = self.ring.val().get_bits::<832>(768),
        }
        self.coarse_offset.d.next = bits::<5>(self.offset.val());
        self.fine.d.next = self
            .coarse
            .q
            .val()
            .get_bits::<640>(self.coarse_offset.q.val().get_bits::<2>(3).index() * 64);
        self.fine_offset.d.next = bits::<3>(self.coarse_offset.q.val());
        self.aligned.d.next =
            self.fine.q.val().get_bits::<576>(self.fine_offset.q.val().index() * 8);
    }
}
