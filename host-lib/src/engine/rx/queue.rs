//! The uplink queue of either kind of card. A position in the uplink is a number that only grows.

use ueloop_driver::{Mark, Reaper, UplinkKind, Uplinks};

use crate::engine::either::{Either, either};
use crate::{Error, EventKind, Route, UeId, model};

/// The card gets its room back only when a loan ends, so it must not be most of the ring.
const LONGEST_LOAN_OCTETS: usize = 256 << 10;

pub(in crate::engine) type RxQueue = Either<Reaper, model::RxQueue>;

impl RxQueue {
    /// A position up to which there is uplink. No later step has an earlier mark.
    pub(super) fn end(&mut self) -> u64 {
        match self {
            Self::Driver(reaper) => reaper.end().position(),
            Self::Model(queue) => queue.end(),
        }
    }

    /// Lends the oldest records before a position, if there are any.
    #[inline]
    pub(super) fn lend(&mut self, before: u64) -> Result<Option<Loan<'_>>, Error> {
        Ok(match self {
            Self::Driver(reaper) => {
                let mut loan = reaper.reap_until(Mark::at(before))?;
                loan.shorten(LONGEST_LOAN_OCTETS);
                (!loan.is_empty()).then_some(Either::Driver(loan))
            }
            Self::Model(queue) => queue.lend(before).map(Either::Model),
        })
    }
}

pub(super) type Loan<'a> = Either<ueloop_driver::Loan<'a>, model::Records<'a>>;

impl Loan<'_> {
    /// Takes the first record as an event, unless it is a looped SDU.
    pub(super) fn take_event(&mut self) -> Option<(UeId, EventKind<'static>)> {
        match self {
            _ if either!(&*self, loan => loan.starts_with_sdu()) => None,
            Self::Driver(loan) => loan.iter().next().map(|record| {
                let kind = match record.kind() {
                    UplinkKind::EndMarker { drb, qfi } => EventKind::EndMarker { drb, qfi },
                    _ => EventKind::Sidelink(record.sdu().to_vec().into()),
                };
                (UeId(record.ue()), kind)
            }),
            Self::Model(records) => Some(records.take_event()),
        }
    }

    #[inline]
    pub(super) fn records(&mut self) -> Records<'_> {
        match self {
            Self::Driver(loan) => Either::Driver(loan.iter()),
            Self::Model(records) => Either::Model(records.iter()),
        }
    }
}

pub(super) type Records<'a> = Either<Uplinks<'a>, model::Records<'a>>;

impl<'a> Records<'a> {
    /// The next records, if they are looped SDUs. Nothing else may be read until the run is ended.
    #[deny(clippy::wildcard_enum_match_arm)]
    pub(super) fn start_run(&mut self) -> Option<Run<'a>> {
        let (route, sdus) = match self {
            Self::Driver(records) => {
                let (kind, run) = records.start_run()?;
                let route = match kind {
                    UplinkKind::Looped { drb, qfi } => Route::Echo { drb, qfi },
                    UplinkKind::Routed { drb, flow } => Route::Classified { drb, flow },
                    UplinkKind::Esm(flow) => Route::Esm { flow },
                    UplinkKind::EndMarker { .. } | UplinkKind::Sidelink => return None,
                    _ => unreachable!("ueloop-driver is of this release"),
                };
                (route, Either::Driver(run))
            }
            Self::Model(records) => {
                records.start_run().map(|(route, run)| (route, Either::Model(run)))?
            }
        };
        Some(Run { route, sdus })
    }

    /// Leaves the rest of the run for later, and says how many SDUs were taken from it.
    pub(super) fn end_run(&mut self, run: Run<'a>) -> u64 {
        match (self, run.sdus) {
            (Self::Driver(records), Either::Driver(run)) => records.end_run(run),
            (Self::Model(records), Either::Model(run)) => records.end_run(run),
            _ => unreachable!("a run is ended where it was started"),
        }
    }
}

/// Looped SDUs in a row that have one route and one size.
pub(crate) struct Run<'a> {
    pub route: Route,
    sdus: Either<ueloop_driver::Run<'a>, model::Run<'a>>,
}

impl<'a> Run<'a> {
    #[inline(always)]
    pub fn take_one(&mut self) -> Option<(UeId, &'a [u8])> {
        either!(&mut self.sdus, run => run.next()).map(|(ue, sdu)| (UeId(ue), sdu))
    }

    /// Each kind of card gets a loop of its own, on a copy that stays in registers.
    #[inline(always)]
    pub fn take_all<T>(&mut self, mut sum: T, mut add: impl FnMut(T, UeId, &'a [u8]) -> T) -> T {
        either!(&mut self.sdus, run => {
            let mut copy = run.clone();
            for (ue, sdu) in &mut copy {
                sum = add(sum, UeId(ue), sdu);
            }
            *run = copy;
        });
        sum
    }
}
