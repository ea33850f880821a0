//! Fetches the lines of each write.

use super::link::{BusLine, Receipt, RequestLines, ShortSerial, WriteLine};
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
    line: BusLine,
    lines: RequestLines,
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
    pub read_line: Output<StoreLine>,
    pub uplink: Input<Line>,
    pub freed: Output<Position>,
    /// Must hold from its order until `status_fetched`.
    pub status: Input<Line>,
    pub status_serial: Input<ShortSerial>,
    pub status_fetched: Output<bool>,
    pub valid: Output<bool>,
    pub line: Output<WriteLine>,
    pub taken: Input<bool>,
    pub idle: Output<bool>,
    queue: Fifo<WriteLine>,
    asking: Reg<Coming>,
    store_line: Reg<StoreLine>,
    lines_left: Reg<RequestLines>,
    order_end: Reg<Position>,
    released: Reg<Position>,
    in_memory: Reg<Coming>,
    arrived: Reg<Coming>,
    receipt: Wire<Receipt>,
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
            self.store_line.d.next = self.order.val().start.line();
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
        self.receipt.next.status = self.arrived.q.val().status;
        if self.arrived.q.val().status {
            self.queue.entry.next.data = self.status.val();
            self.receipt.next.serial = self.status_serial.val();
        } else {
            self.queue.entry.next.data = self.uplink.val();
            self.receipt.next.serial = 1.into();
        }
        self.queue.entry.next.receipt = self.receipt.val();

        if self.reset.val() {
            self.asking.d.next.valid = false;
            self.released.d.next = 0.into();
        }
    }
}
