//! Follows writes through the hard IP, which hands back a request's `seq_num` once it has left.

use crate::base::prelude::*;

/// Counts the writes that wait in the hard IP, which a register's completion may overtake.
///
/// A write's receipt is never 0, and a read's always is. Latency: 1 cycle to `status`, and 2 to
/// `all_left`.
#[circuit]
pub(crate) struct Receipts {
    pub clock: Input<Clock>,
    /// Also while the hard IP drops requests, for which nothing comes back.
    pub forget: Input<bool>,
    /// The hard IP takes the first beat of a write.
    pub write_sent: Input<bool>,
    pub first: Input<Word<6>>,
    pub first_valid: Input<bool>,
    pub second: Input<Word<6>>,
    pub second_valid: Input<bool>,
    /// With its top bit set: the receipt of the latest status write that has just left.
    pub status: Output<Word<6>>,
    pub all_left: Output<bool>,
    latest: Reg<Word<6>>,
    sent: Reg<bool>,
    left: Reg<Word<2>>,
    waiting: Reg<Word<10>>,
    taken: Wire<Word<10>>,
}

#[scheduled]
impl Logic for Receipts {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, latest, sent, left, waiting);
        self.status.next = self.latest.q.val();
        self.all_left.next = !self.sent.q.val() && !self.waiting.q.val().any();

        self.latest.d.next = 0.into();
        if self.second_valid.val() && self.second.val().get_bit(5) {
            self.latest.d.next = self.second.val();
        } else if self.first_valid.val() {
            self.latest.d.next = self.first.val();
        }

        self.sent.d.next = self.write_sent.val();
        self.left.d.next = bits::<2>(self.first_valid.val() && self.first.val().any())
            + bits::<2>(self.second_valid.val() && self.second.val().any());
        self.taken.next = self.waiting.q.val() + bits::<10>(self.sent.q.val());
        self.waiting.d.next = 0.into();
        if self.taken.val() > bits::<10>(self.left.q.val()) && !self.forget.val() {
            self.waiting.d.next = self.taken.val() - bits::<10>(self.left.q.val());
        }
    }
}
