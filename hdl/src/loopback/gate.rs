//! Decides when the next record enters the loop.

use ueloop_abi::{Kind, Mode, reg, table};

use super::job::{Job, outcome};
use super::record::{Address, ModeCode, Route};
use crate::base::prelude::*;
use crate::stream::{FIFO_ENTRIES, RegisterWrite};

/// Jobs that may be between the gate and the scaler: what each queue on the way can hold.
const CREDIT: usize = FIFO_ENTRIES - 1;

constants! {
    MODE = reg::MODE;
    CONTEXT_READY = reg::CONTEXT_READY;
    TX_PACKET = reg::TX_PACKET;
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

/// The register `TX_PACKET`.
#[bundle]
struct TxPacket {
    length: InOctets<11>,
    spare: Word<5>,
    first_octet: Word<OCTET_BITS>,
}

/// Takes the `oldest` record once all of it is stored, unless paused or mode B holds it, and slips
/// in the records that the card makes. Holding is only not taking, so order is kept.
///
/// Nothing behind the gate can stall: it counts jobs out, and `retired` counts them back.
/// Latency: 1 cycle.
#[circuit]
pub(super) struct Gate {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    pub pause: Input<bool>,
    pub filled: Input<Position>,
    pub oldest: Input<Job>,
    pub take: Output<bool>,
    pub job: Output<Job>,
    pub retired: Input<bool>,
    pub mode: Output<ModeCode>,
    pub first_packet: Output<bool>,
    pub delay_pending: Input<bool>,
    pub period_over: Input<bool>,
    pub delaying: Output<bool>,
    pub awaiting_bearer: Output<bool>,
    /// No job is out, and none can leave now.
    pub idle: Output<bool>,
    current_mode: Reg<ModeCode>,
    mode_holds: Reg<bool>,
    ready_contexts: Reg<Contexts>,
    packet: Reg<TxPacket>,
    packet_due: Reg<bool>,
    marker_route: Reg<Address>,
    marker_due: Reg<bool>,
    in_flight: Reg<Word<{ index_bits(CREDIT + 1) }>>,
    result: Reg<Job>,
    route: Wire<Route>,
    stored: Wire<bool>,
    holdable: Wire<bool>,
    record_waits: Wire<bool>,
    packet_waits: Wire<bool>,
    issue: Wire<bool>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Gate {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, current_mode, ready_contexts, packet);
        dff_setup!(self, clock, packet_due, marker_route, marker_due, in_flight, result);
        dff_setup!(self, clock, mode_holds);
        self.job.next = self.result.q.val();
        self.mode.next = self.current_mode.q.val();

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
        self.packet_waits.next = self.packet_due.q.val() && !self.pause.val();

        self.issue.next =
            self.marker_due.q.val() || self.packet_waits.val() || self.record_waits.val();
        self.idle.next = !self.issue.val() && self.in_flight.q.val() == 0;
        self.issue.next = self.issue.val() && self.in_flight.q.val() != k::MAX_IN_FLIGHT;
        self.take.next = self.issue.val() && !self.marker_due.q.val() && !self.packet_waits.val();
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
            self.result.d.next.address = self.marker_route.q.val();
            self.result.d.next.uplink_length = 0.into();
        } else if self.packet_waits.val() {
            self.packet_due.d.next = !self.issue.val();
            self.result.d.next.outcome = k::MADE.into();
            self.result.d.next.kind = k::KIND_SIDELINK.into();
            self.result.d.next.address = bit_cast::<Address>(self.packet.q.val().first_octet);
            self.result.d.next.uplink_length = bit_cast::<Length>(self.packet.q.val().length);
        }
        if self.period_over.val() {
            self.packet_due.d.next = true;
        }

        if self.write.val().valid {
            match self.write.val().address.index() {
                k::MODE => {
                    self.current_mode.d.next = bit_cast::<ModeCode>(self.write.val().data);
                    self.mode_holds.d.next =
                        bit_cast::<ModeCode>(self.write.val().data) == k::CLASSIFY;
                    self.packet_due.d.next = false;
                }
                k::CONTEXT_READY => {
                    self.ready_contexts.d.next = bit_cast::<Contexts>(self.write.val().data)
                }
                k::TX_PACKET => self.packet.d.next = bit_cast::<TxPacket>(self.write.val().data),
                k::END_MARKER => {
                    self.marker_route.d.next = self.write.val().data;
                    self.marker_due.d.next = true;
                }
                _ => {}
            }
        }

        if self.reset.val() {
            self.current_mode.d.next = 0.into();
            self.mode_holds.d.next = false;
            self.ready_contexts.d.next = 0.into();
            self.packet.d.next = TxPacket::default();
            self.packet_due.d.next = false;
            self.marker_due.d.next = false;
            self.in_flight.d.next = 0.into();
        }
    }
}
