//! The completer ports, by which the host reaches the registers.

use super::{ByteEnables, CcUser, CqUser, Keep, RequestType};
use crate::base::prelude::*;
use crate::stream::RegisterWrite;

constants! {
    MEMORY_READ = 0;
    MEMORY_WRITE = 1;
    FIRST_MESSAGE = 12;
    UNSUPPORTED = 1;
    ABORTED = 4;
    /// Cycles from `read_address` until `read_data` is taken.
    READ_CYCLES = 7;
}

/// The start of a beat on CQ.
#[bundle]
struct Request {
    address_type: Word<2>,
    word: Word<14>,
    high_address: Word<48>,
    dwords: Word<11>,
    request_type: RequestType,
    reserved: bool,
    requester: Word<16>,
    tag: Word<8>,
    function_and_bar: Word<17>,
    class_and_attributes: Word<6>,
    reserved_too: bool,
    data: Word<32>,
}

/// The start of a beat on CC.
#[bundle]
struct Completion {
    first_octet: Word<2>,
    word: Word<5>,
    reserved: bool,
    address_type: Word<2>,
    reserved_too: Word<6>,
    octets: Word<13>,
    locked: Word<3>,
    dwords: Word<11>,
    status: Word<3>,
    poisoned: Word<2>,
    requester: Word<16>,
    tag: Word<8>,
    completer: Word<17>,
    class_and_attributes: Word<6>,
    force_ecrc: bool,
    data: Word<32>,
}

/// Takes a write each cycle, and one read at a time. Latency: 2 cycles to `write`, and 10 to a
/// completion.
///
/// Every request that expects a completion gets one, whatever its kind, size and byte enables.
#[circuit]
pub(crate) struct Completer {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub cq_tdata: Input<Line>,
    pub cq_tuser: Input<CqUser>,
    pub cq_tlast: Input<bool>,
    pub cq_tvalid: Input<bool>,
    pub cq_tready: Output<bool>,
    pub cc_tdata: Output<Line>,
    pub cc_tkeep: Output<Keep>,
    pub cc_tuser: Output<CcUser>,
    pub cc_tvalid: Output<bool>,
    pub cc_tready: Input<bool>,
    pub write: Output<RegisterWrite>,
    pub read_address: Output<RegisterAddress>,
    pub read_data: Input<RegisterValue>,
    mid_request: Reg<bool>,
    request: Reg<Request>,
    first_enables: Reg<ByteEnables>,
    last_enables: Reg<ByteEnables>,
    writing: Reg<bool>,
    answering: Reg<bool>,
    waited: Reg<Word<3>>,
    posted: Reg<RegisterWrite>,
    answer: Reg<Completion>,
    answer_valid: Reg<bool>,
    arriving: Wire<Request>,
    end_enables: Wire<ByteEnables>,
    skipped: Wire<Word<2>>,
    cut_off: Wire<Word<2>>,
    answer_bits: Wire<Word<128>>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Completer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, mid_request, request, first_enables, last_enables, writing);
        dff_setup!(self, clock, answering, waited, posted, answer, answer_valid);
        self.cq_tready.next = !self.answering.q.val();
        self.write.next = self.posted.q.val();
        self.read_address.next = bits::<16>(self.request.q.val().word) << 2;

        self.arriving.next = self.cq_tdata.val().get_bits::<160>(0).into();
        self.writing.d.next = false;
        if self.cq_tvalid.val() && !self.answering.q.val() {
            self.mid_request.d.next = !self.cq_tlast.val();
            if !self.mid_request.q.val() && !self.cq_tuser.val().get_bit(96) {
                self.request.d.next = self.arriving.val();
                self.first_enables.d.next = self.cq_tuser.val().get_bits::<4>(0);
                self.last_enables.d.next = self.cq_tuser.val().get_bits::<4>(8);
                self.writing.d.next = self.arriving.val().request_type == k::MEMORY_WRITE;
                self.answering.d.next = self.arriving.val().request_type != k::MEMORY_WRITE
                    && self.arriving.val().request_type < k::FIRST_MESSAGE;
            }
        }
        self.posted.d.next.valid = false;
        if self.writing.q.val() {
            self.posted.d.next.valid =
                self.request.q.val().dwords == 1 && self.first_enables.q.val() == 15;
            self.posted.d.next.address = self.read_address.val();
            self.posted.d.next.data = self.request.q.val().data;
        }

        // The byte count leaves out the disabled octets at both ends; a read of none counts one.
        self.end_enables.next = self.last_enables.q.val();
        if self.request.q.val().dwords == 1 {
            self.end_enables.next = self.first_enables.q.val();
        }
        self.skipped.next = 0.into();
        self.cut_off.next = 3.into();
        for i in 0..4 {
            if self.first_enables.q.val().get_bit(3 - i) {
                self.skipped.next = (3 - i).into();
            }
            if self.end_enables.val().get_bit(i) {
                self.cut_off.next = (3 - i).into();
            }
        }

        if self.answering.q.val() && !self.answer_valid.q.val() {
            self.waited.d.next = self.waited.q.val() + 1;
            self.answer_valid.d.next = self.waited.q.val() == k::READ_CYCLES;
            self.answer.d.next = bits::<128>(0).into();
            self.answer.d.next.first_octet = self.skipped.val();
            self.answer.d.next.word = bits::<5>(self.request.q.val().word);
            self.answer.d.next.address_type = self.request.q.val().address_type;
            self.answer.d.next.octets = (bits::<13>(self.request.q.val().dwords) << 2)
                - bits::<13>(self.skipped.val())
                - bits::<13>(self.cut_off.val());
            self.answer.d.next.requester = self.request.q.val().requester;
            self.answer.d.next.tag = self.request.q.val().tag;
            self.answer.d.next.class_and_attributes = self.request.q.val().class_and_attributes;
            self.answer.d.next.data = self.read_data.val();
            if self.request.q.val().request_type != k::MEMORY_READ {
                self.answer.d.next.status = k::UNSUPPORTED.into();
                self.answer.d.next.first_octet = 0.into();
                self.answer.d.next.word = 0.into();
                self.answer.d.next.octets = 4.into();
            } else if self.request.q.val().dwords != 1 {
                self.answer.d.next.status = k::ABORTED.into();
            } else {
                self.answer.d.next.dwords = 1.into();
            }
        }
        if self.answer_valid.q.val() && self.cc_tready.val() {
            self.answer_valid.d.next = false;
            self.answering.d.next = false;
        }

        self.answer_bits.next = self.answer.q.val().into();
        self.cc_tdata.next = bits::<512>(self.answer_bits.val());
        self.cc_tvalid.next = self.answer_valid.q.val();
        // One completion starts in the beat, and ends at dword 2 or 3.
        self.cc_tuser.next = bits::<81>(0x241) | (bits::<81>(self.answer.q.val().dwords & 1) << 8);
        self.cc_tkeep.next = (bits::<16>(self.answer.q.val().dwords & 1) << 3) | 7;

        if self.reset.val() {
            self.mid_request.d.next = false;
            self.writing.d.next = false;
            self.answering.d.next = false;
            self.waited.d.next = 0.into();
            self.answer_valid.d.next = false;
        }
    }
}
