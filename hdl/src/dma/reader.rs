//! Asks for what the host has posted.

use ueloop_abi::reg;

use super::cut::{Cut, LARGEST_WORDS};
use super::link::{BusLine, PageLine, ReadRequest, SizeCode, Tag};
use super::ring::{AMPLE_SHIFT, Ring, RingPosition};
use super::splice::Splice;
use super::tags::Extent;
use crate::base::prelude::*;
use crate::stream::RegisterWrite;

constants! {
    DL_BASE = reg::DL_BASE;
    AMPLE = AMPLE_SHIFT;
    /// The downlink store's words, less the largest read.
    STORE_LIMIT = STORE_WORDS - LARGEST_WORDS;
}

/// Offers a `request` at most every 3 cycles, when the store has room for it and `may_issue`.
///
/// Its tag and budget are spent with `issued`, before it is taken. Latency from the doorbell: 5
/// to 7 cycles.
#[circuit]
pub(super) struct Reader {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    pub halt: Input<bool>,
    pub relaxed: Input<bool>,
    pub max_read: Input<SizeCode>,
    /// The store's position, and the same in all of its bits.
    pub store_done: Input<Position>,
    pub done: Output<RingPosition>,
    pub may_issue: Input<bool>,
    pub tag: Input<Tag>,
    pub issued: Output<bool>,
    pub extent: Output<Extent>,
    pub request: Output<ReadRequest>,
    pub taken: Input<bool>,
    pub bad_tail: Output<bool>,
    pub wants_more: Output<bool>,
    /// At least 64 KiB are posted and not yet asked for.
    pub far_behind: Output<bool>,
    pub store_full: Output<bool>,
    ring: Ring,
    splice: Splice,
    cut: Cut,
    /// The next word of the ring, and where in the store the next word from either place goes.
    asked: Reg<RingPosition>,
    filling: Reg<Position>,
    finished: Reg<RingPosition>,
    has_room: Reg<bool>,
    has_more: Reg<bool>,
    has_much: Reg<bool>,
    overrun: Reg<bool>,
    offered: Reg<ReadRequest>,
    posted: Wire<RingPosition>,
    bus_line: Wire<BusLine>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Reader {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, asked, finished, has_room, has_more, has_much, overrun, offered);
        dff_setup!(self, clock, filling);
        clock!(self, clock, ring, splice, cut);
        self.request.next = self.offered.q.val();
        self.done.next = self.finished.q.val();
        self.bad_tail.next = self.overrun.q.val();
        self.wants_more.next = self.has_more.q.val();
        self.far_behind.next = self.has_much.q.val();
        self.store_full.next = self.has_more.q.val() && !self.has_room.q.val();

        self.ring.reset.next = self.reset.val();
        self.ring.write.next = self.write.val();
        self.ring.registers.next = k::DL_BASE.into();
        self.ring.position.next = self.asked.q.val();
        self.splice.reset.next = self.reset.val();
        self.splice.write.next = self.write.val();
        self.splice.tail.next = self.ring.host.val();
        self.splice.asked.next = self.asked.q.val();
        self.posted.next = self.splice.limit.val() - self.asked.q.val();
        if self.splice.active.val() {
            self.cut.position.next = self.splice.position.val();
            self.cut.available.next = self.splice.stop.val() - self.splice.position.val();
            self.bus_line.next = self.splice.bus_line.val();
        } else {
            self.cut.position.next = self.asked.q.val();
            self.cut.available.next = self.posted.val();
            self.bus_line.next = self.ring.bus_line.val();
        }
        self.cut.largest.next = self.max_read.val();

        self.finished.d.next = self.finished.q.val()
            + bit_cast::<RingPosition>(bit_cast::<Position>(
                self.store_done.val() - bit_cast::<Position>(self.finished.q.val()),
            ));
        self.has_room.d.next =
            bit_cast::<Position>(self.filling.q.val() - self.store_done.val()) <= k::STORE_LIMIT;
        self.has_more.d.next =
            self.splice.pending.val() || self.ring.host.val() != self.asked.q.val();
        self.has_much.d.next = (self.posted.val() >> k::AMPLE).any() && !self.splice.pending.val();
        if self.posted.val() > self.ring.last_word.val() + 1 {
            self.overrun.d.next = true;
        }

        self.issued.next = self.cut.ready.val()
            && self.has_room.q.val()
            && self.may_issue.val()
            && (!self.offered.q.val().valid || self.taken.val())
            && !self.overrun.q.val()
            && !self.halt.val();
        self.extent.next.start = self.filling.q.val();
        self.extent.next.end = self.filling.q.val() + bit_cast::<Position>(self.cut.words.val());
        self.extent.next.lines = self.cut.lines.val();
        self.extent.next.page_line = bit_cast::<PageLine>(self.bus_line.val());
        self.cut.moves.next = self.issued.val() || self.splice.switches.val();
        self.splice.issued.next = self.issued.val();
        self.splice.words.next = bit_cast::<RingPosition>(self.cut.words.val());
        if self.taken.val() {
            self.offered.d.next.valid = false;
        }
        if self.issued.val() {
            self.offered.d.next.valid = true;
            self.offered.d.next.line = self.bus_line.val();
            self.offered.d.next.lines = self.cut.lines.val();
            self.offered.d.next.relaxed = self.relaxed.val();
            self.offered.d.next.tag = self.tag.val();
            self.filling.d.next = self.filling.q.val() + bit_cast::<Position>(self.cut.words.val());
            if !self.splice.active.val() {
                self.asked.d.next =
                    self.asked.q.val() + bit_cast::<RingPosition>(self.cut.words.val());
            }
        }

        if self.reset.val() {
            self.asked.d.next = 0.into();
            self.filling.d.next = 0.into();
            self.finished.d.next = 0.into();
            self.overrun.d.next = false;
            self.offered.d.next.valid = false;
        }
    }
}
