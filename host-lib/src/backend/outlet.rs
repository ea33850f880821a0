//! Where the uplink comes out.

use std::slice::ChunksExact;

use ueloop_abi::{RecordHeader, WORD_OCTETS};
use ueloop_driver::{Mark, Reaper, Uplink, UplinkKind, Uplinks, prefetch_beyond};

use crate::model::{self, Record};
use crate::{Error, EventKind, Route, UeId};

/// The card gets its room back only when a loan ends, so it must not be most of the ring.
const LONGEST_LOAN_OCTETS: usize = 256 << 10;

pub(crate) enum Outlet {
    Logic(Reaper),
    Model(model::Outlet),
}

impl Outlet {
    /// A place up to which there is uplink. No later step has an earlier mark.
    pub fn end(&mut self) -> u64 {
        match self {
            Self::Logic(reaper) => reaper.end().position(),
            Self::Model(outlet) => outlet.end(),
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
            Self::Model(outlet) => outlet.lend(before).map(Loan::Model),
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
    pub records: ChunksExact<'a, u8>,
    size: usize,
    /// The UE of all, if the records have no header that says so.
    ue: Option<UeId>,
}

impl<'a> Iterator for Run<'a> {
    type Item = (UeId, &'a [u8]);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let record = self.records.next()?;
        prefetch_beyond(record);
        if let Some(ue) = self.ue {
            return Some((ue, record));
        }
        let (header, sdu) = record.split_first_chunk::<WORD_OCTETS>()?;
        Some((UeId(bytemuck::cast::<_, RecordHeader>(*header).ue_index()), &sdu[..self.size]))
    }
}

pub(crate) enum Records<'a> {
    Logic(Uplinks<'a>),
    Model(model::Records<'a>),
}

impl<'a> Records<'a> {
    /// The next records, if they are looped SDUs.
    pub fn next_run(&mut self) -> Option<Run<'a>> {
        match self {
            Self::Logic(records) => {
                let run = records.next_run()?;
                let Record::Sdu(route) = record(run.first) else { return None };
                let records = run.records.chunks_exact(run.record_octets);
                Some(Run { route, records, size: run.first.sdu().len(), ue: None })
            }
            Self::Model(records) => {
                let (ue, route, octets, size) = records.next_run()?;
                Some(Run { route, records: octets.chunks_exact(size), size, ue: Some(ue) })
            }
        }
    }

    /// Leaves the last SDUs of that run for later.
    pub fn unread(&mut self, sdus: usize) {
        match self {
            Self::Logic(records) => records.unread(sdus),
            Self::Model(records) => records.unread(sdus),
        }
    }

    /// The next record of any kind, as an event.
    #[inline(always)]
    pub fn next_event(&mut self) -> Option<(UeId, EventKind<'a>)> {
        let (ue, record, octets) = match self {
            Self::Logic(records) => {
                records.next().map(|found| (UeId(found.ue()), record(found), found.sdu()))?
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
fn record(record: Uplink<'_>) -> Record {
    match record.kind() {
        UplinkKind::Looped { drb, qfi } => Record::Sdu(Route::Echo { drb, qfi }),
        UplinkKind::Routed { drb, flow } => Record::Sdu(Route::Classified { drb, flow }),
        UplinkKind::Esm(flow) => Record::Sdu(Route::Esm { flow }),
        UplinkKind::EndMarker { drb, qfi } => Record::EndMarker(drb, qfi),
        UplinkKind::Sidelink => Record::Sidelink,
        _ => unreachable!("ueloop-driver is of this release"),
    }
}
