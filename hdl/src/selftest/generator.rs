//! Writes the downlink store, as the DMA engine does on a card.

use super::octets::{Octet, Place};
use crate::base::prelude::*;
use crate::stream::LineWrite;

/// Gathers the octets that are sent into words, and moves `filled` past them at `post`.
/// Latency: 1 cycle.
#[circuit]
pub(super) struct Generator {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub octet: Input<Octet>,
    pub post: Input<bool>,
    pub inject_fault: Input<bool>,
    pub downlink: Output<LineWrite>,
    pub filled: Output<Position>,
    position: Reg<Place>,
    word: Reg<RingWord>,
    lanes: Reg<Lanes>,
    line: Reg<StoreLine>,
    posted: Reg<Position>,
    value: Wire<Word<OCTET_BITS>>,
    data: Wire<Line>,
}

#[scheduled]
impl Logic for Generator {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, position, word, lanes, line, posted);
        self.data.next = 0.into();
        for i in 0..8 {
            self.data.next =
                self.data.val() | (bit_cast::<Line>(self.word.q.val()) << (WORD_BITS * i));
        }
        self.downlink.next.data = self.data.val();
        self.downlink.next.lanes = self.lanes.q.val();
        self.downlink.next.line = self.line.q.val();
        self.filled.next = self.posted.q.val();

        self.value.next = self.octet.val().value ^ bits::<OCTET_BITS>(self.inject_fault.val());
        self.word.d.next = (self.word.q.val() >> OCTET_BITS)
            | (bit_cast::<RingWord>(self.value.val()) << (WORD_BITS - OCTET_BITS));
        self.line.d.next = self.position.q.val().word().line();
        self.lanes.d.next = 0.into();
        if self.octet.val().sent {
            self.position.d.next = self.position.q.val() + 1;
            if self.position.q.val().octet() == WORD_OCTETS - 1 {
                self.lanes.d.next = bit_cast::<Lanes>(1) << self.position.q.val().word().lane();
            }
        }
        if self.post.val() {
            self.posted.d.next = self.position.q.val().word();
        }

        if self.reset.val() {
            self.position.d.next = 0.into();
            self.posted.d.next = 0.into();
        }
    }
}
