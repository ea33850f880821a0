//! The completer completion port, by which the host's reads are answered.

use super::cq::{
    AddressType, ClassAndAttributes, Descriptor, Dword, Dwords, Marks, Question, Requester,
};
use super::{ByteEnables, CcUser, DwordIndex, Keep, MEMORY_READ, QuarterIndex};
use crate::base::prelude::*;
use crate::dma::link::PacketTag;

constants! {
    READ = MEMORY_READ;
    UNSUPPORTED = 1;
    ABORTED = 4;
    /// Cycles from a question until `read_data` is taken, and from then until it is taken again.
    READ_CYCLES = 15;
    /// Where a completion ends, and its `tkeep`: with one dword of data, with two, and a refusal.
    END_OF_ONE = 3;
    END_OF_TWO = 4;
    END_OF_REFUSAL = 7;
    KEEP_OF_ONE = (2 << END_OF_ONE) - 1;
    KEEP_OF_TWO = (2 << END_OF_TWO) - 1;
    KEEP_OF_REFUSAL = (2 << END_OF_REFUSAL) - 1;
}

type OctetInDword = InOctets<REGISTER_SHIFT>;
/// The rest of the 7 bits of address that a completion has.
type LowDword = Word<5>;
type ByteCount = InOctets<13>;

#[bundle]
struct Header {
    first_octet: OctetInDword,
    dword: LowDword,
    reserved: bool,
    address_type: AddressType,
    reserved_too: Word<6>,
    octets: ByteCount,
    locked: Word<3>,
    dwords: Dwords,
    status: Word<3>,
    poisoned: Word<2>,
    requester: Requester,
    tag: PacketTag,
    completer: Word<17>,
    class_and_attributes: ClassAndAttributes,
    force_ecrc: bool,
}

/// What follows the header of a refusal, for the hard IP's error log.
#[bundle]
struct Refused {
    marks: Marks,
    descriptor: Descriptor,
}

/// What follows any other header.
#[bundle]
struct Values {
    first: RegisterValue,
    second: RegisterValue,
}

type Body = Word<{ Refused::BITS }>;

#[bundle]
struct Completion {
    header: Header,
    body: Body,
}

/// `tuser`, as far as a beat with one completion needs it.
#[bundle]
struct Sideband {
    starts_one: bool,
    starts_two: bool,
    first_start: QuarterIndex,
    second_start: QuarterIndex,
    ends_one: bool,
    ends_two: bool,
    first_end: DwordIndex,
}

/// Gives each `question` a completion of one beat, whatever its kind, size and byte enables, and
/// then pulses `answered`.
///
/// A memory read of one or two dwords gets the registers at `read_address`, which have 12 cycles
/// to reach `read_data`. All else is refused. Latency: 17 cycles, and 33 for two.
#[circuit]
pub(crate) struct Answers {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub question: Input<Question>,
    pub answered: Output<bool>,
    pub read_address: Output<RegisterAddress>,
    pub read_data: Input<RegisterValue>,
    pub tdata: Output<Line>,
    pub tkeep: Output<Keep>,
    pub tuser: Output<CcUser>,
    pub tvalid: Output<bool>,
    pub tready: Input<bool>,
    waited: Reg<Word<{ index_bits(k::READ_CYCLES + 1) }>>,
    at_second: Reg<bool>,
    dword: Reg<Dword>,
    values: Reg<Values>,
    /// The octets that are not enabled at the start of the read, and at its end.
    skipped: Reg<OctetInDword>,
    cut_off: Reg<OctetInDword>,
    gathered: Reg<bool>,
    completion: Reg<Completion>,
    keep: Reg<Keep>,
    last_dword: Reg<DwordIndex>,
    shown: Reg<bool>,
    taken: Reg<bool>,
    asked: Wire<Descriptor>,
    end_enables: Wire<ByteEnables>,
    header: Wire<Header>,
    refused: Wire<Refused>,
    sideband: Wire<Sideband>,
    value_bits: Wire<Word<{ Values::BITS }>>,
    completion_bits: Wire<Word<{ Completion::BITS }>>,
    sideband_bits: Wire<Word<{ Sideband::BITS }>>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Answers {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, waited, at_second, dword, values, skipped, cut_off, gathered);
        dff_setup!(self, clock, completion, keep, last_dword, shown, taken);
        self.asked.next = self.question.val().descriptor;
        self.read_address.next = bit_cast::<RegisterAddress>(self.dword.q.val()) << REGISTER_SHIFT;

