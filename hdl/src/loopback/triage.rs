//! Sorts records by what the mode of their UE does with them.

use ueloop_abi::v2::Command;
use ueloop_abi::{DropReason, Kind, Mode};

use super::job::{Job, Lookahead, lookup, outcome};
use super::record::{ModeCode, Route};
use super::ue_register::{UeRegister, UeWrite};
use crate::base::prelude::*;

pub(super) const TRIAGE_LATENCY: usize = 1;

constants! {
    OPEN = Mode::Open;
    SCALE = Mode::Scale;
    CLASSIFY = Mode::Classify;
    CLASSIFY_ESM = Mode::ClassifyEsm;
    COUNT = Mode::Count;
    TRANSMIT = Mode::Transmit;
    KIND_DRB = Kind::Drb;
    KIND_ESM = Kind::Esm;
    NO_LOOP = DropReason::NoLoop;
    NO_BEARER = DropReason::NoBearer;
    NOT_IN_LOOP = DropReason::NotInLoop;
    LOOPED = outcome::LOOPED;
    COUNTED = outcome::COUNTED;
    COMMAND = lookup::COMMAND;
    DRB = lookup::DRB;
    ACTION = lookup::ACTION;
}

/// Gives each SDU its outcome, which a table may still turn into a drop. Commands pass. The job
/// follows `lookahead` by 2 cycles. No back-pressure. Latency: 1 cycle.
#[circuit]
pub(super) struct Triage {
    pub clock: Input<Clock>,
    pub write: Input<UeWrite>,
    pub lookahead: Input<Lookahead>,
    pub job: Input<Job>,
    pub sorted: Output<Job>,
    modes: UeRegister<ModeCode>,
    result: Reg<Job>,
    mode: Wire<ModeCode>,
    route: Wire<Route>,
    k: k::Declared,
}

impl Triage {
    pub(super) fn new(ues: usize) -> Self {
        Self { modes: UeRegister::new(Command::Mode, ues), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Triage {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, modes, result);
        self.sorted.next = self.result.q.val();
        self.modes.write.next = self.write.val();
        self.modes.read.next = self.lookahead.val().valid;
        self.modes.ue.next = self.lookahead.val().ue;

        self.mode.next = self.modes.value.val();
        self.route.next = self.job.val().address.into();
        self.result.d.next = self.job.val();
        self.result.d.next.outcome = k::LOOPED.into();
        if self.job.val().lookup >= k::COMMAND {
            self.result.d.next.outcome = self.job.val().outcome;
        } else if self.mode.val() == k::OPEN || self.mode.val() > k::TRANSMIT {
            self.result.d.next.outcome = k::NO_LOOP.into();
        } else if self.job.val().no_bearer {
            self.result.d.next.outcome = k::NO_BEARER.into();
        } else if self.mode.val() == k::COUNT {
            self.result.d.next.outcome = k::COUNTED.into();
        } else if self.mode.val() == k::SCALE && self.job.val().kind == k::KIND_DRB {
            self.result.d.next.lookup = k::DRB.into();
            self.result.d.next.entry = bit_cast::<CounterIndex>(self.route.val().drb);
        } else if (self.mode.val() == k::CLASSIFY && self.job.val().kind == k::KIND_DRB)
            || (self.mode.val() == k::CLASSIFY_ESM && self.job.val().kind == k::KIND_ESM)
        {
            self.result.d.next.lookup = k::ACTION.into();
        } else {
            self.result.d.next.outcome = k::NOT_IN_LOOP.into();
        }
    }
}
