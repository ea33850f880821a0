//! Decides which SDUs wait, and when they may go (TS 36.509 5.4.4).
//!
//! An SDU that must wait is *parked*: it goes up the uplink, and the host stores it. When the card
//! says that it is *due*, the host *replays* it. Until all due SDUs of a UE are back, its newer ones
//! are parked behind them, which keeps the order. A replayed SDU is judged again, so one whose
//! context still has no DRB is simply parked once more.

mod rules;

use ueloop_abi::v2::Command;

use self::rules::{DelaySetting, Request, Rules, State, Verdict};
use super::job::{Job, event, lookup, outcome};
use super::record::{Contexts, Route};
use super::timers::{Milliseconds, TimerOrder};
use super::ue_register::{REGISTER_LATENCY, UeRegister, UeWrite};
use crate::base::prelude::*;
use crate::stream::Delay;

pub(super) const HOLD_LATENCY: usize = REGISTER_LATENCY + 2;

// The state is forwarded from as many jobs as are between its read and its write.
const _: () = assert!(REGISTER_LATENCY == 2);

constants! {
    NO_LOOKUP = lookup::NONE;
    DRB = lookup::DRB;
    ACTION = lookup::ACTION;
    COMMAND = lookup::COMMAND;
    COMMIT = Command::Commit;
    REPLAYED = Command::Replayed;
    EXPIRED = event::EXPIRED;
    TRANSMIT = event::TRANSMIT;
    UPPER_LAYERS = outcome::UPPER_LAYERS;
    REPORT_HOLD = outcome::HOLD;
    SILENT = outcome::SILENT;
    PARKED = outcome::PARKED;
}

/// A UE's state as a job left it.
#[bundle]
struct Written {
    valid: bool,
    ue: Ue,
    state: State,
}

/// The data of [`Command::Commit`].
#[bundle]
struct Commit {
    new_loop: bool,
    new_addresses: bool,
    transmit: bool,
}

/// The data of a `Hold` report.
#[bundle]
struct HoldReport {
    waiting: Contexts,
    timer_runs: bool,
    buffering: bool,
    replaying: bool,
    release: bool,
    discard: bool,
    spare: Word<11>,
}

/// Lets each SDU of modes A, B and I pass, or parks it, and answers the commands and timers that
/// change that. Other jobs pass. One a cycle, with no back-pressure. Latency: 4 cycles.
#[circuit]
pub(super) struct Hold {
    pub clock: Input<Clock>,
    pub write: Input<UeWrite>,
    pub job: Input<Job>,
    pub held: Output<Job>,
    pub order: Output<TimerOrder>,
    ready: UeRegister<Contexts>,
    delays: UeRegister<DelaySetting>,
    states: BlockRam<Ue, State, REGISTER_LATENCY>,
    beside_states: Delay<Job>,
    current: Reg<Job>,
    request: Reg<Request>,
    state: Reg<State>,
    rules: Rules,
    /// The last two states that were written, which a read that was under way has missed.
    last: Reg<Written>,
    before_last: Reg<Written>,
    finished: Reg<Job>,
    verdict: Reg<Verdict>,
    delay: Reg<Milliseconds>,
    arriving: Wire<Job>,
    route: Wire<Route>,
    commit: Wire<Commit>,
    leaves_on: Wire<Contexts>,
    is_holdable: Wire<bool>,
    is_command: Wire<bool>,
    updated: Wire<State>,
    report: Wire<HoldReport>,
    k: k::Declared,
}

impl Hold {
    pub(super) fn new(ues: usize) -> Self {
        Self {
            ready: UeRegister::new(Command::ContextReady, ues),
            delays: UeRegister::new(Command::Delay, ues),
            states: BlockRam::table(ues, Fabric::Block),
            beside_states: Delay::new(REGISTER_LATENCY),
            ..Self::default()
        }
    }
}

