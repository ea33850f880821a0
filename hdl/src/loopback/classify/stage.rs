//! Gathers a table's entry word by word.

use ueloop_abi::reg;

use super::entry::{FilterEntry, SessionEntry};
use crate::base::prelude::*;
use crate::stream::RegisterWrite;

constants! {
    STAGE = reg::STAGE;
    HALF_BITS = Half::BITS;
    BELOW_NEWEST = Half::BITS - REGISTER_BITS;
    BELOW_SESSION = Half::BITS - SessionEntry::BITS;
}

type Whole = Word<{ FilterEntry::BITS }>;
type Half = Word<{ FilterEntry::BITS / 2 }>;

/// Shows the last words written to `STAGE` as a filter and as a session address. Latency: 2 cycles.
#[circuit]
pub(super) struct Stage {
    pub clock: Input<Clock>,
    pub write: Input<RegisterWrite>,
    pub filter: Output<FilterEntry>,
    pub session: Output<SessionEntry>,
    word: Reg<RegisterValue>,
    /// The words, the newest highest. Each half has its own copy of the enable.
    shifting_newer: Kept<bool>,
    newer: Reg<Half>,
    shifting_older: Kept<bool>,
    older: Reg<Half>,
    is_staged: Wire<bool>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Stage {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, word, shifting_newer, newer, shifting_older, older);
        self.filter.next = ((bit_cast::<Whole>(self.newer.q.val()) << k::HALF_BITS)
            | bit_cast::<Whole>(self.older.q.val()))
        .into();
        self.session.next = bit_cast::<SessionEntry>(self.newer.q.val() >> k::BELOW_SESSION);

        self.is_staged.next = self.write.val().valid && self.write.val().address == k::STAGE;
        self.shifting_newer.d.next = self.is_staged.val();
        self.shifting_older.d.next = self.is_staged.val();
        self.word.d.next = self.write.val().data;
        if self.shifting_newer.q.val() {
            self.newer.d.next = (self.newer.q.val() >> REGISTER_BITS)
                | (bit_cast::<Half>(self.word.q.val()) << k::BELOW_NEWEST);
        }
        if self.shifting_older.q.val() {
            self.older.d.next =
                (self.older.q.val() >> REGISTER_BITS) | (self.newer.q.val() << k::BELOW_NEWEST);
        }
    }
}
