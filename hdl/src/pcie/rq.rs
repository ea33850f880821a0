//! The requester request port.
//!
//! A write of `n` lines takes `n + 1` beats, and leaves the upper half of the last one free. A read
//! that straddles into that half costs no beat, which is what lets the port outrun the link.
//!
//! ```text
//! dword  0          4                    8          12       16
//!        │ write    │ line 0, first 48 octets                │
//!        │ … line 0 │ line 1, first 48 octets                │
//!        │ … line 1 │                    │ read     │        │
//! ```

use super::{DwordIndex, Keep, QUARTER_BITS, QuarterIndex, RequestType, RqUser};
use crate::base::prelude::*;
use crate::dma::link::{BusLine, PacketLines, PacketTag, ReadRequest, Receipt, WriteLine};
use crate::stream::Skid;

type Quarter = Word<QUARTER_BITS>;

#[bundle]
struct Descriptor {
    odd_address: InOctets<LINE_SHIFT>,
    line: BusLine,
    odd_dwords: DwordIndex,
    lines: PacketLines,
    /// 0 for a memory read, 1 for a memory write.
    request_type: RequestType,
    poisoned_and_requester: Word<17>,
    tag: PacketTag,
    attributes: Word<24>,
}

#[bundle]
struct Quarters {
    first: Quarter,
    second: Quarter,
    third: Quarter,
    fourth: Quarter,
}

#[bundle]
struct Beat {
    data: Line,
    /// A request starts in the lower half, in the upper half.
    starts_low: bool,
    starts_high: bool,
    ends_low: bool,
    receipt: Receipt,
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
    discontinue_and_hints: Word<25>,
    first_receipt: Receipt,
    second_receipt: Receipt,
    parity: Word<LINE_OCTETS>,
}

/// Takes a read or a write line with `…_taken`. Writes go first. Latency: 1 cycle.
#[circuit]
pub(crate) struct Requests {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub read: Input<ReadRequest>,
    pub read_taken: Output<bool>,
    pub write_valid: Input<bool>,
    pub write: Input<WriteLine>,
    pub write_taken: Output<bool>,
    pub idle: Output<bool>,
    /// The hard IP takes the first beat of a write.
    pub write_sent: Output<bool>,
    pub tdata: Output<Line>,
    pub tkeep: Output<Keep>,
    pub tlast: Output<bool>,
    pub tuser: Output<RqUser>,
    pub tvalid: Output<bool>,
    pub tready: Input<bool>,
    port: Skid<Beat>,
    /// The last 16 octets of the line before.
    carried: Reg<Quarter>,
    finishing: Reg<bool>,
    read_descriptor: Wire<Descriptor>,
    write_descriptor: Wire<Descriptor>,
    line: Wire<Quarters>,
    quarters: Wire<Quarters>,
    shown: Wire<Beat>,
    sideband: Wire<Sideband>,
}

#[scheduled]
impl Logic for Requests {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, carried, finishing);
        clock!(self, clock, port);
        self.read_descriptor.next = Descriptor::default();
        self.read_descriptor.next.line = self.read.val().line;
        self.read_descriptor.next.lines = bit_cast::<PacketLines>(self.read.val().lines);
        self.read_descriptor.next.tag = bit_cast::<PacketTag>(self.read.val().tag);
        self.write_descriptor.next = Descriptor::default();
        self.write_descriptor.next.line = self.write.val().line;
        self.write_descriptor.next.lines = bit_cast::<PacketLines>(self.write.val().lines);
        self.write_descriptor.next.request_type = 1.into();

        self.line.next = self.write.val().data.into();
        self.quarters.next.first = self.carried.q.val();
        self.quarters.next.second = self.line.val().first;
        self.quarters.next.third = self.line.val().second;
        self.quarters.next.fourth = self.line.val().third;
        self.port.in_beat.next.starts_low = false;
        self.port.in_beat.next.starts_high = false;
        self.port.in_beat.next.ends_low = true;
        self.port.in_beat.next.receipt = Receipt::default();
        self.write_taken.next = false;
        self.read_taken.next = self.port.in_ready.val() && self.read.val().valid;
        if self.finishing.q.val() {
            self.quarters.next.third = self.read_descriptor.val().into();
            self.port.in_beat.next.starts_high = self.read.val().valid;
            self.finishing.d.next = !self.port.in_ready.val();
        } else if self.write_valid.val() {
            if self.write.val().first {
                self.quarters.next.first = self.write_descriptor.val().into();
            }
            self.port.in_beat.next.starts_low = self.write.val().first;
            self.port.in_beat.next.ends_low = false;
            self.port.in_beat.next.receipt = self.write.val().receipt;
            self.read_taken.next = false;
            self.write_taken.next = self.port.in_ready.val();
            if self.port.in_ready.val() {
                self.carried.d.next = self.line.val().fourth;
                self.finishing.d.next = self.write.val().last;
            }
        } else {
            self.quarters.next.first = self.read_descriptor.val().into();
            self.port.in_beat.next.starts_low = true;
        }
        self.port.in_beat.next.data = self.quarters.val().into();
        self.port.in_valid.next =
            self.finishing.q.val() || self.write_valid.val() || self.read.val().valid;
        self.port.reset.next = self.reset.val();
        self.port.out_ready.next = self.tready.val();
        self.idle.next = !self.finishing.q.val() && !self.port.out_valid.val();

        self.shown.next = self.port.out_beat.val();
        self.write_sent.next = self.port.out_valid.val()
            && self.tready.val()
            && self.shown.val().starts_low
            && !self.shown.val().ends_low;
        self.sideband.next = Sideband::default();
        self.sideband.next.byte_enables = 0xffff.into();
        self.sideband.next.starts_one = self.shown.val().starts_low || self.shown.val().starts_high;
        self.sideband.next.first_start =
            bit_cast::<QuarterIndex>(self.shown.val().starts_high) << 1;
        self.sideband.next.ends_one = self.shown.val().ends_low;
        self.sideband.next.ends_two = self.shown.val().starts_high;
        self.sideband.next.first_end = 3.into();
        self.sideband.next.second_end = 11.into();
        self.sideband.next.first_receipt = self.shown.val().receipt;
        self.tuser.next = self.sideband.val().into();
        self.tdata.next = self.shown.val().data;
        self.tvalid.next = self.port.out_valid.val();
        self.tlast.next = self.shown.val().ends_low;
        if self.shown.val().starts_high {
            self.tkeep.next = 0x0f0f.into();
        } else if self.shown.val().ends_low {
            self.tkeep.next = 0x000f.into();
        } else {
            self.tkeep.next = 0xffff.into();
        }

        if self.reset.val() {
            self.finishing.d.next = false;
        }
    }
}
