//! The requester request port.
//!
//! Writes wait in a queue as finished beats. Reads pass that queue: they join in the port's own
//! register, which is all that `tready` has to hold up.

use super::beats::{Beats, Descriptor, Framing, Quarter, Quarters};
use super::{DwordIndex, Keep, QuarterIndex, RqUser, SeqNum};
use crate::base::prelude::*;
use crate::dma::link::{PacketLines, PacketTag, ROOM_CYCLES, ReadRequest, Receipt, WriteLine};

const QUEUE_BEATS: usize = 32;

constants! {
    /// `room` comes from a count that is a cycle old, and a write's last beat is a cycle late.
    ROOMY_BELOW = QUEUE_BEATS + 1 - (ROOM_CYCLES + 2);
    /// The dwords in which a request can end, and the quarter in which a second can start.
    LOW_END = 3;
    HIGH_END = 11;
    HIGH_START = 2;
    /// `tkeep` of each quarter.
    KEEP_FIRST = 0x000f;
    KEEP_SECOND = 0x00f0;
    KEEP_THIRD = 0x0f00;
    KEEP_FOURTH = 0xf000;
    WHOLE_DWORDS = 0xffff;
}

type Slot = Word<{ index_bits(QUEUE_BEATS) }>;
/// Counts twice round the slots, which tells a full queue from an empty one.
type Turn = Word<{ Slot::BITS + 1 }>;

#[bundle]
struct Beat {
    data: Quarters,
    framing: Framing,
}

/// What the port says of the beat that it shows. Each of its bits comes straight from here.
#[bundle]
struct Marks {
    starts_one: bool,
    ends_one: bool,
    ends_two: bool,
    starts_high: bool,
    ends_late: bool,
    keeps_third: bool,
    keeps_fourth: bool,
    /// The beat is from before a flush.
    stale: bool,
}

/// `tuser`.
#[bundle]
struct Sideband {
    byte_enables: Word<16>,
    address_offsets: Word<4>,
    starts_one: bool,
    starts_two: bool,
    first_start: QuarterIndex,
    second_start: QuarterIndex,
    ends_one: bool,
    ends_two: bool,
    first_end: DwordIndex,
    second_end: DwordIndex,
    discontinue: bool,
    hints: Word<24>,
    first_receipt: Receipt,
    second_receipt: Receipt,
    parity: Word<LINE_OCTETS>,
}

/// Sends writes in order, and a `read` in the first place that they leave. `read_taken` comes in
/// the cycle in which the read is first on the port. Latency: 2 cycles, and 1 for a read.
///
/// `flush` gives up all that the hard IP has not taken, and must last until no more lines come. A
/// write of which it has a part is ended as discontinued, which makes the hard IP discard it.
#[circuit]
pub(crate) struct Requests {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub flush: Input<bool>,
    pub read: Input<ReadRequest>,
    pub read_taken: Output<bool>,
    pub write: Input<WriteLine>,
    pub room: Output<bool>,
    pub idle: Output<bool>,
    /// In the cycle before, the hard IP took a read, or the start of a write.
    pub read_sent: Output<bool>,
    pub write_sent: Output<bool>,
    pub tdata: Output<Line>,
    pub tkeep: Output<Keep>,
    pub tlast: Output<bool>,
    pub tuser: Output<RqUser>,
    pub tvalid: Output<bool>,
    pub tready: Input<bool>,
    beats: Beats,
    queue: LutRam<Slot, Beat>,
    pushed: Reg<Turn>,
    popped: Reg<Turn>,
    has_room: Reg<bool>,
    shown: Reg<Beat>,
    marks: Reg<Marks>,
    shown_valid: Reg<bool>,
    shows_read: Reg<bool>,
    opens_write: Reg<bool>,
    /// `shown` was loaded at the last edge.
    fresh: Reg<bool>,
    /// The port in the cycle before.
    was_ready: Reg<bool>,
    showed_read: Reg<bool>,
    showed_write: Reg<bool>,
    advances: Wire<bool>,
    has_write: Wire<bool>,
    has_read: Wire<bool>,
    straddles: Wire<bool>,
    head: Wire<Beat>,
    descriptor: Wire<Descriptor>,
    read_bits: Wire<Quarter>,
    /// All ones where the read takes the place of the queue's bits.
    low_mask: Wire<Quarter>,
    high_mask: Wire<Quarter>,
    receipt_bits: Wire<SeqNum>,
    data: Wire<Quarters>,
    framing: Wire<Framing>,
    sideband: Wire<Sideband>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Requests {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, pushed, popped, has_room, shown, shown_valid, shows_read);
        dff_setup!(self, clock, marks, opens_write, fresh, was_ready, showed_read, showed_write);
        clock!(self, clock, beats, queue);
        self.beats.write.next = self.write.val();
        self.queue.write.next = self.beats.valid.val();
        self.queue.write_address.next = bit_cast::<Slot>(self.pushed.q.val());
        self.queue.write_data.next.data = self.beats.data.val();
        self.queue.write_data.next.framing = self.beats.framing.val();
        self.queue.read_address.next = bit_cast::<Slot>(self.popped.q.val());
        self.pushed.d.next = self.pushed.q.val() + bit_cast::<Turn>(self.beats.valid.val());
        self.has_room.d.next =
            bit_cast::<Turn>(self.pushed.q.val() - self.popped.q.val()) < k::ROOMY_BELOW;
        self.room.next = self.has_room.q.val();

