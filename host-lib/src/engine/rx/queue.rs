//! Where the uplink comes out.

use std::slice::ChunksExact;

use ueloop_driver::{Mark, Reaper, UplinkKind, Uplinks, prefetch_beyond};

use crate::model::{self, Record};
use crate::{Error, EventKind, Route, UeId};

/// The card gets its room back only when a loan ends, so it must not be most of the ring.
const LONGEST_LOAN_OCTETS: usize = 256 << 10;

pub(crate) enum RxQueue {
    Logic(Reaper),
    Model(model::Outlet),
}

impl RxQueue {
    /// A place up to which there is uplink. No later step has an earlier mark.
    pub fn end(&mut self) -> u64 {
        match self {
            Self::Logic(reaper) => reaper.end().position(),
            Self::Model(queue) => queue.end(),
        }
    }

    /// Lends the oldest records before a place, if there are any.
    #[inline]
    pub fn lend(&mut self, before: u64) -> Result<Option<Loan<'_>>, Error> {
        Ok(match self {
            Self::Logic(reaper) => {
                let mut loan = reaper.reap_until(Mark::at(before))?;
                loan.shorten(LONGEST_LOAN_OCTETS);
                (!loan.is_empty()).then_some(Loan::Logic(loan))
            }
            Self::Model(queue) => queue.lend(before).map(Loan::Model),
        })
    }
}

pub(crate) enum Loan<'a> {
    Logic(ueloop_driver::Loan<'a>),
    Model(model::Loan<'a>),
}

impl Loan<'_> {
    pub fn starts_with_sdu(&self) -> bool {
        match self {
            Self::Logic(loan) => loan.starts_with_sdu(),
            Self::Model(loan) => loan.starts_with_sdu(),
        }
    }

    #[inline]
    pub fn records(&mut self) -> Records<'_> {
        match self {
            Self::Logic(loan) => Records::Logic(loan.iter()),
            Self::Model(loan) => Records::Model(loan.records()),
        }
    }
}

/// Looped SDUs in a row that have one route and one size.
pub(crate) struct Run<'a> {
    pub route: Route,
    sdus: Alike<'a>,
}

enum Alike<'a> {
    Logic(ueloop_driver::Run<'a>),
    Model(UeId, ChunksExact<'a, u8>),
}

impl<'a> Run<'a> {
    #[inline(always)]
    pub fn take_one(&mut self) -> Option<(UeId, &'a [u8])> {
        match &mut self.sdus {
            Alike::Logic(run) => run.next().map(|(ue, sdu)| (UeId(ue), sdu)),
            Alike::Model(ue, sdus) => sdus.next().map(|sdu| (*ue, sdu)),
        }
    }

    /// Each kind of card gets a loop of its own, on a copy that stays in registers.
    #[inline(always)]
    pub fn take_all<T>(&mut self, mut sum: T, mut add: impl FnMut(T, UeId, &'a [u8]) -> T) -> T {
        match &mut self.sdus {
            Alike::Logic(run) => {
                let mut copy = run.clone();
                for (ue, sdu) in &mut copy {
                    sum = add(sum, UeId(ue), sdu);
                }
                *run = copy;
            }
            Alike::Model(ue, sdus) => {
                for sdu in std::mem::replace(sdus, [].chunks_exact(1)) {
                    prefetch_beyond(sdu);
                    sum = add(sum, *ue, sdu);
                }
            }
        }
        sum
    }
}

pub(crate) enum Records<'a> {
    Logic(Uplinks<'a>),
    Model(model::Records<'a>),
}

impl<'a> Records<'a> {
    /// The next records, if they are looped SDUs. Nothing else may be read until the run is ended.
    pub fn start_run(&mut self) -> Option<Run<'a>> {
        match self {
            Self::Logic(records) => {
                let (kind, run) = records.start_run()?;
                let Record::Sdu(route) = record(kind) else { return None };
                Some(Run { route, sdus: Alike::Logic(run) })
            }
            Self::Model(records) => {
                let (ue, route, sdus) = records.start_run()?;
                Some(Run { route, sdus: Alike::Model(ue, sdus) })
            }
        }
    }

    /// Leaves the rest of the run for later, and says how many SDUs were taken from it.
    pub fn end_run(&mut self, run: Run<'a>) -> u64 {
        match (self, run.sdus) {
            (Self::Logic(records), Alike::Logic(run)) => records.end_run(run),
            (Self::Model(records), Alike::Model(_, sdus)) => records.end_run(sdus.len()),
            _ => unreachable!("a run is ended where it was started"),
        }
    }

    /// The next record of any kind, as an event.
    #[inline(always)]
    pub fn next_event(&mut self) -> Option<(UeId, EventKind<'a>)> {
        let (ue, record, octets) = match self {
            Self::Logic(records) => {
                records.next().map(|found| (UeId(found.ue()), record(found.kind()), found.sdu()))?
            }
            Self::Model(records) => records.next()?,
        };
        let kind = match record {
            Record::Sdu(route) => EventKind::Uplink { sdu: octets.into(), route },
            Record::EndMarker(drb, qfi) => EventKind::EndMarker { drb, qfi },
            Record::Sidelink => EventKind::Sidelink(octets.into()),
        };
        Some((ue, kind))
    }
}

#[inline(always)]
#[deny(clippy::wildcard_enum_match_arm)]
fn record(kind: UplinkKind) -> Record {
    match kind {
        UplinkKind::Looped { drb, qfi } => Record::Sdu(Route::Echo { drb, qfi }),
        UplinkKind::Routed { drb, flow } => Record::Sdu(Route::Classified { drb, flow }),
        UplinkKind::Esm(flow) => Record::Sdu(Route::Esm { flow }),
        UplinkKind::EndMarker { drb, qfi } => Record::EndMarker(drb, qfi),
        UplinkKind::Sidelink => Record::Sidelink,
        _ => unreachable!("ueloop-driver is of this release"),
    }
}
