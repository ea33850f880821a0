//! Decides when the next record enters the loop.

use ueloop_abi::{Kind, Mode, reg, table};

use super::job::{Job, outcome};
use super::record::{Address, ModeCode, Route};
use super::select::UeWrite;
use super::sweep::Packet;
use crate::base::prelude::*;
use crate::stream::FIFO_ENTRIES;

/// Jobs that may be between the gate and the scaler: what each queue on the way can hold.
const CREDIT: usize = FIFO_ENTRIES - 1;

constants! {
    MODE = reg::MODE;
    CONTEXT_READY = reg::CONTEXT_READY;
    END_MARKER = reg::END_MARKER;
    CLASSIFY = Mode::Classify;
    KIND_DRB = Kind::Drb;
    KIND_END_MARKER = Kind::EndMarker;
    KIND_SIDELINK = Kind::Sidelink;
    MADE = outcome::MADE;
    MAX_IN_FLIGHT = CREDIT;
}

/// A bit for each context.
type Contexts = Word<{ table::CONTEXTS }>;

type JobCount = Word<{ index_bits(CREDIT + 1) }>;

/// Takes the `oldest` record once all of it is stored, unless paused, and slips in the records
/// that the card makes. With one UE, mode B holds by not taking.
///
/// Nothing behind the gate can stall: it counts jobs out, and `retired` counts them back.
/// Latency: 1 cycle.
#[circuit]
pub(super) struct Gate {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<UeWrite>,
    pub pause: Input<bool>,
    pub filled: Input<Position>,
    pub oldest: Input<Job>,
    pub take: Output<bool>,
    pub job: Output<Job>,
    pub retired: Input<bool>,
    pub first_packet: Output<bool>,
    pub delay_pending: Input<bool>,
    pub packet: Input<Packet>,
    pub packet_taken: Output<bool>,
    /// A job that the card made has given its last beat.
    pub made: Input<bool>,
    /// There are more of those to come.
    pub making: Output<bool>,
    pub delaying: Output<bool>,
    pub awaiting_bearer: Output<bool>,
    /// No job is out, and none can leave now.
    pub idle: Output<bool>,
    mode_holds: Reg<bool>,
    ready_contexts: Reg<Contexts>,
    marker_ue: Reg<Ue>,
    marker_route: Reg<Address>,
    marker_due: Reg<bool>,
    in_flight: Reg<JobCount>,
    /// The scaler holds a few more than the credit counts.
    being_made: Reg<Word<{ JobCount::BITS + 1 }>>,
    result: Reg<Job>,
    route: Wire<Route>,
    stored: Wire<bool>,
    holdable: Wire<bool>,
    record_waits: Wire<bool>,
    packet_waits: Wire<bool>,
    issue: Wire<bool>,
    makes: Wire<bool>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Gate {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, mode_holds, ready_contexts, marker_ue, marker_route, marker_due);
        dff_setup!(self, clock, in_flight, being_made, result);
        self.job.next = self.result.q.val();

        self.route.next = self.oldest.val().address.into();
        self.stored.next = self.oldest.val().valid
            && bit_cast::<Position>(self.filled.val() - self.oldest.val().end) < STORE_WORDS;
        self.holdable.next = self.oldest.val().valid
            && self.mode_holds.q.val()
            && self.oldest.val().kind == k::KIND_DRB
            && !self.oldest.val().no_bearer;
        self.first_packet.next = self.holdable.val() && !self.pause.val();
        self.delaying.next = self.holdable.val() && self.delay_pending.val();
        self.awaiting_bearer.next = self.holdable.val()
            && !self.delay_pending.val()
            && !self.ready_contexts.q.val().get_bit(self.route.val().context.index());
        self.record_waits.next = self.stored.val()
            && !self.pause.val()
            && !self.delaying.val()
            && !self.awaiting_bearer.val();
        self.packet_waits.next = self.packet.val().valid && !self.pause.val();

        self.issue.next =
            self.marker_due.q.val() || self.packet_waits.val() || self.record_waits.val();
        self.idle.next = !self.issue.val() && self.in_flight.q.val() == 0;
        self.issue.next = self.issue.val() && self.in_flight.q.val() != k::MAX_IN_FLIGHT;
        self.take.next = self.issue.val() && !self.marker_due.q.val() && !self.packet_waits.val();
        self.packet_taken.next =
            self.issue.val() && !self.marker_due.q.val() && self.packet_waits.val();
        if self.issue.val() && !self.retired.val() {
            self.in_flight.d.next = self.in_flight.q.val() + 1;
        } else if !self.issue.val() && self.retired.val() {
            self.in_flight.d.next = self.in_flight.q.val() - 1;
        }

        self.result.d.next = self.oldest.val();
        self.result.d.next.valid = self.issue.val();
        if self.marker_due.q.val() {
            self.marker_due.d.next = !self.issue.val();
            self.result.d.next.outcome = k::MADE.into();
            self.result.d.next.kind = k::KIND_END_MARKER.into();
            self.result.d.next.ue = self.marker_ue.q.val();
            self.result.d.next.address = self.marker_route.q.val();
            self.result.d.next.uplink_length = 0.into();
        } else if self.packet_waits.val() {
            self.result.d.next.outcome = k::MADE.into();
            self.result.d.next.kind = k::KIND_SIDELINK.into();
            self.result.d.next.ue = self.packet.val().ue;
            self.result.d.next.address = bit_cast::<Address>(self.packet.val().first_octet);
            self.result.d.next.uplink_length = bit_cast::<Length>(self.packet.val().length);
        }

        self.makes.next = self.result.q.val().valid && self.result.q.val().outcome == k::MADE;
        self.making.next =
            self.marker_due.q.val() || self.makes.val() || self.being_made.q.val().any();
        if self.makes.val() && !self.made.val() {
            self.being_made.d.next = self.being_made.q.val() + 1;
        } else if !self.makes.val() && self.made.val() {
            self.being_made.d.next = self.being_made.q.val() - 1;
        }

        if self.write.val().valid {
            match self.write.val().address.index() {
                k::MODE => {
                    self.mode_holds.d.next = !self.write.val().many
                        && bit_cast::<ModeCode>(self.write.val().data) == k::CLASSIFY
                }
                k::CONTEXT_READY => {
                    self.ready_contexts.d.next = bit_cast::<Contexts>(self.write.val().data)
                }
                k::END_MARKER => {
                    self.marker_ue.d.next = self.write.val().ue;
                    self.marker_route.d.next = self.write.val().data;
                    self.marker_due.d.next = true;
                }
                _ => {}
            }
        }

        if self.write.val().wipe {
            self.mode_holds.d.next = false;
        }
        if self.reset.val() {
            self.ready_contexts.d.next = 0.into();
            self.marker_due.d.next = false;
            self.in_flight.d.next = 0.into();
            self.being_made.d.next = 0.into();
        }
    }
}
