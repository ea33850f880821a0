//! Where the uplink comes out. It is an enum, and no trait, so that reading an SDU needs no call.

use ueloop_driver::{Mark, Reaper, Uplink, UplinkKind, Uplinks};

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

pub(crate) enum Records<'a> {
    Logic(Uplinks<'a>),
    Model(model::Records<'a>),
}

impl<'a> Records<'a> {
    /// The next record, if it is a looped SDU.
    #[inline(always)]
    pub fn next_sdu(&mut self) -> Option<Sdu<'a>> {
        match self {
            Self::Logic(records) => records.next_sdu().map(|record| Sdu(Lent::Logic(record))),
            Self::Model(records) => records.next_sdu().map(|(to, sdu)| Sdu(Lent::Model(to, sdu))),
        }
    }

    /// The next record of any kind, as an event.
    #[inline(always)]
    pub fn next_event(&mut self) -> Option<EventKind<'a>> {
        let (record, octets) = match self {
            Self::Logic(records) => records.next().map(|found| (record(found), found.sdu()))?,
            Self::Model(records) => records.next()?,
        };
        Some(match record {
            Record::Sdu(route) => EventKind::Uplink { sdu: octets.into(), route },
            Record::EndMarker(drb, qfi) => EventKind::EndMarker { drb, qfi },
            Record::Sidelink => EventKind::Sidelink(octets.into()),
        })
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

/// A looped SDU, on loan from where the card wrote it.
#[derive(Clone, Copy, Debug)]
pub struct Sdu<'a>(Lent<'a>);

/// The route is decoded only for whoever asks for it.
#[derive(Clone, Copy, Debug)]
enum Lent<'a> {
    Logic(Uplink<'a>),
    Model(Route, &'a [u8]),
}

impl<'a> Sdu<'a> {
    /// Its octets, without any SDAP header.
    #[inline(always)]
    pub fn octets(&self) -> &'a [u8] {
        match self.0 {
            Lent::Logic(uplink) => uplink.sdu(),
            Lent::Model(_, octets) => octets,
        }
    }

    /// Where it goes.
    #[inline(always)]
    pub fn route(&self) -> Route {
        match self.0 {
            Lent::Logic(uplink) => match record(uplink) {
                Record::Sdu(route) => route,
                Record::EndMarker(..) | Record::Sidelink => unreachable!("it was lent as an SDU"),
            },
            Lent::Model(route, _) => route,
        }
    }

    /// The UE that returns it.
    #[inline(always)]
    pub fn ue(&self) -> UeId {
        UeId::FIRST
    }
}
