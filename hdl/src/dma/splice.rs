//! Splices the command buffer into the downlink.

use ueloop_abi::v2::{COMMAND_BUFFER_OCTETS, reg};

use super::base::Base;
use super::link::BusLine;
use super::ring::RingPosition;
use crate::base::prelude::*;
use crate::stream::RegisterWrite;

constants! {
    BASE = reg::COMMAND_BASE;
    POST = reg::COMMAND_POST;
    BUFFER_SHIFT = BufferLine::BITS;
}

type BufferLine = InLines<{ index_bits(COMMAND_BUFFER_OCTETS / LINE_OCTETS) }>;
/// A word of the buffer.
type Offset = InWords<{ BufferLine::BITS + LANE_SHIFT }>;
slices!(Offset { lane_in_buffer: Lane, buffer_line: BufferLine });

/// Says how far the downlink ring may be read, and where to read the command buffer instead.
///
/// At a post it holds the ring's `limit` at the `tail` of that moment. Once the ring is `asked` up
/// to there, it is `active` until the posted lines are asked too. They start in the lane where the
/// ring stopped, and so end there as well. Latency: 1 cycle.
#[circuit]
pub(super) struct Splice {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    pub tail: Input<RingPosition>,
    pub asked: Input<RingPosition>,
    pub limit: Output<RingPosition>,
    /// Lines are posted, and not all are asked for.
    pub pending: Output<bool>,
    pub active: Output<bool>,
    /// `active` changes at the end of this cycle.
    pub switches: Output<bool>,
    /// While `active`: the next word to read, its line on the bus, and the word after the last.
    pub position: Output<RingPosition>,
    pub bus_line: Output<BusLine>,
    pub stop: Output<RingPosition>,
    /// So many words are asked for in this cycle.
    pub issued: Input<bool>,
    pub words: Input<RingPosition>,
    base: Base,
    fence: Reg<RingPosition>,
    is_pending: Reg<bool>,
    is_active: Reg<bool>,
    will_switch: Reg<bool>,
    offset: Reg<Offset>,
    last: Reg<Offset>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Splice {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, fence, is_pending, is_active, will_switch, offset, last);
        clock!(self, clock, base);
        self.base.reset.next = self.reset.val();
        self.base.write.next = self.write.val();
        self.base.register.next = k::BASE.into();
        self.limit.next = self.fence.q.val();
        self.pending.next = self.is_pending.q.val();
        self.active.next = self.is_active.q.val();
        self.switches.next = self.will_switch.q.val();
        self.position.next = bit_cast::<RingPosition>(self.offset.q.val());
        self.stop.next = bit_cast::<RingPosition>(self.last.q.val());
        // An OR, so that no post can send a request outside the buffer.
        self.bus_line.next = ((self.base.line.val() >> k::BUFFER_SHIFT) << k::BUFFER_SHIFT)
            | bit_cast::<BusLine>(self.offset.q.val().buffer_line());

        if !self.is_pending.q.val() {
            self.fence.d.next = self.tail.val();
            if self.write.val().valid && self.write.val().address == k::POST {
                self.is_pending.d.next = true;
                self.offset.d.next = bit_cast::<Offset>(self.tail.val().lane());
                self.last.d.next = (bit_cast::<Offset>(self.write.val().data) << LANE_SHIFT)
                    | bit_cast::<Offset>(self.tail.val().lane());
            }
        }
        if self.is_active.q.val() && self.issued.val() {
            self.offset.d.next = self.offset.q.val() + bit_cast::<Offset>(self.words.val());
        }

        if self.is_active.q.val() {
            self.will_switch.d.next = self.offset.q.val() == self.last.q.val();
        } else {
            self.will_switch.d.next =
                self.is_pending.q.val() && self.asked.val() == self.fence.q.val();
        }
        if self.will_switch.q.val() {
            self.will_switch.d.next = false;
            self.is_active.d.next = !self.is_active.q.val();
            self.is_pending.d.next = !self.is_active.q.val();
        }

        if self.reset.val() {
            self.is_pending.d.next = false;
            self.is_active.d.next = false;
            self.will_switch.d.next = false;
        }
    }
}
