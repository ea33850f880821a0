//! A batch of downlink SDUs.

use ueloop_driver::copy_sdu;
use ueloop_tmc::{Arrival, Source};

use super::inspect::{Inspection, Inspector, may_be_inspected};
use super::queue::TxBatch;
use crate::engine::either::Either;
use crate::engine::shared::Shared;
use crate::{Error, MAX_SDU_OCTETS, UeId};

#[inline]
pub(crate) fn check_size(octets: usize) -> Result<(), Error> {
    if (1..=MAX_SDU_OCTETS).contains(&octets) { Ok(()) } else { Err(Error::SduSize(octets)) }
}

/// Downlink SDUs on their way into the ring. They are posted when it is dropped, at the latest.
///
/// They all count as arriving when the batch starts. One with RDI or RQI makes its UE wait only if
/// it changes a mapping or a rule.
pub struct Batch<'a> {
    batch: TxBatch<'a>,
    inspector: Inspector<'a>,
    /// A simulated card works only for a thread that looks at it, so its reader must be woken.
    to_wake: Option<&'a Shared>,
    ues: usize,
    ue: UeId,
    source: Source,
    /// Nobody looks into this source's SDUs, whatever the UE.
    is_plain: bool,
    inspection: Inspection,
    /// The size of the newest SDU if the host has yet to inspect it, since the caller is still
    /// writing it. Else 0.
    uninspected: usize,
    takes_any_source: bool,
    is_posted: bool,
}

impl<'a> Batch<'a> {
    pub(super) fn new(
        batch: TxBatch<'a>,
        mut inspector: Inspector<'a>,
        to_wake: Option<&'a Shared>,
        ues: usize,
        ue: UeId,
        source: Source,
    ) -> Result<Self, Error> {
        let mut new = Self {
            batch,
            takes_any_source: inspector.is_inspected(ue, source),
            inspector,
            to_wake,
            ues,
            ue,
            source,
            is_plain: !may_be_inspected(source),
            inspection: Inspection::Nobody,
            uninspected: 0,
            is_posted: false,
        };
        new.set_ue(ue).map(|()| new)
    }
}

