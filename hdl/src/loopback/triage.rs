//! Sorts records by what the mode does with them, and holds mode A's table.

use ueloop_abi::{DropReason, Kind, Mode, reg, table};

use super::job::{Job, Outcome, outcome};
use super::record::{Drb, ModeCode, Route};
use crate::base::prelude::*;
use crate::stream::RegisterWrite;

constants! {
    DRB_TABLE = reg::DRB_TABLE;
    DRB_TABLE_MASK = table_mask(table::DRBS);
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
    SIZE_ZERO = DropReason::UplinkSizeZero;
    LOOP_OPENED = DropReason::LoopOpened;
    LOOPED = outcome::LOOPED;
    COUNTED = outcome::COUNTED;
    MADE = outcome::MADE;
}

/// An entry of `DRB_TABLE`.
#[bundle]
struct DrbEntry {
    size: InOctets<11>,
    spare: Word<5>,
    looped: bool,
    scaled: bool,
}

/// What the table keeps of an entry.
#[bundle]
struct Treatment {
    entry: DrbEntry,
    size_is_zero: bool,
}

/// Gives each job its outcome, which the classifier and the counters may still turn into a drop,
/// and in mode A its uplink size (TS 36.509 5.4.3). No back-pressure. Latency: 1 cycle.
#[circuit]
pub(super) struct Triage {
    pub clock: Input<Clock>,
    pub write: Input<RegisterWrite>,
    pub mode: Input<ModeCode>,
    pub job: Input<Job>,
    pub sorted: Output<Job>,
    drbs: LutRam<Drb, Treatment>,
    result: Reg<Job>,
    entry: Wire<DrbEntry>,
    route: Wire<Route>,
    verdict: Wire<Outcome>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Triage {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, drbs, result);
        self.sorted.next = self.result.q.val();
        self.drbs.write.next = self.write.val().valid
            && (self.write.val().address & k::DRB_TABLE_MASK) == k::DRB_TABLE;
        self.drbs.write_address.next = bit_cast::<Drb>(self.write.val().address >> REGISTER_SHIFT);
        self.entry.next = bit_cast::<DrbEntry>(self.write.val().data);
        self.drbs.write_data.next.entry = self.entry.val();
        self.drbs.write_data.next.size_is_zero = self.entry.val().size == 0;
        self.route.next = self.job.val().address.into();
        self.drbs.read_address.next = self.route.val().drb;

        self.result.d.next = self.job.val();
        self.verdict.next = k::NOT_IN_LOOP.into();
        match self.mode.val().index() {
            k::SCALE => {
                if self.job.val().kind == k::KIND_DRB && self.drbs.read_data.val().entry.looped {
                    self.verdict.next = k::LOOPED.into();
                    if self.drbs.read_data.val().entry.scaled {
                        self.result.d.next.uplink_length =
                            bit_cast::<Length>(self.drbs.read_data.val().entry.size);
                        if self.drbs.read_data.val().size_is_zero {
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
        } else if self.mode.val() == k::OPEN || self.mode.val() > k::DISCARD {
            self.result.d.next.outcome = k::NO_LOOP.into();
        } else if self.job.val().no_bearer {
            self.result.d.next.outcome = k::NO_BEARER.into();
        } else {
            self.result.d.next.outcome = self.verdict.val();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_lies_as_in_the_abi() {
        let read = |entry: u32| {
            let DrbEntry { size, looped, scaled, .. } = bit_cast(entry as usize);
            (size.index(), looped, scaled)
        };
        let largest = ueloop_abi::MAX_SCALED_OCTETS;
        assert_eq!(read(table::DRB_OPEN), (0, false, false));
        assert_eq!(read(table::DRB_PASS), (0, true, false));
        assert_eq!(read(table::drb_scaled(largest as u16)), (largest, true, true));
    }
}