#[scheduled]
impl Logic for Hold {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, current, request, state, last, before_last, finished, verdict);
        dff_setup!(self, clock, delay);
        clock!(self, clock, ready, delays, states, beside_states);

        // First cycle: read what is kept for the UE.
        self.ready.write.next = self.write.val();
        self.ready.read.next = self.job.val().valid;
        self.ready.ue.next = self.job.val().ue;
        self.delays.write.next = self.write.val();
        self.delays.read.next = self.job.val().valid;
        self.delays.ue.next = self.job.val().ue;
        self.states.read.next = self.job.val().valid;
        self.states.read_address.next = self.job.val().ue;
        self.beside_states.early.next = self.job.val();

        // Fourth cycle: decide. It stands ahead of the third, which needs its result.
        self.rules.request.next = self.request.q.val();
        self.rules.data.next = self.current.q.val().address;
        self.rules.state.next = self.state.q.val();
        self.states.write.next = self.request.q.val().valid || self.write.val().wipe;
        self.states.write_address.next = self.current.q.val().ue;
        self.states.write_data.next = self.rules.updated.val();
        if self.write.val().wipe {
            self.states.write_address.next = self.write.val().ue;
            self.states.write_data.next = State::default();
        }
        self.last.d.next.valid = self.request.q.val().valid;
        self.last.d.next.ue = self.current.q.val().ue;
        self.last.d.next.state = self.rules.updated.val();
        self.before_last.d.next = self.last.q.val();
        self.finished.d.next = self.current.q.val();
        self.verdict.d.next = self.rules.verdict.val();
        self.delay.d.next = self.request.q.val().delay.length;

        // Third cycle: take the newest state, and sort the job.
        self.arriving.next = self.beside_states.late.val();
        self.current.d.next = self.arriving.val();
        if self.request.q.val().valid && self.current.q.val().ue == self.arriving.val().ue {
            self.state.d.next = self.rules.updated.val();
        } else if self.last.q.val().valid && self.last.q.val().ue == self.arriving.val().ue {
            self.state.d.next = self.last.q.val().state;
        } else if self.before_last.q.val().valid
            && self.before_last.q.val().ue == self.arriving.val().ue
        {
            self.state.d.next = self.before_last.q.val().state;
        } else {
            self.state.d.next = self.states.read_data.val();
        }
        self.route.next = self.arriving.val().address.into();
        self.commit.next = bit_cast::<Commit>(self.arriving.val().address);
        self.is_holdable.next = self.arriving.val().valid
            && (self.arriving.val().lookup == k::DRB || self.arriving.val().lookup == k::ACTION);
        self.is_command.next =
            self.arriving.val().valid && self.arriving.val().lookup == k::COMMAND;
        self.request.d.next = Request::default();
        self.request.d.next.valid = self.is_holdable.val() || self.is_command.val();
        self.request.d.next.ready = self.ready.value.val();
        self.request.d.next.delay = self.delays.value.val();
        self.leaves_on.next = bit_cast::<Contexts>(1) << self.route.val().leaves_on;
        self.request.d.next.leaves_on = self.leaves_on.val();
        self.request.d.next.has_no_bearer = !(self.ready.value.val() & self.leaves_on.val()).any();
        if self.is_holdable.val() {
            self.request.d.next.new_sdu = !self.route.val().parked;
            self.request.d.next.replayed_sdu = self.route.val().parked;
            self.request.d.next.missed =
                self.route.val().missed && self.arriving.val().lookup == k::ACTION;
        }
        if self.is_command.val() {
            self.request.d.next.is_answered = self.arriving.val().outcome == k::REPORT_HOLD;
            self.request.d.next.new_loop =
                self.arriving.val().entry == k::COMMIT && self.commit.val().new_loop;
            self.request.d.next.new_addresses =
                self.arriving.val().entry == k::COMMIT && self.commit.val().new_addresses;
            self.request.d.next.replayed = self.arriving.val().entry == k::REPLAYED;
            self.request.d.next.expired = self.arriving.val().entry == k::EXPIRED;
            self.request.d.next.transmit = self.arriving.val().entry == k::TRANSMIT;
        }

        // Fifth cycle: show the job as it was decided.
        self.held.next = self.finished.q.val();
        self.updated.next = self.last.q.val().state;
        self.route.next = self.finished.q.val().address.into();
        self.route.next.missed = false;
        self.route.next.parked = self.verdict.q.val().parks;
        self.route.next.due = self.verdict.q.val().due;
        self.route.next.delayed = self.verdict.q.val().parks
            && !self.verdict.q.val().due
            && self.updated.val().timer_runs;
        if !self.verdict.q.val().parks {
            self.route.next.rqi = false;
            self.route.next.leaves_on = 0.into();
        }
        self.report.next = HoldReport::default();
        self.report.next.waiting = self.updated.val().waiting;
        self.report.next.timer_runs = self.updated.val().timer_runs;
        self.report.next.buffering = self.updated.val().buffering;
        self.report.next.replaying = self.updated.val().replaying;
        self.report.next.release = self.verdict.q.val().release;
        self.report.next.discard = self.verdict.q.val().new_loop;
        if self.verdict.q.val().is_sdu {
            self.held.next.address = self.route.val().into();
        } else if self.finished.q.val().outcome == k::REPORT_HOLD {
            self.held.next.address = self.report.val().into();
        }
        if self.verdict.q.val().parks {
            self.held.next.outcome = k::PARKED.into();
            self.held.next.lookup = k::NO_LOOKUP.into();
        } else if self.verdict.q.val().to_upper_layers {
            self.held.next.outcome = k::UPPER_LAYERS.into();
            self.held.next.lookup = k::NO_LOOKUP.into();
        } else if self.verdict.q.val().is_stale {
            self.held.next.outcome = k::SILENT.into();
        }

        self.commit.next = bit_cast::<Commit>(self.finished.q.val().address);
        self.order.next.valid = self.verdict.q.val().starts_delay || self.verdict.q.val().new_loop;
        self.order.next.ue = self.finished.q.val().ue;
        self.order.next.serial = self.updated.val().serial;
        self.order.next.delays = self.verdict.q.val().starts_delay;
        self.order.next.delay = self.delay.q.val();
        self.order.next.transmits = self.verdict.q.val().new_loop && self.commit.val().transmit;
    }
}

