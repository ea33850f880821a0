//! Fetches the lines of each write.

use super::link::{
    BusLine, LARGEST_LINES, ROOM_CYCLES, Receipt, RequestLines, ShortSerial, WriteLine,
};
use super::writer::Order;
use crate::base::prelude::*;
use crate::stream::UPLINK_READ_CYCLES;

/// From taking an order until its first line is given.
const LATENCY: usize = UPLINK_READ_CYCLES + 2;
const _: () = assert!(LATENCY + LARGEST_LINES <= ROOM_CYCLES);

constants! {
    /// The lines of each write of a pair, at most.
    HALF = 128 / LINE_OCTETS;
    IN_HALF = HALF - 1;
}

/// A line that is on its way from the store.
#[bundle]
struct Requested {
    valid: bool,
    status: bool,
    relaxed: bool,
    first: bool,
    last: bool,
    line: BusLine,
    lines: RequestLines,
}

/// Takes an `order` while the adapter has `room`, and then reads one line a cycle. It cuts an order
/// for a pair into two writes. Latency: 4 cycles.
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
    /// These must hold from the order until `status_fetched`.
    pub status: Input<Line>,
    pub status_serial: Input<ShortSerial>,
    pub status_fetched: Output<bool>,
    pub room: Input<bool>,
    pub line: Output<WriteLine>,
    pub idle: Output<bool>,
    asking: Reg<Requested>,
    store_line: Reg<StoreLine>,
    lines_left: Reg<RequestLines>,
    /// The size of the write that follows this one in the same order, or 0.
    second_lines: Reg<RequestLines>,
    order_end: Reg<Position>,
    released: Reg<Position>,
    in_store: [Reg<Requested>; UPLINK_READ_CYCLES],
    result: Reg<WriteLine>,
    to_half: Wire<RequestLines>,
    first_lines: Wire<RequestLines>,
    arrived: Wire<Requested>,
    under_way: Wire<bool>,
    receipt: Wire<Receipt>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Fetch {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, asking, store_line, lines_left, second_lines, order_end, released);
        dff_setup!(self, clock, result);
        self.read.next = self.asking.q.val().valid && !self.asking.q.val().status;
        self.read_line.next = self.store_line.q.val();
        self.freed.next = self.released.q.val();
        self.line.next = self.result.q.val();

        self.to_half.next = k::HALF.into();
        if (self.order.val().line & k::IN_HALF).any() {
            self.to_half.next = 1.into();
        }
        self.first_lines.next = self.order.val().lines;
        if self.order.val().pair && self.order.val().lines > self.to_half.val() {
            self.first_lines.next = self.to_half.val();
        }
        self.take.next = self.order.val().valid && !self.asking.q.val().valid && self.room.val();
        if self.take.val() {
            self.asking.d.next.valid = true;
            self.asking.d.next.status = self.order.val().status;
            self.asking.d.next.relaxed = self.order.val().relaxed;
            self.asking.d.next.first = true;
            self.asking.d.next.last = self.first_lines.val() == 1;
            self.asking.d.next.line = self.order.val().line;
            self.asking.d.next.lines = self.first_lines.val();
            self.store_line.d.next = self.order.val().start.line();
            self.lines_left.d.next = self.first_lines.val();
            self.second_lines.d.next = self.order.val().lines - self.first_lines.val();
            self.order_end.d.next = self.order.val().end;
        } else if self.asking.q.val().valid {
            self.store_line.d.next = self.store_line.q.val() + 1;
            self.asking.d.next.first = self.asking.q.val().last;
            if !self.asking.q.val().last {
                self.asking.d.next.last = self.lines_left.q.val() == 2;
                self.lines_left.d.next = self.lines_left.q.val() - 1;
            } else if self.second_lines.q.val().any() {
                self.asking.d.next.last = self.second_lines.q.val() == 1;
                self.asking.d.next.line = ((self.asking.q.val().line >> 1) << 1) | k::HALF;
                self.asking.d.next.lines = self.second_lines.q.val();
                self.lines_left.d.next = self.second_lines.q.val();
                self.second_lines.d.next = 0.into();
            } else {
                self.asking.d.next.valid = false;
                if self.read.val() {
                    self.released.d.next = self.order_end.q.val();
                }
            }
        }

        self.arrived.next = self.asking.q.val();
        self.under_way.next = self.order.val().valid || self.arrived.val().valid;
        for i in 0..self.in_store.len() {
            self.in_store[i].clock.next = self.clock.val();
            self.in_store[i].d.next = self.arrived.val();
            self.arrived.next = self.in_store[i].q.val();
            self.under_way.next = self.under_way.val() || self.arrived.val().valid;
        }
        self.idle.next = !self.under_way.val() && !self.result.q.val().valid;

        self.status_fetched.next = self.arrived.val().valid && self.arrived.val().status;
        self.receipt.next.status = self.arrived.val().status;
        if self.arrived.val().status {
            self.result.d.next.data = self.status.val();
            self.receipt.next.serial = self.status_serial.val();
        } else {
            self.result.d.next.data = self.uplink.val();
            self.receipt.next.serial = 1.into();
        }
        self.result.d.next.valid = self.arrived.val().valid;
        self.result.d.next.first = self.arrived.val().first;
        self.result.d.next.last = self.arrived.val().last;
        self.result.d.next.line = self.arrived.val().line;
        self.result.d.next.lines = self.arrived.val().lines;
        self.result.d.next.relaxed = self.arrived.val().relaxed;
        self.result.d.next.receipt = self.receipt.val();

        if self.reset.val() {
            self.asking.d.next.valid = false;
            self.released.d.next = 0.into();
        }
    }
}
