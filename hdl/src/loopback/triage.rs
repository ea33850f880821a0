//! Sorts records by what the mode does with them, and holds mode A's table.

use ueloop_abi::{DropReason, Kind, Mode, reg};

use super::job::{Job, outcome};
use crate::base::prelude::*;
use crate::stream::RegisterWrite;

constants! {
    DRB_TABLE = reg::DRB_TABLE;
    SCALE = Mode::Scale;
    CLASSIFY = Mode::Classify;
    CLASSIFY_ESM = Mode::ClassifyEsm;
    COUNT = Mode::Count;
    TRANSMIT = Mode::Transmit;
    DISCARD = Mode::Discard;
    KIND_DRB = Kind::Drb;
    KIND_ESM = Kind::Esm;
    NO_LOOP = DropReason::NoLoop;
    NO_BEARER = DropReason::NoBearer;
    NOT_IN_LOOP = DropReason::NotInLoop;
    SIZE_ZERO = DropReason::UplinkSizeZero;
    LOOP_OPENED = DropReason::LoopOpened;
    LOOPED = outcome::LOOPED;
    COUNTED = outcome::COUNTED;
    MADE = outcome::MADE;
}

#[bundle]
struct DrbEntry {
    size: Word<11>,
    looped: bool,
    scaled: bool,
}

/// Gives each job its outcome, which the classifier and the counters may still turn into a drop,
/// and in mode A its uplink size (TS 36.509 5.4.3). No back-pressure. Latency: 1 cycle.
#[circuit]
pub(super) struct Triage {
    pub clock: Input<Clock>,
    pub write: Input<RegisterWrite>,
    pub mode: Input<Word<3>>,
    pub job: Input<Job>,
    pub sorted: Output<Job>,
    drbs: LutRam<Word<6>, DrbEntry>,
    result: Reg<Job>,
    verdict: Wire<Word<4>>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Triage {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, drbs, result);
        self.sorted.next = self.result.q.val();
        self.drbs.write.next =
            self.write.val().valid && (self.write.val().address & !bits::<16>(255)) == k::DRB_TABLE;
        self.drbs.write_address.next = bits::<6>(self.write.val().address >> 2);
        self.drbs.write_data.next.size = bits::<11>(self.write.val().data);
        self.drbs.write_data.next.looped = (self.write.val().data & (1 << 16)).any();
        self.drbs.write_data.next.scaled = (self.write.val().data & (1 << 17)).any();
        self.drbs.read_address.next = bits::<6>(self.job.val().address);

        self.result.d.next = self.job.val();
        self.verdict.next = k::NOT_IN_LOOP.into();
        match self.mode.val().index() {
            k::SCALE => {
                if self.job.val().kind == k::KIND_DRB && self.drbs.read_data.val().looped {
                    self.verdict.next = k::LOOPED.into();
                    if self.drbs.read_data.val().scaled {
                        self.result.d.next.uplink_length =
                            bits::<14>(self.drbs.read_data.val().size);
                        if self.drbs.read_data.val().size == 0 {
                            self.verdict.next = k::SIZE_ZERO.into();
                        }
                    }
                }
            }
            k::CLASSIFY => {
                if self.job.val().kind == k::KIND_DRB {
                    self.verdict.next = k::LOOPED.into();
                }
            }
            k::CLASSIFY_ESM => {
                if self.job.val().kind == k::KIND_ESM {
                    self.verdict.next = k::LOOPED.into();
                }
            }
            k::COUNT => self.verdict.next = k::COUNTED.into(),
            _ => {}
        }

        if self.job.val().outcome == k::MADE {
            self.result.d.next = self.job.val();
        } else if self.mode.val() == k::DISCARD {
            self.result.d.next.outcome = k::LOOP_OPENED.into();
        } else if self.mode.val() < k::SCALE || self.mode.val() > k::TRANSMIT {
            self.result.d.next.outcome = k::NO_LOOP.into();
        } else if self.job.val().no_bearer {
            self.result.d.next.outcome = k::NO_BEARER.into();
        } else {
            self.result.d.next.outcome = self.verdict.val();
        }
    }
}
