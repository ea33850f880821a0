//! Decides what to write to the host next.

use ueloop_abi::reg;

use super::cut::{Cut, LARGEST_WORDS};
use super::link::{BusLine, RequestLines, SizeCode};
use super::ring::{AMPLE_SHIFT, Ring, RingPosition};
use crate::base::prelude::*;
use crate::stream::RegisterWrite;

constants! {
    UL_BASE = reg::UL_BASE;
    AMPLE = AMPLE_SHIFT;
    LARGEST = LARGEST_WORDS;
    /// Set in a position that lies in the second half of an aligned 512 octets.
    SECOND_HALF = 256 / WORD_OCTETS;
    /// Cycles that less than a whole write waits for more while the loop is busy.
    PATIENCE = 255;
}

/// One write, of uplink lines or of the status block, or a pair of writes.
#[bundle]
pub(super) struct Order {
    pub valid: bool,
    pub status: bool,
    /// The lines lie within an aligned 256 octets, and each half of those gets a write.
    pub pair: bool,
    pub relaxed: bool,
    pub line: BusLine,
    pub lines: RequestLines,
    /// The store positions that it covers.
    pub start: Position,
    pub end: Position,
}

/// Gives an `order` at most every 3 cycles, and holds it until `taken`.
///
/// Writes are as large as the link allows, unless `flush` says that no more is coming. A status
/// write goes first when wanted, and so follows all the data that `written` then covers.
///
/// One write of 128 octets in 3 cycles would not fill the link, so two of every four go as a pair.
/// That leaves two places for a read, which is too few if reads are of 128 octets too.
/// Latency: 3 cycles.
#[circuit]
pub(super) struct Writer {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    pub halt: Input<bool>,
    pub relaxed: Input<bool>,
    pub max_payload: Input<SizeCode>,
    pub max_read: Input<SizeCode>,
    pub produced: Input<Position>,
    pub flush: Input<bool>,
    pub status_wanted: Input<bool>,
    pub status_line: Input<BusLine>,
    pub status_ordered: Output<bool>,
    pub order: Output<Order>,
    pub taken: Input<bool>,
    pub written: Output<RingPosition>,
    /// All that is produced has been ordered.
    pub caught_up: Output<bool>,
    pub ring_full: Output<bool>,
    /// At least 64 KiB of the ring are free.
    pub has_ample_room: Output<bool>,
    ring: Ring,
    cut: Cut,
    position: Reg<RingPosition>,
    used: Reg<RingPosition>,
    has_room: Reg<bool>,
    has_much_room: Reg<bool>,
    waited: Reg<Word<{ index_bits(k::PATIENCE + 1) }>>,
    offered: Reg<Order>,
    pairs: Wire<bool>,
    free: Wire<bool>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Writer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, position, used, has_room, has_much_room, waited, offered);
        clock!(self, clock, ring, cut);
        self.order.next = self.offered.q.val();
        self.written.next = self.position.q.val();
        self.caught_up.next = self.produced.val() == bit_cast::<Position>(self.position.q.val());
        self.ring_full.next = !self.caught_up.val() && !self.has_room.q.val();

        self.ring.reset.next = self.reset.val();
        self.ring.write.next = self.write.val();
        self.ring.registers.next = k::UL_BASE.into();
        self.ring.position.next = self.position.q.val();
        self.cut.position.next = self.position.q.val();
        self.cut.available.next = bit_cast::<RingPosition>(bit_cast::<Position>(
            self.produced.val() - bit_cast::<Position>(self.position.q.val()),
        ));
        self.pairs.next = self.max_payload.val() == 0
            && self.max_read.val().any()
            && (self.position.q.val() & k::SECOND_HALF) == 0;
        self.cut.largest.next = self.max_payload.val() | bit_cast::<SizeCode>(self.pairs.val());
        self.used.d.next = self.position.q.val() - self.ring.host.val();
        self.has_room.d.next = self.used.q.val() <= self.ring.last_word.val() - k::LARGEST;

        self.has_much_room.d.next =
            (bit_cast::<RingPosition>(self.ring.last_word.val() - self.used.q.val()) >> k::AMPLE)
                .any();
        self.has_ample_room.next = self.has_room.q.val() && self.has_much_room.q.val();

        self.cut.moves.next = false;
        if !self.caught_up.val() && self.waited.q.val() != k::PATIENCE {
            self.waited.d.next = self.waited.q.val() + 1;
        }
        if self.taken.val() {
            self.offered.d.next.valid = false;
        }
        self.free.next = !self.offered.q.val().valid && !self.halt.val();
        self.status_ordered.next = self.free.val() && self.status_wanted.val();
        if self.status_ordered.val() {
            self.offered.d.next.valid = true;
            self.offered.d.next.status = true;
            self.offered.d.next.relaxed = false;
            self.offered.d.next.line = self.status_line.val();
            self.offered.d.next.lines = 1.into();
        } else if self.free.val()
            && self.cut.ready.val()
            && self.has_room.q.val()
            && (self.cut.whole.val() || self.flush.val() || self.waited.q.val() == k::PATIENCE)
        {
            self.offered.d.next.valid = true;
            self.offered.d.next.status = false;
            // A write that fills a line up must not overtake the one that began it.
            self.offered.d.next.relaxed = self.relaxed.val() && self.position.q.val().lane() == 0;
            self.offered.d.next.pair = self.pairs.val();
            self.offered.d.next.line = self.ring.bus_line.val();
            self.offered.d.next.lines = self.cut.lines.val();
            self.offered.d.next.start = bit_cast::<Position>(self.position.q.val());
            self.offered.d.next.end = bit_cast::<Position>(self.position.q.val())
                + bit_cast::<Position>(self.cut.words.val());
            self.position.d.next =
                self.position.q.val() + bit_cast::<RingPosition>(self.cut.words.val());
            self.cut.moves.next = true;
            self.waited.d.next = 0.into();
        }

        if self.reset.val() {
            self.position.d.next = 0.into();
            self.waited.d.next = 0.into();
            self.offered.d.next.valid = false;
        }
    }
}
