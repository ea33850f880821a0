//! Holds the host to its batch descriptors.

use ueloop_abi::v2::Command;
use ueloop_abi::{BatchDescriptor, Fault, MAX_SDU_OCTETS};

use super::job::{CommandCode, Job, lookup};
use super::record::{
    BatchRecords, BatchSerial, BatchWords, Descriptor, RECORD_OVERHEAD, RecordHeader,
};
use super::scan::{Found, Spot};
use crate::base::prelude::*;

constants! {
    MARK = BatchDescriptor::MARK;
    OVERHEAD = RECORD_OVERHEAD;
    MAX_SDU = MAX_SDU_OCTETS;
    CODES = 1 << CommandCode::BITS;
    FIRST_TABLE_ACCESS = Command::ReadCounter;
    COMMAND = lookup::COMMAND;
    TABLE_ACCESS = lookup::TABLE_ACCESS;
    BAD_DESCRIPTOR = Fault::BadDescriptor;
    BAD_RECORD = Fault::BadRecord;
}

/// What can be told of a word without the batch that it is in.
#[bundle]
struct Seen {
    found: Found,
    /// The room that it takes with its SDU, if it is a header.
    words: BatchWords,
    may_be_header: bool,
    may_be_descriptor: bool,
}

/// Swallows descriptors and makes a job of each record. After the first that is wrong it passes
/// nothing more, because the place of the next is unknown. No back-pressure. Latency: 2 cycles.
#[circuit]
pub(super) struct Check {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub found: Input<Found>,
    pub job: Output<Job>,
    pub fault: Output<FaultCode>,
    last_ue: Rom<Ue>,
    seen: Reg<Seen>,
    records_left: Reg<BatchRecords>,
    words_left: Reg<BatchWords>,
    serial: Reg<BatchSerial>,
    failure: Reg<FaultCode>,
    result: Reg<Job>,
    descriptor: Wire<Descriptor>,
    header: Wire<RecordHeader>,
    spot: Wire<Spot>,
    ue: Wire<Ue>,
    k: k::Declared,
}

impl Check {
    pub(super) fn new(ues: usize) -> Self {
        Self { last_ue: Rom::new((ues - 1).into()), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Check {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, seen, records_left, words_left, serial, failure, result);
        self.job.next = self.result.q.val();
        self.fault.next = self.failure.q.val();

        self.descriptor.next = self.found.val().word.into();
        self.header.next = self.found.val().word.into();
        self.ue.next = (bit_cast::<Ue>(self.header.val().ue_high) << OCTET_BITS)
            | bit_cast::<Ue>(self.header.val().ue_low);
        self.seen.d.next.found = self.found.val();
        self.seen.d.next.words =
            (bit_cast::<BatchWords>(self.header.val().length) + k::OVERHEAD) >> WORD_SHIFT;
        self.seen.d.next.may_be_header =
            self.header.val().length.any() && self.header.val().length <= k::MAX_SDU;
        if self.header.val().short {
            self.seen.d.next.words = 1.into();
            self.seen.d.next.may_be_header = self.header.val().length < k::CODES
                && !self.header.val().kind.any()
                && !self.header.val().no_bearer;
        }
        if (self.ue.val() & !self.last_ue.val()).any() {
            self.seen.d.next.may_be_header = false;
        }
        self.seen.d.next.may_be_descriptor = self.descriptor.val().mark == k::MARK
            && self.descriptor.val().records.any()
            && !self.descriptor.val().odd_octets.any();

        self.spot.next = self.seen.q.val().found.spot;
        self.descriptor.next = self.seen.q.val().found.word.into();
        self.header.next = self.seen.q.val().found.word.into();
        self.ue.next = (bit_cast::<Ue>(self.header.val().ue_high) << OCTET_BITS)
            | bit_cast::<Ue>(self.header.val().ue_low);
        self.result.d.next = Job::default();
        self.result.d.next.start = self.spot.val().position + 1;
        self.result.d.next.end =
            self.spot.val().position + bit_cast::<Position>(self.seen.q.val().words);
        self.result.d.next.length = bit_cast::<Length>(self.header.val().length);
        self.result.d.next.uplink_length = bit_cast::<Length>(self.header.val().length);
        self.result.d.next.kind = self.header.val().kind;
        self.result.d.next.no_bearer = self.header.val().no_bearer;
        self.result.d.next.address = self.header.val().address;
        self.result.d.next.ue = self.ue.val();
        if self.header.val().short {
            self.result.d.next.uplink_length = 0.into();
            self.result.d.next.entry =
                bit_cast::<CounterIndex>(bit_cast::<CommandCode>(self.header.val().length));
            self.result.d.next.lookup = k::COMMAND.into();
            if self.header.val().length >= k::FIRST_TABLE_ACCESS {
                self.result.d.next.lookup = k::TABLE_ACCESS.into();
            }
        }

        if self.spot.val().valid && !self.failure.q.val().any() {
            if self.records_left.q.val() == 0 {
                self.records_left.d.next = self.descriptor.val().records;
                self.words_left.d.next = self.descriptor.val().words;
                self.serial.d.next = self.serial.q.val() + 1;
                if !self.seen.q.val().may_be_descriptor
                    || self.descriptor.val().serial != self.serial.q.val()
                {
                    self.failure.d.next = k::BAD_DESCRIPTOR.into();
                }
            } else {
                self.records_left.d.next = self.records_left.q.val() - 1;
                self.words_left.d.next = self.words_left.q.val() - self.seen.q.val().words;
                if !self.seen.q.val().may_be_header
                    || self.seen.q.val().words > self.words_left.q.val()
                    || (self.records_left.q.val() == 1)
                        != (self.seen.q.val().words == self.words_left.q.val())
                {
                    self.failure.d.next = k::BAD_RECORD.into();
                } else {
                    self.result.d.next.valid = true;
                }
            }
        }

        if self.reset.val() {
            self.records_left.d.next = 0.into();
            self.serial.d.next = 0.into();
            self.failure.d.next = 0.into();
        }
    }
}