        self.descriptor.next = Descriptor::default();
        self.descriptor.next.line = self.read.val().line;
        self.descriptor.next.lines = bit_cast::<PacketLines>(self.read.val().lines);
        self.descriptor.next.tag = bit_cast::<PacketTag>(self.read.val().tag);
        self.descriptor.next.relaxed = self.read.val().relaxed;
        self.read_bits.next = self.descriptor.val().into();
        self.head.next = self.queue.read_data.val();
        self.read_taken.next = self.fresh.q.val() && self.shows_read.q.val();
        self.has_read.next = self.read.val().valid && !self.read_taken.val();
        self.has_write.next = self.pushed.q.val() != self.popped.q.val();
        self.straddles.next = self.has_write.val()
            && self.has_read.val()
            && self.head.val().framing.ends_low
            && !self.head.val().framing.starts_high;

        // With masks, because synthesis turns a choice of a constant into a reset, and would then
        // put `tready` behind the logic that chooses.
        self.low_mask.next = 0.into();
        self.high_mask.next = 0.into();
        if !self.has_write.val() {
            self.low_mask.next = !Quarter::default();
        }
        if self.straddles.val() {
            self.high_mask.next = !Quarter::default();
        }
        self.data.next = self.head.val().data;
        self.data.next.first = (self.head.val().data.first & !self.low_mask.val())
            | (self.read_bits.val() & self.low_mask.val());
        self.data.next.third = (self.head.val().data.third & !self.high_mask.val())
            | (self.read_bits.val() & self.high_mask.val());
        self.receipt_bits.next = self.head.val().framing.receipt.into();
        self.framing.next.receipt = (self.receipt_bits.val()
            & !bit_cast::<SeqNum>(self.low_mask.val() | self.high_mask.val()))
        .into();
        self.framing.next.starts_low = !self.has_write.val() || self.head.val().framing.starts_low;
        self.framing.next.ends_low = !self.has_write.val() || self.head.val().framing.ends_low;
        self.framing.next.starts_high =
            self.straddles.val() || (self.has_write.val() && self.head.val().framing.starts_high);
        self.framing.next.ends_high =
            self.straddles.val() || (self.has_write.val() && self.head.val().framing.ends_high);

        self.advances.next = self.tready.val() || !self.shown_valid.q.val();
        if self.advances.val() {
            self.shown.d.next.data = self.data.val();
            self.shown.d.next.framing = self.framing.val();
            self.marks.d.next.starts_one =
                self.framing.val().starts_low || self.framing.val().starts_high;
            self.marks.d.next.ends_one =
                self.framing.val().ends_low || self.framing.val().ends_high;
            self.marks.d.next.ends_two =
                self.framing.val().ends_low && self.framing.val().ends_high;
            self.marks.d.next.starts_high = self.framing.val().starts_high;
            self.marks.d.next.ends_late = !self.framing.val().ends_low;
            self.marks.d.next.keeps_third =
                self.framing.val().starts_high || !self.framing.val().ends_low;
            self.marks.d.next.keeps_fourth = !self.framing.val().ends_high
                && (self.framing.val().starts_high || !self.framing.val().ends_low);
            self.marks.d.next.stale = false;
            self.shown_valid.d.next = self.has_write.val() || self.has_read.val();
            self.shows_read.d.next =
                self.straddles.val() || (self.has_read.val() && !self.has_write.val());
            self.opens_write.d.next = self.has_write.val()
                && (self.head.val().framing.starts_low || self.head.val().framing.starts_high);
            self.popped.d.next = self.popped.q.val() + bit_cast::<Turn>(self.has_write.val());
        }
        self.fresh.d.next = self.advances.val();
        self.was_ready.d.next = self.tready.val();
        self.showed_read.d.next = self.shows_read.q.val() && !self.marks.q.val().stale;
        self.showed_write.d.next = self.opens_write.q.val() && !self.marks.q.val().stale;
        self.read_sent.next = self.was_ready.q.val() && self.showed_read.q.val();
        self.write_sent.next = self.was_ready.q.val() && self.showed_write.q.val();

        self.sideband.next = Sideband::default();
        self.sideband.next.byte_enables = k::WHOLE_DWORDS.into();
        self.sideband.next.starts_one = self.marks.q.val().starts_one;
        self.sideband.next.ends_one = self.marks.q.val().ends_one;
        self.sideband.next.ends_two = self.marks.q.val().ends_two;
        self.sideband.next.first_end = k::LOW_END.into();
        self.sideband.next.second_end = k::HIGH_END.into();
        self.sideband.next.discontinue = self.marks.q.val().stale && self.shown_valid.q.val();
        self.sideband.next.first_receipt = self.shown.q.val().framing.receipt;
        self.tkeep.next = k::KEEP_FIRST.into();
        if self.marks.q.val().ends_late {
            self.sideband.next.first_end = k::HIGH_END.into();
            self.tkeep.next = self.tkeep.val() | k::KEEP_SECOND;
        }
        if self.marks.q.val().starts_high {
            self.sideband.next.first_start = k::HIGH_START.into();
        }
        if self.marks.q.val().keeps_third {
            self.tkeep.next = self.tkeep.val() | k::KEEP_THIRD;
        }
        if self.marks.q.val().keeps_fourth {
            self.tkeep.next = self.tkeep.val() | k::KEEP_FOURTH;
        }
        self.tuser.next = self.sideband.val().into();
        self.tdata.next = self.shown.q.val().data.into();
        self.tlast.next = self.sideband.val().ends_one;
        self.tvalid.next = self.shown_valid.q.val()
            && !(self.marks.q.val().stale && self.shown.q.val().framing.starts_low);
        self.idle.next = !self.beats.valid.val() && !self.has_write.val() && !self.tvalid.val();

        if self.flush.val() {
            self.marks.d.next = Marks::default();
            self.marks.d.next.ends_one = true;
            self.marks.d.next.stale = true;
            self.pushed.d.next = 0.into();
            self.popped.d.next = 0.into();
        }
        if self.reset.val() {
            self.shown_valid.d.next = false;
        }
    }
}
