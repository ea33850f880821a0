//! Writes the downlink store, as the DMA engine does on a card.

use super::octets::Octet;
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
    pub filled: Output<Word<14>>,
    /// In octets.
    position: Reg<Word<17>>,
    word: Reg<Word<64>>,
    lanes: Reg<Word<8>>,
    line: Reg<Word<10>>,
    posted: Reg<Word<14>>,
    value: Wire<Word<8>>,
    data: Wire<Word<512>>,
}

#[scheduled]
impl Logic for Generator {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, position, word, lanes, line, posted);
        self.data.next = 0.into();
        for i in 0..8 {
            self.data.next = self.data.val() | (bits::<512>(self.word.q.val()) << (64 * i));
        }
        self.downlink.next.data = self.data.val();
        self.downlink.next.lanes = self.lanes.q.val();
        self.downlink.next.line = self.line.q.val();
        self.filled.next = self.posted.q.val();

        self.value.next = self.octet.val().value ^ bits::<8>(self.inject_fault.val());
        self.word.d.next = (self.word.q.val() >> 8) | (bits::<64>(self.value.val()) << 56);
        self.line.d.next = self.position.q.val().get_bits::<10>(6);
        self.lanes.d.next = 0.into();
        if self.octet.val().sent {
            self.position.d.next = self.position.q.val() + 1;
            if self.position.q.val().get_bits::<3>(0) == 7 {
                self.lanes.d.next = bits::<8>(1) << self.position.q.val().get_bits::<3>(3);
            }
        }
        if self.post.val() {
            self.posted.d.next = self.position.q.val().get_bits::<14>(3);
        }

        if self.reset.val() {
            self.position.d.next = 0.into();
            self.posted.d.next = 0.into();
        }
    }
}
