//! Posting downlink SDUs.

use std::sync::Arc;

use ueloop_driver::copy_sdu;
use ueloop_tmc::{Arrival, Source};

use super::inspect::{Access, Inspector, Memory, may_be_inspected};
use super::queue::{TxBatch, TxQueue};
use crate::engine::shared::Shared;
use crate::engine::traits::CardMonitor;
use crate::{Error, MAX_SDU_OCTETS, UeId};

pub(crate) struct Tx {
    pub queue: TxQueue,
    memory: Memory,
    pub ues: usize,
    /// A simulated card works only for a thread that looks at it, so the reader must be woken.
    to_wake: Option<Arc<Shared>>,
}

impl Tx {
    pub(in crate::engine) fn new(
        queue: TxQueue,
        shared: Arc<Shared>,
        monitor: &dyn CardMonitor,
    ) -> Self {
        let to_wake = monitor.is_simulated().then_some(shared);
        Self { queue, memory: Memory::default(), ues: monitor.ues(), to_wake }
    }

    pub fn batch<'a>(
        &'a mut self,
        control: Access<'a>,
        ue: UeId,
        source: Source,
    ) -> Result<Batch<'a>, Error> {
        ue.check(self.ues)?;
        let mut inspector = Inspector::new(control, &mut self.memory);
        let takes_any_source = inspector.is_inspected(ue, source);
        let is_seen = inspector.set_source(ue, source);
        Ok(Batch {
            batch: self.queue.open(ue, source)?,
            inspector,
            to_wake: self.to_wake.as_deref(),
            ues: self.ues,
            ue,
            source,
            is_plain: !may_be_inspected(source),
            is_seen,
            unseen: 0,
            is_posted: false,
            takes_any_source,
        })
    }
}

#[inline]
pub(crate) fn check_size(octets: usize) -> Result<(), Error> {
    if (1..=MAX_SDU_OCTETS).contains(&octets) { Ok(()) } else { Err(Error::SduSize(octets)) }
}

/// Downlink SDUs on their way into the ring. They are posted when it is dropped, at the latest.
///
/// They all count as arriving when the batch starts. One with RDI or RQI is looked at where it was
/// written. Only if it changes a mapping or a rule does its UE come to rest before it.
///
/// Post it soon: SDUs that mode B lets go have to wait for it.
pub struct Batch<'a> {
    batch: TxBatch<'a>,
    inspector: Inspector<'a>,
    to_wake: Option<&'a Shared>,
    ues: usize,
    ue: UeId,
    source: Source,
    /// No UE's state machine ever has to see this source's SDUs.
    is_plain: bool,
    /// The state machine may have to see this source's SDUs.
    is_seen: bool,
    /// The size of the newest SDU if that has yet to be seen, since the caller is still writing it.
    unseen: usize,
    takes_any_source: bool,
    is_posted: bool,
}

impl Batch<'_> {
    /// Adds an SDU of this size, and returns its place in the ring for the caller to fill. Until
    /// then the place holds earlier downlink octets. `None` says that the ring is full, or that mode
    /// B would hold the SDU and has no room for it. Only the first concerns other UEs.
    #[inline(always)]
    pub fn reserve(&mut self, octets: usize) -> Result<Option<&mut [u8]>, Error> {
        check_size(octets)?;
        if self.is_seen {
            self.inspect()?;
        }
        let place = self.batch.reserve(octets, self.is_seen);
        match (&place, self.to_wake) {
            (Some(_), _) if self.is_seen => self.unseen = octets,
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
            let Some(stretch) = self.batch.stretch(octets) else {
                self.to_wake.inspect(|shared| shared.wake_reader());
                break;
            };
            let (most, known) = (count - added, self.inspector.known());
            let (sdus, is_known) = match self.is_seen {
                true => stretch.fill(octets, most, &mut write, |sdu| known.has(sdu)),
                false => stretch.fill(octets, most, &mut write, |_| true),
            };
            self.unseen = if is_known { 0 } else { octets };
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
                TxBatch::Logic(batch) if self.is_plain => {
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
            self.batch.set_source(source);
            (self.source, self.is_plain, self.is_seen) = (source, !may_be_inspected(source), false);
        }
        self.set_ue(ue)
    }

    /// Gives the SDUs that follow another UE, and the same source.
    #[inline(always)]
    pub fn set_ue(&mut self, ue: UeId) -> Result<(), Error> {
        ue.check(self.ues)?;
        if !self.is_plain {
            self.inspect()?;
            self.is_seen = self.inspector.set_source(ue, self.source);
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

    #[inline(always)]
    fn inspect(&mut self) -> Result<(), Error> {
        match std::mem::take(&mut self.unseen) {
            0 => Ok(()),
            octets if self.inspector.passes(self.ue, self.source, self.batch.newest(octets)) => {
                Ok(())
            }
            octets => self.make_change(octets),
        }
    }

    /// Puts the change that the newest SDU makes between it and those before.
    #[cold]
    fn make_change(&mut self, octets: usize) -> Result<(), Error> {
        let sdu = self.batch.newest(octets).to_vec();
        self.batch.take_back(octets);
        let arrival = self.inspector.control.get().arrive(self.ue, self.source, &sdu);
        self.inspector.catch_up();
        if arrival? == Arrival::Taken {
            return Ok(());
        }
        if self.batch.reserve(octets, false).map(|place| place.copy_from_slice(&sdu)).is_none() {
            // What mode B has let go meanwhile has taken its room.
            self.inspector.control.get().settle()?;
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
