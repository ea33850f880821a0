//! Follows writes through the hard IP, which hands back a request's `seq_num` once it has left.

use crate::base::prelude::*;
use crate::dma::link::Receipt;

/// More than the hard IP can hold.
type Writes = Word<10>;
/// Up to two leave in a cycle.
type Leaving = Word<2>;

/// Counts the writes that wait in the hard IP, which a register's completion may overtake.
///
/// Latency: 2 cycles to `status`, and 3 to `all_left`.
#[circuit]
pub(crate) struct Receipts {
    pub clock: Input<Clock>,
    /// Also while the hard IP drops requests, for which nothing comes back.
    pub forget: Input<bool>,
    /// The hard IP has taken the first beat of a write.
    pub write_sent: Input<bool>,
    pub first: Input<Receipt>,
    pub first_valid: Input<bool>,
    pub second: Input<Receipt>,
    pub second_valid: Input<bool>,
    /// That of the latest status write which has just left, if any.
    pub status: Output<Receipt>,
    pub all_left: Output<bool>,
    /// What came back in the cycle before. Nothing looks like a read's receipt.
    earlier: Reg<Receipt>,
    later: Reg<Receipt>,
    latest: Reg<Receipt>,
    left: Reg<Leaving>,
    waiting: Reg<Writes>,
    taken: Wire<Writes>,
}

#[scheduled]
impl Logic for Receipts {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, earlier, later, latest, left, waiting);
        self.status.next = self.latest.q.val();
        self.all_left.next = !self.write_sent.val() && !self.waiting.q.val().any();

        self.earlier.d.next = Receipt::default();
        self.later.d.next = Receipt::default();
        if self.first_valid.val() {
            self.earlier.d.next = self.first.val();
        }
        if self.second_valid.val() {
            self.later.d.next = self.second.val();
        }
        self.latest.d.next = self.earlier.q.val();
        if self.later.q.val().status {
            self.latest.d.next = self.later.q.val();
        }

        self.left.d.next = bit_cast::<Leaving>(self.earlier.q.val() != Receipt::default())
            + bit_cast::<Leaving>(self.later.q.val() != Receipt::default());
        self.taken.next = self.waiting.q.val() + bit_cast::<Writes>(self.write_sent.val());
        self.waiting.d.next = 0.into();
        if self.taken.val() > bit_cast::<Writes>(self.left.q.val()) && !self.forget.val() {
            self.waiting.d.next = self.taken.val() - bit_cast::<Writes>(self.left.q.val());
        }
    }
}
