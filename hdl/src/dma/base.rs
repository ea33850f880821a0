//! The pair of registers that holds a bus address.

use super::link::BusLine;
use crate::base::prelude::*;
use crate::stream::RegisterWrite;

constants! {
    HIGH = size_of::<u32>();
}

type LowLine = InLines<{ REGISTER_BITS - LINE_SHIFT }>;

#[bundle]
struct Halves {
    low: LowLine,
    high: RegisterValue,
}

/// Holds the address that is written to `register` and the one after it, low word first.
///
/// It can change only in `reset`, so no write to a running card can send its requests elsewhere.
#[circuit]
pub(super) struct Base {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    pub register: Input<RegisterAddress>,
    pub line: Output<BusLine>,
    address: Reg<Halves>,
    whole: Wire<Word<{ BusLine::BITS }>>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Base {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, address);
        self.whole.next = self.address.q.val().into();
        self.line.next = self.whole.val().into();
        if self.reset.val() && self.write.val().valid {
            if self.write.val().address == self.register.val() {
                self.address.d.next.low = bit_cast::<LowLine>(self.write.val().data >> LINE_SHIFT);
            }
            if self.write.val().address == (self.register.val() | k::HIGH) {
                self.address.d.next.high = self.write.val().data;
            }
        }
    }
}
