//! What a job does to its UE's holding.

use super::super::record::{Address, Contexts};
use super::super::sweep::{Label, TimerSerial};
use super::super::timers::Milliseconds;
use crate::base::prelude::*;

/// It wraps, and no uplink ring holds that many records.
pub(super) type ParkedCount = Word<28>;

/// What the card knows of one UE's holding.
#[bundle]
pub(super) struct State {
    /// How many SDUs were ever parked.
    pub parked: ParkedCount,
    /// The contexts that the waiting SDUs will leave on.
    pub waiting: Contexts,
    /// `T_delay_modeB` is running.
    pub timer_runs: bool,
    /// `BUFFER_IP_PDUs`.
    pub buffering: bool,
    /// Some due SDUs have yet to come back.
    pub replaying: bool,
    /// `CDMA2000_INITIATED`.
    pub initiated: bool,
    /// The addresses have changed since `waiting` was worked out.
    pub outdated: bool,
    /// Tells the UE's timer from an earlier one whose end is still on its way.
    pub serial: TimerSerial,
}

/// The data of the command `Delay`.
#[bundle]
pub(super) struct DelaySetting {
    pub length: Milliseconds,
    pub cdma2000: bool,
}

/// All that can be told of a job without its UE's state.
#[bundle]
pub(super) struct Request {
    /// It reads and writes the state at all.
    pub valid: bool,
    pub new_sdu: bool,
    pub replayed_sdu: bool,
    /// Its RQI matched no derived filter, so the host has to see it.
    pub missed: bool,
    pub leaves_on: Contexts,
    pub has_no_bearer: bool,
    /// A `Hold` report answers it.
    pub is_answered: bool,
    pub new_loop: bool,
    pub new_addresses: bool,
    pub replayed: bool,
    pub expired: bool,
    pub transmit: bool,
    pub ready: Contexts,
    pub delay: DelaySetting,
}

/// What was decided for a job.
#[bundle]
pub(super) struct Verdict {
    pub is_sdu: bool,
    pub parks: bool,
    pub due: bool,
    pub to_upper_layers: bool,
    pub starts_delay: bool,
    pub new_loop: bool,
    pub release: bool,
    /// The packet is of a loop that has been opened since.
    pub is_stale: bool,
}

/// Gives the `verdict` on a `request`, and the state after it. No clock.
#[circuit]
pub(super) struct Rules {
    pub request: Input<Request>,
    /// That of a command or of a timer.
    pub data: Input<Address>,
    pub state: Input<State>,
    pub updated: Output<State>,
    pub verdict: Output<Verdict>,
    label: Wire<Label>,
    in_cdma2000: Wire<bool>,
}

#[scheduled]
impl Logic for Rules {
    #[hdl_gen]
    fn update(&mut self) {
        self.updated.next = self.state.val();
        self.verdict.next = Verdict::default();
        self.in_cdma2000.next = self.request.val().delay.cdma2000;
        self.verdict.next.is_sdu = self.request.val().new_sdu || self.request.val().replayed_sdu;
        if self.request.val().new_sdu
            && self.in_cdma2000.val()
            && (self.state.val().timer_runs || !self.state.val().initiated)
        {
            self.verdict.next.to_upper_layers = true;
            self.verdict.next.starts_delay = !self.state.val().initiated;
            self.updated.next.initiated = true;
        } else if self.request.val().new_sdu && self.state.val().replaying {
            self.verdict.next.parks = true;
            self.verdict.next.due = true;
        } else if self.verdict.val().is_sdu
            && !self.in_cdma2000.val()
            && (self.state.val().timer_runs
                || self.state.val().buffering
                || self.request.val().has_no_bearer
                || (self.state.val().waiting & self.request.val().leaves_on).any())
        {
            self.verdict.next.parks = true;
            self.updated.next.waiting = self.state.val().waiting | self.request.val().leaves_on;
            self.verdict.next.starts_delay =
                self.state.val().buffering && !self.state.val().timer_runs;
        } else if self.request.val().missed {
            self.verdict.next.parks = true;
            self.verdict.next.due = true;
            self.updated.next.replaying = true;
        }
        if self.verdict.val().parks {
            self.updated.next.parked = self.state.val().parked + 1;
        }
        if self.verdict.val().starts_delay {
            self.updated.next.timer_runs = true;
            self.updated.next.serial = self.state.val().serial + 1;
        }

        self.label.next = bit_cast::<Label>(self.data.val());
        self.verdict.next.is_stale =
            self.request.val().transmit && self.label.val().serial != self.state.val().serial;
        if self.request.val().new_loop {
            self.verdict.next.new_loop = true;
            self.updated.next = State::default();
            self.updated.next.parked = self.state.val().parked;
            self.updated.next.buffering = self.request.val().delay.length.any();
            self.updated.next.serial = self.state.val().serial + 1;
        } else if self.request.val().is_answered {
            self.updated.next = self.state.val();
            if self.request.val().new_addresses && self.state.val().waiting.any() {
                self.updated.next.outdated = true;
            }
            if self.request.val().replayed
                && bit_cast::<ParkedCount>(self.data.val()) == self.state.val().parked
            {
                self.updated.next.replaying = false;
            }
            if self.request.val().expired
                && self.state.val().timer_runs
                && self.label.val().serial == self.state.val().serial
            {
                self.updated.next.timer_runs = false;
                // An expiry in CDMA2000 changes nothing else (TS 36.509 5.4.4.9).
                self.updated.next.buffering = self.state.val().buffering && self.in_cdma2000.val();
            }
            // One replay ends before the next begins, so that no SDU overtakes an older one.
            if !self.updated.val().replaying
                && !self.updated.val().timer_runs
                && !self.updated.val().buffering
                && !self.in_cdma2000.val()
                && (self.updated.val().outdated
                    || (self.state.val().waiting & self.request.val().ready).any())
            {
                self.verdict.next.release = true;
                self.updated.next.replaying = true;
                self.updated.next.outdated = false;
                self.updated.next.waiting = 0.into();
            }
        }
    }
}
