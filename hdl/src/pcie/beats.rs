//! Lays writes out in the beats of the requester request port.
//!
//! A write of `n` lines takes `n + 1` beats, and leaves the upper half of the last one free. A read
//! that straddles into that half costs no beat, which is what lets the port outrun the link. The
//! second write of a pair starts there too, and so ends in an upper half.
//!
//! ```text
//! dword  0          4                    8          12       16
//!        │ write    │ line 0, first 48 octets                │
//!        │ … line 0 │ line 1, first 48 octets                │
//!        │ … line 1 │                    │ read     │        │
//!
//!        │ … line 1 │                    │ write    │ line 2 │
//!        │ … line 2                                 │ line 3 │
//!        │ … line 3                                 │        │
//! ```

use super::{DwordIndex, MEMORY_WRITE, QUARTER_BITS, RequestType};
use crate::base::prelude::*;
use crate::dma::link::{BusLine, PacketLines, PacketTag, Receipt, WriteLine};

constants! {
    WRITE = MEMORY_WRITE;
}

pub(super) type Quarter = Word<QUARTER_BITS>;

#[bundle]
pub(super) struct Descriptor {
    pub odd_address: InOctets<LINE_SHIFT>,
    pub line: BusLine,
    pub odd_dwords: DwordIndex,
    pub lines: PacketLines,
    pub request_type: RequestType,
    pub poisoned_and_requester: Word<17>,
    pub tag: PacketTag,
    pub completer: Word<17>,
    pub traffic_class: Word<3>,
    pub no_snoop: bool,
    pub relaxed: bool,
    pub id_ordered: bool,
    pub force_ecrc: bool,
}

#[bundle]
pub(super) struct Quarters {
    pub first: Quarter,
    pub second: Quarter,
    pub third: Quarter,
    pub fourth: Quarter,
}

/// Whether a request starts, or ends, in the first quarter of a beat or in its third.
#[bundle]
pub(super) struct Framing {
    pub starts_low: bool,
    pub ends_low: bool,
    pub starts_high: bool,
    pub ends_high: bool,
    /// That of the request which starts.
    pub receipt: Receipt,
}

/// Gives a beat for each line within the cycle, and the last beat of a write a cycle later.
#[circuit]
pub(super) struct Beats {
    pub clock: Input<Clock>,
    pub write: Input<WriteLine>,
    pub valid: Output<bool>,
    pub data: Output<Quarters>,
    pub framing: Output<Framing>,
    /// The line of the cycle before, and whether it was the last of a write.
    carried: Reg<Quarters>,
    finishing: Reg<bool>,
    /// That line's write started in an upper half.
    shifted: Reg<bool>,
    descriptor: Wire<Descriptor>,
    line: Wire<Quarters>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Beats {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, carried, finishing, shifted);
        self.descriptor.next = Descriptor::default();
        self.descriptor.next.line = self.write.val().line;
        self.descriptor.next.lines = bit_cast::<PacketLines>(self.write.val().lines);
        self.descriptor.next.request_type = k::WRITE.into();
        self.descriptor.next.relaxed = self.write.val().relaxed;
        self.line.next = self.write.val().data.into();
        self.carried.d.next = self.line.val();
        self.finishing.d.next = self.write.val().valid && self.write.val().last;
        self.shifted.d.next =
            self.write.val().valid && (self.shifted.q.val() || self.finishing.q.val());

        self.valid.next = self.write.val().valid || self.finishing.q.val();
        self.framing.next = Framing::default();
        self.framing.next.receipt = self.write.val().receipt;
        self.data.next.first = self.carried.q.val().fourth;
        self.data.next.second = self.line.val().first;
        self.data.next.third = self.line.val().second;
        self.data.next.fourth = self.line.val().third;
        if self.shifted.q.val() {
            self.data.next.first = self.carried.q.val().second;
            self.data.next.second = self.carried.q.val().third;
            self.data.next.third = self.carried.q.val().fourth;
            self.data.next.fourth = self.line.val().first;
            self.framing.next.ends_high = self.finishing.q.val();
        } else if self.finishing.q.val() {
            self.data.next.third = self.descriptor.val().into();
            self.data.next.fourth = self.line.val().first;
            self.framing.next.ends_low = true;
            self.framing.next.starts_high = self.write.val().valid;
        } else if self.write.val().first {
            self.data.next.first = self.descriptor.val().into();
            self.framing.next.starts_low = true;
        }
    }
}
