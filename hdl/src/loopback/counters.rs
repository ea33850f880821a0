//! The packet counters of modes C, D, E and F.

use ueloop_abi::{reg, table};

use crate::base::prelude::*;
use crate::stream::RegisterWrite;

constants! {
    COUNTERS = reg::COUNTERS;
    COUNTERS_MASK = table_mask(table::COUNTERS);
}

/// One increment, or one write by the host.
#[bundle]
struct Update {
    valid: bool,
    slot: CounterIndex,
    value: RegisterValue,
}

/// 512 counters in a block memory, which take one increment a cycle, also of the same counter.
///
/// `value` is counter `peek` as of 2 cycles ago, while there are no increments.
#[circuit]
pub(super) struct Counters {
    pub clock: Input<Clock>,
    pub write: Input<RegisterWrite>,
    pub increment: Input<bool>,
    pub slot: Input<CounterIndex>,
    pub peek: Input<CounterIndex>,
    pub value: Output<RegisterValue>,
    memory: BlockRam<CounterIndex, RegisterValue>,
    reading: Reg<Update>,
    adding: Reg<Update>,
    /// The last write, which the memory's output does not show yet.
    written: Reg<Update>,
    sum: Wire<RegisterValue>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Counters {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, reading, adding, written);
        clock!(self, clock, memory);
        self.value.next = self.adding.q.val().value;
        self.memory.read.next = true;
        self.memory.read_address.next = self.peek.val();
        if self.increment.val() {
            self.memory.read_address.next = self.slot.val();
        }
        self.reading.d.next.valid = self.increment.val();
        self.reading.d.next.slot = self.slot.val();

        self.sum.next = self.adding.q.val().value + 1;
        self.adding.d.next = self.reading.q.val();
        if self.adding.q.val().valid && self.adding.q.val().slot == self.reading.q.val().slot {
            self.adding.d.next.value = self.sum.val();
        } else if self.written.q.val().valid
            && self.written.q.val().slot == self.reading.q.val().slot
        {
            self.adding.d.next.value = self.written.q.val().value;
        } else {
            self.adding.d.next.value = self.memory.read_data.val();
        }

        self.written.d.next = self.adding.q.val();
        self.written.d.next.value = self.sum.val();
        self.memory.write.next = self.adding.q.val().valid;
        self.memory.write_address.next = self.adding.q.val().slot;
        self.memory.write_data.next = self.sum.val();
        if self.write.val().valid && (self.write.val().address & k::COUNTERS_MASK) == k::COUNTERS {
            self.memory.write.next = true;
            self.memory.write_address.next =
                bit_cast::<CounterIndex>(self.write.val().address >> REGISTER_SHIFT);
            self.memory.write_data.next = self.write.val().data;
        }
    }
}