impl Batch<'_> {
    /// Adds an SDU of this size, and returns its place in the ring for the caller to fill. Until
    /// then the place holds earlier downlink octets. `None` says that the ring is full, or that the
    /// SDU would have to wait, in mode B or behind what that has released, and there is no room for
    /// it. Only the first concerns other UEs.
    #[inline(always)]
    pub fn reserve(&mut self, octets: usize) -> Result<Option<&mut [u8]>, Error> {
        check_size(octets)?;
        let is_inspected = self.inspection == Inspection::Host;
        if is_inspected {
            self.inspect()?;
        }
        let place = self.batch.reserve(octets, is_inspected);
        match (&place, self.to_wake) {
            (Some(_), _) if is_inspected => self.uninspected = octets,
            (None, Some(shared)) => shared.wake_reader(),
            _ => {}
        }
        Ok(place)
    }

    /// Adds a copy of this SDU, and says whether there was room for it.
    #[inline(always)]
    pub fn push(&mut self, sdu: &[u8]) -> Result<bool, Error> {
        Ok(self.reserve(sdu.len())?.map(|place| copy_sdu(place, sdu)).is_some())
    }

    /// Adds up to `count` SDUs of one size, and says for how many there was room. `write` fills the
    /// place of each. For small SDUs this is the fastest way.
    #[inline]
    pub fn write_many(
        &mut self,
        octets: usize,
        count: usize,
        mut write: impl FnMut(&mut [u8]),
    ) -> Result<usize, Error> {
        check_size(octets)?;
        let mut added = 0;
        while added < count {
            self.inspect()?;
            let Some(burst) = self.batch.reserve_burst(octets) else {
                self.to_wake.inspect(|shared| shared.wake_reader());
                break;
            };
            let (most, known) = (count - added, self.inspector.known());
            let (sdus, is_known) = match self.inspection == Inspection::Host {
                true => burst.fill(octets, most, &mut write, |sdu| known.has(sdu)),
                false => burst.fill(octets, most, &mut write, |_| true),
            };
            self.uninspected = if is_known { 0 } else { octets };
            self.batch.keep(octets, sdus);
            added += sdus;
        }
        Ok(added)
    }

    /// Adds an SDU of one size for each of these UEs in turn, and says for how many there was room.
    /// `write` fills the place of each. For small SDUs of many UEs this is the fastest way.
    ///
    /// `ues` may be some way ahead of `write`. Afterwards the batch is directed to any one of them.
    #[inline]
    pub fn write_for_ues(
        &mut self,
        octets: usize,
        ues: impl IntoIterator<Item = UeId>,
        mut write: impl FnMut(UeId, &mut [u8]),
    ) -> Result<usize, Error> {
        check_size(octets)?;
        let (mut ues, mut added) = (ues.into_iter().map(|ue| ue.0), 0);
        loop {
            let next = match &mut self.batch {
                Either::Driver(batch) if self.is_plain => {
                    let (sdus, next) = batch.spread(
                        octets,
                        &mut ues,
                        #[inline(always)]
                        |ue, sdu| write(UeId(ue), sdu),
                    );
                    added += sdus;
                    next
                }
                _ => ues.next(),
            };
            let Some(ue) = next else { return Ok(added) };
            self.set_ue(UeId(ue))?;
            let Some(place) = self.reserve(octets)? else { return Ok(added) };
            write(UeId(ue), place);
            added += 1;
        }
    }

    /// Gives the SDUs that follow another UE and source, of any kind.
    #[inline]
    pub fn direct_to(&mut self, ue: UeId, source: impl Into<Source>) -> Result<(), Error> {
        let source = source.into();
        if source != self.source {
            ue.check(self.ues)?;
            self.inspect()?;
            self.batch.set_source(source, false);
            (self.source, self.is_plain) = (source, !may_be_inspected(source));
            self.inspection = Inspection::Nobody;
        }
        self.set_ue(ue)
    }

    /// Gives the SDUs that follow another UE, and the same source.
    #[inline(always)]
    pub fn set_ue(&mut self, ue: UeId) -> Result<(), Error> {
        ue.check(self.ues)?;
        if !self.is_plain {
            self.choose_inspection(ue)?;
        }
        self.ue = ue;
        self.batch.set_ue(ue);
        Ok(())
    }

    /// Gives the SDUs that follow another source.
    ///
    /// It fails with [`Error::NeedsOwnBatch`] for one that the state machine must see, unless the
    /// batch began with such a one. [`direct_to`](Self::direct_to) has no such limit.
    pub fn set_source(&mut self, source: impl Into<Source>) -> Result<(), Error> {
        let source = source.into();
        if !self.takes_any_source && self.inspector.is_inspected(self.ue, source) {
            return Err(Error::NeedsOwnBatch);
        }
        self.direct_to(self.ue, source)
    }

    /// Hands the batch to the card.
    pub fn post(mut self) -> Result<(), Error> {
        self.finish()
    }

    fn finish(&mut self) -> Result<(), Error> {
        if std::mem::replace(&mut self.is_posted, true) {
            return Ok(());
        }
        let (inspected, posted) = (self.inspect(), self.batch.post());
        self.to_wake.inspect(|shared| shared.wake_reader());
        inspected.and(posted)
    }

    /// Finds who looks into the SDUs of this UE, which follow.
    #[inline]
    fn choose_inspection(&mut self, ue: UeId) -> Result<(), Error> {
        self.inspect()?;
        let new = self.inspector.set_source(ue, self.source)?;
        let old = std::mem::replace(&mut self.inspection, new);
        if (old == Inspection::Card) != (new == Inspection::Card) {
            self.batch.set_source(self.source, new == Inspection::Card);
        }
        Ok(())
    }

    #[inline(always)]
    fn inspect(&mut self) -> Result<(), Error> {
        match std::mem::take(&mut self.uninspected) {
            0 => Ok(()),
            octets if self.inspector.passes(self.ue, self.source, self.batch.newest(octets)) => {
                Ok(())
            }
            octets => self.make_change(octets),
        }
    }

    /// Makes the change that the newest SDU brings: after the SDUs before it, and before itself.
    #[cold]
    fn make_change(&mut self, octets: usize) -> Result<(), Error> {
        let sdu = self.batch.newest(octets).to_vec();
        self.batch.take_back(octets);
        let arrival = self.inspector.control.with(|it| it.arrive(self.ue, self.source, &sdu));
        self.inspector.revalidate();
        if arrival? == Arrival::Taken {
            return Ok(());
        }
        if self.batch.reserve(octets, false).map(|place| place.copy_from_slice(&sdu)).is_none() {
            // SDUs that mode B has released meanwhile have taken its room.
            self.inspector.control.with(|control| control.settle())?;
            self.batch.reserve(octets, false).ok_or(Error::Full)?.copy_from_slice(&sdu);
        }
        Ok(())
    }
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        // Whoever wants the error calls `post`.
        let _ = self.finish();
    }
}
