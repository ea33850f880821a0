//! Holds the host to its batch descriptors.

use ueloop_abi::{BatchDescriptor, Fault, MAX_SDU_OCTETS};

use super::job::Job;
use super::record::{
    BatchRecords, BatchSerial, BatchWords, Descriptor, RECORD_OVERHEAD, RecordHeader,
};
use super::scan::Found;
use crate::base::prelude::*;

constants! {
    MARK = BatchDescriptor::MARK;
    OVERHEAD = RECORD_OVERHEAD;
    MAX_SDU = MAX_SDU_OCTETS;
    BAD_DESCRIPTOR = Fault::BadDescriptor;
    BAD_RECORD = Fault::BadRecord;
}

/// Swallows descriptors and makes a job of each record. After the first that is wrong it passes
/// nothing more, because the place of the next is unknown. No back-pressure. Latency: 1 cycle.
#[circuit]
pub(super) struct Check {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub found: Input<Found>,
    pub job: Output<Job>,
    pub fault: Output<FaultCode>,
    records_left: Reg<BatchRecords>,
    words_left: Reg<BatchWords>,
    serial: Reg<BatchSerial>,
    failure: Reg<FaultCode>,
    result: Reg<Job>,
    descriptor: Wire<Descriptor>,
    header: Wire<RecordHeader>,
    words: Wire<BatchWords>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Check {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, records_left, words_left, serial, failure, result);
        self.job.next = self.result.q.val();
        self.fault.next = self.failure.q.val();
        self.descriptor.next = self.found.val().word.into();
        self.header.next = self.found.val().word.into();
        self.words.next =
            (bit_cast::<BatchWords>(self.header.val().length) + k::OVERHEAD) >> WORD_SHIFT;

        self.result.d.next.valid = false;
        self.result.d.next.start = self.found.val().start;
        self.result.d.next.end = self.found.val().end;
        self.result.d.next.length = bit_cast::<Length>(self.header.val().length);
        self.result.d.next.uplink_length = bit_cast::<Length>(self.header.val().length);
        self.result.d.next.kind = self.header.val().kind;
        self.result.d.next.no_bearer = self.header.val().no_bearer || self.header.val().ue.any();
        self.result.d.next.address = self.header.val().address;
        self.result.d.next.outcome = 0.into();

        if self.found.val().valid && !self.failure.q.val().any() {
            if self.records_left.q.val() == 0 {
                self.records_left.d.next = self.descriptor.val().records;
                self.words_left.d.next = self.descriptor.val().words;
                self.serial.d.next = self.serial.q.val() + 1;
                if self.descriptor.val().mark != k::MARK
                    || self.descriptor.val().serial != self.serial.q.val()
                    || self.descriptor.val().records == 0
                    || self.descriptor.val().odd_octets.any()
                {
                    self.failure.d.next = k::BAD_DESCRIPTOR.into();
                }
            } else {
                self.records_left.d.next = self.records_left.q.val() - 1;
                self.words_left.d.next = self.words_left.q.val() - self.words.val();
                if self.header.val().descriptor
                    || self.header.val().length == 0
                    || self.header.val().length > k::MAX_SDU
                    || self.words.val() > self.words_left.q.val()
                    || (self.records_left.q.val() == 1)
                        != (self.words.val() == self.words_left.q.val())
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