#[cfg(test)]
mod tests {
    use ueloop_abi::v2;

    use super::*;

    #[test]
    fn the_commands_and_the_report_lie_as_in_the_abi() {
        let commit = |bits: u32| {
            let Commit { new_loop, new_addresses, transmit } = bit_cast(bits as usize);
            [new_loop, new_addresses, transmit].iter().position(|bit| *bit)
        };
        let bits = [v2::COMMIT_NEW_LOOP, v2::COMMIT_NEW_ADDRESSES, v2::COMMIT_TRANSMIT];
        assert_eq!(bits.map(commit), [Some(0), Some(1), Some(2)]);
        let delay: DelaySetting = bit_cast(v2::DELAY_CDMA2000 as usize + 5);
        assert!(delay.cdma2000 && delay.length == 5);
        let none = HoldReport::default();
        for (bit, report) in [
            (v2::HOLD_TIMER_RUNS, HoldReport { timer_runs: true, ..none }),
            (v2::HOLD_BUFFERING, HoldReport { buffering: true, ..none }),
            (v2::HOLD_REPLAYING, HoldReport { replaying: true, ..none }),
            (v2::HOLD_RELEASE, HoldReport { release: true, ..none }),
            (v2::HOLD_DISCARD, HoldReport { discard: true, ..none }),
        ] {
            assert_eq!(bit_cast::<HoldReport>(bit as usize), report);
        }
    }
}