        self.gathered.d.next = false;
        if self.question.val().valid
            && !self.gathered.q.val()
            && !self.shown.q.val()
            && !self.taken.q.val()
        {
            self.waited.d.next = self.waited.q.val() + 1;
            self.dword.d.next = self.asked.val().dword + bit_cast::<Dword>(self.at_second.q.val());
            if self.at_second.q.val() {
                self.values.d.next.second = self.read_data.val();
            } else {
                self.values.d.next.first = self.read_data.val();
            }
            if self.waited.q.val() == k::READ_CYCLES {
                self.at_second.d.next = !self.at_second.q.val() && self.asked.val().dwords == 2;
                self.gathered.d.next = self.at_second.q.val() || self.asked.val().dwords != 2;
            }
        }

        // The byte count leaves out the disabled octets at both ends; a read of none counts one.
        self.end_enables.next = self.question.val().marks.last_enables;
        if self.asked.val().dwords == 1 {
            self.end_enables.next = self.question.val().marks.first_enables;
        }
        self.skipped.d.next = 0.into();
        self.cut_off.d.next = 3.into();
        for i in 0..4 {
            if (self.question.val().marks.first_enables & (8 >> i)).any() {
                self.skipped.d.next = (3 - i).into();
            }
            if self.end_enables.val().get_bit(i) {
                self.cut_off.d.next = (3 - i).into();
            }
        }

        self.header.next = Header::default();
        self.header.next.address_type = self.asked.val().address_type;
        self.header.next.requester = self.asked.val().requester;
        self.header.next.tag = self.asked.val().tag;
        self.header.next.class_and_attributes = self.asked.val().class_and_attributes;
        if self.asked.val().request_type == k::READ {
            self.header.next.first_octet = self.skipped.q.val();
            self.header.next.dword = bit_cast::<LowDword>(self.asked.val().dword);
            self.header.next.octets = (bit_cast::<ByteCount>(self.asked.val().dwords)
                << REGISTER_SHIFT)
                - bit_cast::<ByteCount>(self.skipped.q.val())
                - bit_cast::<ByteCount>(self.cut_off.q.val());
            if self.asked.val().dwords == 1 || self.asked.val().dwords == 2 {
                self.header.next.dwords = self.asked.val().dwords;
            } else {
                self.header.next.status = k::ABORTED.into();
            }
        } else {
            self.header.next.octets = 4.into();
            self.header.next.status = k::UNSUPPORTED.into();
        }
        self.refused.next.marks = self.question.val().marks;
        self.refused.next.descriptor = self.asked.val();
        self.value_bits.next = self.values.q.val().into();
        if self.gathered.q.val() {
            self.completion.d.next.header = self.header.val();
            self.completion.d.next.body = bit_cast::<Body>(self.value_bits.val());
            if self.header.val().status.any() {
                self.completion.d.next.body = self.refused.val().into();
                self.keep.d.next = k::KEEP_OF_REFUSAL.into();
                self.last_dword.d.next = k::END_OF_REFUSAL.into();
            } else if self.asked.val().dwords == 1 {
                self.keep.d.next = k::KEEP_OF_ONE.into();
                self.last_dword.d.next = k::END_OF_ONE.into();
            } else {
                self.keep.d.next = k::KEEP_OF_TWO.into();
                self.last_dword.d.next = k::END_OF_TWO.into();
            }
        }
        self.shown.d.next = self.gathered.q.val() || (self.shown.q.val() && !self.tready.val());
        self.taken.d.next = self.shown.q.val() && self.tready.val();
        self.answered.next = self.taken.q.val();

        self.completion_bits.next = self.completion.q.val().into();
        self.sideband.next = Sideband::default();
        self.sideband.next.starts_one = true;
        self.sideband.next.ends_one = true;
        self.sideband.next.first_end = self.last_dword.q.val();
        self.sideband_bits.next = self.sideband.val().into();
        self.tdata.next = bit_cast::<Line>(self.completion_bits.val());
        self.tuser.next = bit_cast::<CcUser>(self.sideband_bits.val());
        self.tkeep.next = self.keep.q.val();
        self.tvalid.next = self.shown.q.val();

        if self.reset.val() {
            self.waited.d.next = 0.into();
            self.at_second.d.next = false;
            self.shown.d.next = false;
        }
    }
}
