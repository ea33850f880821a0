//! The uplink queue of either kind of card. A position in the uplink is a number that only grows.

use ueloop_driver::{Mark, Reaper, UplinkKind, UplinkReader, Uplinks};

use crate::engine::either::Either;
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

pub(super) type Loan<'a> = Either<ueloop_driver::Loan<'a>, (&'a mut UplinkReader, &'a [u64])>;

impl Loan<'_> {
    /// From here on, both kinds of card are read by the same code.
    #[inline]
    pub(super) fn records(&mut self) -> Uplinks<'_> {
        match self {
            Self::Driver(loan) => loan.iter(),
            Self::Model((reader, records)) => reader.iter(records),
        }
    }

    /// Takes the first record as an event, unless it is a looped SDU.
    pub(super) fn take_event(&mut self) -> Option<(UeId, EventKind<'static>)> {
        let mut records = self.records();
        let record = records.start_run().is_none().then(|| records.next())??;
        let kind = match record.kind() {
            UplinkKind::EndMarker { drb, qfi } => EventKind::EndMarker { drb, qfi },
            _ => EventKind::Sidelink(record.sdu().to_vec().into()),
        };
        Some((UeId(record.ue()), kind))
    }
}

/// Looped SDUs in a row that have one route and one size.
pub(crate) struct Run<'a> {
    pub route: Route,
    pub(super) sdus: ueloop_driver::Run<'a>,
}

impl<'a> Run<'a> {
    /// The next records, if they are looped SDUs. Nothing else may be read until the run is ended.
    #[deny(clippy::wildcard_enum_match_arm)]
    pub(super) fn start(records: &mut Uplinks<'a>) -> Option<Self> {
        let (kind, sdus) = records.start_run()?;
        let route = match kind {
            UplinkKind::Looped { drb, qfi } => Route::Echo { drb, qfi },
            UplinkKind::Routed { drb, flow } => Route::Classified { drb, flow },
            UplinkKind::Esm(flow) => Route::Esm { flow },
            UplinkKind::EndMarker { .. } | UplinkKind::Sidelink => return None,
            _ => unreachable!("ueloop-driver is of this release"),
        };
        Some(Self { route, sdus })
    }

    /// It loops on a copy, which stays in registers.
    #[inline(always)]
    pub fn take_all<T>(&mut self, mut sum: T, mut add: impl FnMut(T, UeId, &'a [u8]) -> T) -> T {
        let mut copy = self.sdus.clone();
        for (ue, sdu) in &mut copy {
            sum = add(sum, UeId(ue), sdu);
        }
        self.sdus = copy;
        sum
    }
}
