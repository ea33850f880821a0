//! The completer request port, by which the host reaches the registers.

use super::{ByteEnables, CqUser, MEMORY_WRITE, RequestType};
use crate::base::prelude::*;
use crate::dma::link::PacketTag;
use crate::stream::RegisterWrite;

constants! {
    WRITE = MEMORY_WRITE;
    /// Like writes, messages get no completion.
    FIRST_MESSAGE = 12;
    WHOLE_DWORD = (1 << ByteEnables::BITS) - 1;
}

/// A register's place in BAR 0.
pub(super) type Dword = Word<{ RegisterAddress::BITS - REGISTER_SHIFT }>;
pub(super) type Dwords = Word<11>;
pub(super) type AddressType = Word<2>;
pub(super) type Requester = Word<16>;
pub(super) type ClassAndAttributes = Word<6>;

#[bundle]
pub(super) struct Descriptor {
    pub address_type: AddressType,
    pub dword: Dword,
    pub high_address: Word<{ 64 - RegisterAddress::BITS }>,
    pub dwords: Dwords,
    pub request_type: RequestType,
    pub reserved: bool,
    pub requester: Requester,
    pub tag: PacketTag,
    pub function_and_bar: Word<17>,
    pub class_and_attributes: ClassAndAttributes,
    pub reserved_too: bool,
}

/// The start of a beat.
#[bundle]
struct Request {
    descriptor: Descriptor,
    data: RegisterValue,
}

/// `tuser`, as far as it speaks of a beat's first request. With no straddling there is no second.
#[bundle]
struct Sideband {
    first_enables: ByteEnables,
    second_first_enables: ByteEnables,
    last_enables: ByteEnables,
    second_last_enables: ByteEnables,
    byte_enables: Word<LINE_OCTETS>,
    starts_and_ends: Word<16>,
    discontinue: bool,
    hint_present: bool,
    second_hint_present: bool,
    hint_type: Word<2>,
    second_hint_type: Word<2>,
    steering_tag: Word<8>,
}

/// What `tuser` said of a request, as the dword that a refusal carries.
#[bundle]
pub(super) struct Marks {
    pub first_enables: ByteEnables,
    pub last_enables: ByteEnables,
    hint_present: bool,
    hint_type: Word<2>,
    reserved: Word<5>,
    steering_tag: Word<8>,
    reserved_too: Word<8>,
}

/// A request that waits for its completion.
#[bundle]
pub(crate) struct Question {
    pub(super) valid: bool,
    pub(super) marks: Marks,
    pub(super) descriptor: Descriptor,
}

/// Takes a write each cycle. A `question` holds, and stops the port, until it is `answered`.
///
/// Only a write of one whole dword is passed on. Latency: 2 cycles to `write`, 1 to `question`.
#[circuit]
pub(crate) struct Accesses {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub tdata: Input<Line>,
    pub tuser: Input<CqUser>,
    pub tlast: Input<bool>,
    pub tvalid: Input<bool>,
    pub tready: Output<bool>,
    pub write: Output<RegisterWrite>,
    pub question: Output<Question>,
    pub answered: Input<bool>,
    mid_request: Reg<bool>,
    /// The beat last taken starts a request, and its kind would expect a completion.
    starts: Reg<bool>,
    asks: Reg<bool>,
    request: Reg<Request>,
    marks: Reg<Marks>,
    posted: Reg<RegisterWrite>,
    arriving: Wire<Request>,
    sideband: Wire<Sideband>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Accesses {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, mid_request, starts, asks, request, marks, posted);
        self.tready.next = !self.starts.q.val() || !self.asks.q.val() || self.answered.val();
        self.write.next = self.posted.q.val();
        self.question.next.valid = self.starts.q.val() && self.asks.q.val();
        self.question.next.marks = self.marks.q.val();
        self.question.next.descriptor = self.request.q.val().descriptor;

        self.arriving.next = bit_cast::<Request>(self.tdata.val());
        self.sideband.next = bit_cast::<Sideband>(self.tuser.val());
        if self.tready.val() {
            self.starts.d.next =
                self.tvalid.val() && !self.mid_request.q.val() && !self.sideband.val().discontinue;
            self.asks.d.next = self.arriving.val().descriptor.request_type != k::WRITE
                && (self.arriving.val().descriptor.request_type & k::FIRST_MESSAGE)
                    != k::FIRST_MESSAGE;
            self.request.d.next = self.arriving.val();
            self.marks.d.next = Marks::default();
            self.marks.d.next.first_enables = self.sideband.val().first_enables;
            self.marks.d.next.last_enables = self.sideband.val().last_enables;
            self.marks.d.next.hint_present = self.sideband.val().hint_present;
            self.marks.d.next.hint_type = self.sideband.val().hint_type;
            self.marks.d.next.steering_tag = self.sideband.val().steering_tag;
            if self.tvalid.val() {
                self.mid_request.d.next = !self.tlast.val();
            }
        }

        self.posted.d.next.valid = self.starts.q.val()
            && self.request.q.val().descriptor.request_type == k::WRITE
            && self.request.q.val().descriptor.dwords == 1
            && self.marks.q.val().first_enables == k::WHOLE_DWORD;
        if self.starts.q.val() {
            self.posted.d.next.address =
                bit_cast::<RegisterAddress>(self.request.q.val().descriptor.dword)
                    << REGISTER_SHIFT;
            self.posted.d.next.data = self.request.q.val().data;
        }

        if self.reset.val() {
            self.mid_request.d.next = false;
            self.starts.d.next = false;
        }
    }
}
