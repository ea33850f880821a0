//! Decides when the next record enters the loop.

use super::job::{Job, event, lookup};
use super::record::Address;
use super::sweep::{Expiry, Label};
use crate::base::prelude::*;
use crate::stream::DEEP_FIFO_ENTRIES;

/// Jobs that may be between the gate and the scaler: what each queue on the way can hold.
pub(super) const CREDIT: usize = DEEP_FIFO_ENTRIES;

constants! {
    COMMAND = lookup::COMMAND;
    TABLE_ACCESS = lookup::TABLE_ACCESS;
    EXPIRED = event::EXPIRED;
    TRANSMIT = event::TRANSMIT;
    LAST_CREDIT = CREDIT - 1;
    SIGN = Position::BITS - 1;
}

type JobCount = Word<{ index_bits(CREDIT + 1) }>;

/// Takes the `oldest` record once all of it is stored, and slips in a job for each timer that ends.
///
/// Commands that use the tables never share the loop with other jobs: at each change between the
/// two it waits until the loop is empty. That makes a batch of them atomic for traffic.
///
/// Nothing behind the gate can stall: it counts jobs out, and `retired` counts them back.
/// Latency: 1 cycle.
#[circuit]
pub(super) struct Gate {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    /// Lets no record in.
    pub closed: Input<bool>,
    pub filled: Input<Position>,
    pub oldest: Input<Job>,
    pub take: Output<bool>,
    pub expiry: Input<Expiry>,
    pub expiry_taken: Output<bool>,
    pub job: Output<Job>,
    pub retired: Input<bool>,
    /// No job is out, and none can leave now.
    pub idle: Output<bool>,
    /// The jobs that are out use the tables.
    tables_in_use: Reg<bool>,
    in_flight: Reg<JobCount>,
    has_no_credit: Reg<bool>,
    last_end: Reg<Position>,
    result: Reg<Job>,
    /// How far the store is filled beyond the record's end. It is negative until that has come.
    beyond: Wire<Position>,
    stored: Wire<bool>,
    changes: Wire<bool>,
    expiry_waits: Wire<bool>,
    issue: Wire<bool>,
    label: Wire<Word<{ Label::BITS }>>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Gate {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, tables_in_use, in_flight, has_no_credit, last_end, result);
        self.job.next = self.result.q.val();

        self.beyond.next = self.filled.val() - self.oldest.val().end;
        self.stored.next =
            self.oldest.val().valid && !self.closed.val() && !self.beyond.val().get_bit(k::SIGN);
        self.changes.next =
            (self.oldest.val().lookup == k::TABLE_ACCESS) != self.tables_in_use.q.val();
        self.expiry_waits.next = self.expiry.val().valid && !self.tables_in_use.q.val();
        self.idle.next =
            !self.stored.val() && !self.expiry_waits.val() && self.in_flight.q.val() == 0;
        if self.stored.val() && !self.expiry_waits.val() && self.in_flight.q.val() == 0 {
            self.tables_in_use.d.next = self.oldest.val().lookup == k::TABLE_ACCESS;
        }

        self.issue.next = (self.expiry_waits.val() || (self.stored.val() && !self.changes.val()))
            && !self.has_no_credit.q.val();
        self.take.next = self.issue.val() && !self.expiry_waits.val();
        self.expiry_taken.next = self.issue.val() && self.expiry_waits.val();
        if self.issue.val() && !self.retired.val() {
            self.in_flight.d.next = self.in_flight.q.val() + 1;
            self.has_no_credit.d.next = self.in_flight.q.val() == k::LAST_CREDIT;
        } else if !self.issue.val() && self.retired.val() {
            self.in_flight.d.next = self.in_flight.q.val() - 1;
            self.has_no_credit.d.next = false;
        }

        if self.take.val() {
            self.last_end.d.next = self.oldest.val().end;
        }
        self.label.next = self.expiry.val().label.into();
        self.result.d.next = self.oldest.val();
        self.result.d.next.valid = self.issue.val();
        if self.expiry_waits.val() {
            // It is in no store, so it frees none.
            self.result.d.next.end = self.last_end.q.val();
            self.result.d.next.ue = self.expiry.val().ue;
            self.result.d.next.address = bit_cast::<Address>(self.label.val());
            self.result.d.next.uplink_length = bit_cast::<Length>(self.expiry.val().length);
            self.result.d.next.lookup = k::COMMAND.into();
            self.result.d.next.entry = k::EXPIRED.into();
            if self.expiry.val().periodic {
                self.result.d.next.entry = k::TRANSMIT.into();
            }
        }

        if self.reset.val() {
            self.tables_in_use.d.next = false;
            self.in_flight.d.next = 0.into();
            self.has_no_credit.d.next = false;
            self.last_end.d.next = 0.into();
        }
    }
}
