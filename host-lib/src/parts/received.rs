//! What a reader is given.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::Event;
use crate::backend::{Loan, Records, Sdu};

/// The next outputs of a card.
#[derive(Debug)]
#[allow(clippy::large_enum_variant, reason = "a box would cost an allocation for each batch")]
pub enum Received<'a> {
    /// SDUs that the card returned in a row. They have no event each.
    Uplink(Uplink<'a>),
    /// Anything else. That includes what modes G and H return, which never was on the card.
    Event(Event<'static>),
}

/// A batch of looped SDUs, on loan from the card's ring. It has at least one.
///
/// When it is dropped, those that were iterated over count as read, and the others come again.
/// Drop it soon: while it lives, a control step cannot make room in a full ring.
pub struct Uplink<'a> {
    pub(super) loan: Loan<'a>,
    pub(super) read: u64,
    pub(super) returned: &'a AtomicU64,
}

impl Uplink<'_> {
    /// The SDUs, oldest first, from where the last iteration ended.
    #[inline]
    pub fn iter(&mut self) -> Sdus<'_> {
        Sdus { records: self.loan.records(), read: self.read, total: &mut self.read }
    }
}

impl Drop for Uplink<'_> {
    fn drop(&mut self) {
        self.returned.fetch_add(self.read, Ordering::Release);
    }
}

impl std::fmt::Debug for Uplink<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Uplink").field("read", &self.read).finish_non_exhaustive()
    }
}

/// Iterates over an [`Uplink`].
pub struct Sdus<'a> {
    records: Records<'a>,
    /// A copy of `total`, which can stay in a register.
    read: u64,
    total: &'a mut u64,
}

impl<'a> Iterator for Sdus<'a> {
    type Item = Sdu<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Sdu<'a>> {
        self.records.next_sdu().inspect(|_| self.read += 1)
    }

    /// A loop for each kind of card, which then keeps its place in registers.
    #[inline(always)]
    fn fold<B, F: FnMut(B, Sdu<'a>) -> B>(mut self, mut sum: B, mut add: F) -> B {
        macro_rules! run {
            () => {
                while let Some(sdu) = self.next() {
                    sum = add(sum, sdu);
                }
            };
        }
        #[allow(clippy::match_same_arms, clippy::while_let_on_iterator)]
        match self.records {
            Records::Logic(_) => run!(),
            Records::Model(_) => run!(),
        }
        sum
    }
}

impl Drop for Sdus<'_> {
    #[inline]
    fn drop(&mut self) {
        *self.total = self.read;
    }
}
