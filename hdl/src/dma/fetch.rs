//! Fetches the lines of each write.

use super::link::WriteLine;
use super::writer::Order;
use crate::base::prelude::*;
use crate::stream::{Fifo, UPLINK_READ_CYCLES};

const _: () = assert!(UPLINK_READ_CYCLES == 2);

/// A line that is on its way from the store.
#[bundle]
struct Coming {
    valid: bool,
    status: bool,
    first: bool,
    last: bool,
    line: Word<58>,
    lines: Word<4>,
}

/// Takes an `order` only when its queue has room for all of it, so that a write has no gap, and
/// then reads one line a cycle. Latency: 4 cycles.
#[circuit]
pub(super) struct Fetch {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub order: Input<Order>,
    pub take: Output<bool>,
    pub read: Output<bool>,
    pub read_line: Output<Word<10>>,
    pub uplink: Input<Word<512>>,
    pub freed: Output<Word<14>>,
    /// Must hold from its order until `status_fetched`.
    pub status: Input<Word<512>>,
    pub status_fetched: Output<bool>,
    pub valid: Output<bool>,
    pub line: Output<WriteLine>,
    pub taken: Input<bool>,
    pub idle: Output<bool>,
    queue: Fifo<WriteLine>,
    asking: Reg<Coming>,
    store_line: Reg<Word<10>>,
    lines_left: Reg<Word<4>>,
    order_end: Reg<Word<14>>,
    released: Reg<Word<14>>,
    in_memory: Reg<Coming>,
    arrived: Reg<Coming>,
}

#[scheduled]
impl Logic for Fetch {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, asking, store_line, lines_left, order_end, released);
        dff_setup!(self, clock, in_memory, arrived);
        clock!(self, clock, queue);
        self.read.next = self.asking.q.val().valid && !self.asking.q.val().status;
        self.read_line.next = self.store_line.q.val();
        self.freed.next = self.released.q.val();
        self.valid.next = self.queue.valid.val();
        self.line.next = self.queue.head.val();
        self.idle.next = !self.order.val().valid
            && !self.asking.q.val().valid
            && !self.in_memory.q.val().valid
            && !self.arrived.q.val().valid
            && !self.queue.valid.val();

        self.take.next =
            self.order.val().valid && !self.asking.q.val().valid && self.queue.roomy.val();
        if self.take.val() {
            self.asking.d.next.valid = true;
            self.asking.d.next.status = self.order.val().status;
            self.asking.d.next.first = true;
            self.asking.d.next.last = self.order.val().lines == 1;
            self.asking.d.next.line = self.order.val().line;
            self.asking.d.next.lines = self.order.val().lines;
            self.store_line.d.next = bits::<10>(self.order.val().start >> 3);
            self.lines_left.d.next = self.order.val().lines;
            self.order_end.d.next = self.order.val().end;
        } else if self.asking.q.val().valid {
            self.asking.d.next.valid = !self.asking.q.val().last;
            self.asking.d.next.first = false;
            self.asking.d.next.last = self.lines_left.q.val() == 2;
            self.store_line.d.next = self.store_line.q.val() + 1;
            self.lines_left.d.next = self.lines_left.q.val() - 1;
        }
        if self.read.val() && self.asking.q.val().last {
            self.released.d.next = self.order_end.q.val();
        }
        self.in_memory.d.next = self.asking.q.val();
        self.arrived.d.next = self.in_memory.q.val();

        self.queue.reset.next = self.reset.val();
        self.queue.pop.next = self.taken.val();
        self.queue.push.next = self.arrived.q.val().valid;
        self.queue.entry.next.first = self.arrived.q.val().first;
        self.queue.entry.next.last = self.arrived.q.val().last;
        self.queue.entry.next.line = self.arrived.q.val().line;
        self.queue.entry.next.lines = self.arrived.q.val().lines;
        self.status_fetched.next = self.arrived.q.val().valid && self.arrived.q.val().status;
        if self.arrived.q.val().status {
            self.queue.entry.next.data = self.status.val();
            self.queue.entry.next.receipt = self.status.val().get_bits::<6>(0) | 32;
        } else {
            self.queue.entry.next.data = self.uplink.val();
            self.queue.entry.next.receipt = 1.into();
        }

        if self.reset.val() {
            self.asking.d.next.valid = false;
            self.released.d.next = 0.into();
        }
    }
}
