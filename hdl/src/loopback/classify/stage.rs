//! Gathers a table's entry word by word.

use ueloop_abi::v2::{Command, table};

use super::super::ue_register::UeWrite;
use super::entry::{FilterEntry, SessionEntry, StoredAddress};
use crate::base::prelude::*;

constants! {
    STAGE = Command::Stage;
    BELOW_NEWEST = Words::BITS - REGISTER_BITS;
    BELOW_SESSION = Words::BITS - SessionEntry::BITS;
}

type Words = Word<{ size_of::<table::Filter>() * OCTET_BITS }>;

/// Shows the last words that were staged as a filter and as a session address. Latency: 2 cycles.
#[circuit]
pub(super) struct Stage {
    pub clock: Input<Clock>,
    pub write: Input<UeWrite>,
    pub filter: Output<FilterEntry>,
    pub session: Output<StoredAddress>,
    word: Reg<RegisterValue>,
    shifting: Reg<bool>,
    /// The newest is highest.
    words: Reg<Words>,
    address: Wire<SessionEntry>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Stage {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, word, shifting, words);
        self.filter.next = bit_cast::<FilterEntry>(self.words.q.val());
        self.address.next = bit_cast::<SessionEntry>(self.words.q.val() >> k::BELOW_SESSION);
        self.session.next.address = self.address.val().address;
        self.session.next.context = self.address.val().context;
        self.session.next.free = self.address.val().free;
        self.session.next.v6 = self.address.val().v6;

        self.shifting.d.next = self.write.val().valid && self.write.val().code == k::STAGE;
        self.word.d.next = self.write.val().data;
        if self.shifting.q.val() {
            self.words.d.next = (self.words.q.val() >> REGISTER_BITS)
                | (bit_cast::<Words>(self.word.q.val()) << k::BELOW_NEWEST);
        }
    }
}
