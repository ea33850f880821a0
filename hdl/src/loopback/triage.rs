//! Sorts records by what the mode of their UE does with them.

use ueloop_abi::{DropReason, Kind, Mode, reg};

use super::job::{Coming, Job, lookup, outcome};
use super::record::{ModeCode, Route};
use super::select::{UeRegister, UeWrite};
use crate::base::prelude::*;

constants! {
    OPEN = Mode::Open;
    SCALE = Mode::Scale;
    CLASSIFY = Mode::Classify;
    CLASSIFY_ESM = Mode::ClassifyEsm;
    COUNT = Mode::Count;
    DISCARD = Mode::Discard;
    KIND_DRB = Kind::Drb;
    KIND_ESM = Kind::Esm;
    NO_LOOP = DropReason::NoLoop;
    NO_BEARER = DropReason::NoBearer;
    NOT_IN_LOOP = DropReason::NotInLoop;
    LOOP_OPENED = DropReason::LoopOpened;
    LOOPED = outcome::LOOPED;
    COUNTED = outcome::COUNTED;
    MADE = outcome::MADE;
    NO_LOOKUP = lookup::NONE;
    DRB = lookup::DRB;
    ACTION = lookup::ACTION;
}

/// Gives each job its outcome, which a table may still turn into a drop. The job follows `coming`
/// by 2 cycles. No back-pressure. Latency: 1 cycle.
#[circuit]
pub(super) struct Triage {
    pub clock: Input<Clock>,
    pub write: Input<UeWrite>,
    pub coming: Input<Coming>,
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
        Self { modes: UeRegister::new(reg::MODE, ues), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Triage {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, modes, result);
        self.sorted.next = self.result.q.val();
        self.modes.write.next = self.write.val();
        self.modes.read.next = self.coming.val().valid;
        self.modes.ue.next = self.coming.val().ue;

        self.mode.next = self.modes.value.val();
        self.route.next = self.job.val().address.into();
        self.result.d.next = self.job.val();
        self.result.d.next.lookup = k::NO_LOOKUP.into();
        self.result.d.next.entry = bit_cast::<CounterIndex>(self.route.val().drb);
        self.result.d.next.outcome = k::LOOPED.into();
        if self.job.val().outcome == k::MADE {
            self.result.d.next.outcome = k::MADE.into();
        } else if self.mode.val() == k::DISCARD {
            self.result.d.next.outcome = k::LOOP_OPENED.into();
        } else if self.mode.val() == k::OPEN || self.mode.val() > k::DISCARD {
            self.result.d.next.outcome = k::NO_LOOP.into();
        } else if self.job.val().no_bearer {
            self.result.d.next.outcome = k::NO_BEARER.into();
        } else if self.mode.val() == k::COUNT {
            self.result.d.next.outcome = k::COUNTED.into();
        } else if self.mode.val() == k::SCALE && self.job.val().kind == k::KIND_DRB {
            self.result.d.next.lookup = k::DRB.into();
        } else if (self.mode.val() == k::CLASSIFY && self.job.val().kind == k::KIND_DRB)
            || (self.mode.val() == k::CLASSIFY_ESM && self.job.val().kind == k::KIND_ESM)
        {
            self.result.d.next.lookup = k::ACTION.into();
        } else {
            self.result.d.next.outcome = k::NOT_IN_LOOP.into();
        }
    }
}
