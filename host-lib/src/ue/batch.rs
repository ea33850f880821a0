//! Posting downlink SDUs.

use ueloop_driver::{PushError, copy_sdu};
use ueloop_tmc::{Arrival, Source, TestControl};

use super::Ue;
use crate::backend::Backend;
use crate::model::Model;
use crate::{Error, MAX_SDU_OCTETS};

/// Downlink SDUs on their way into the ring. They are posted when it is dropped, at the latest.
pub struct Batch<'a>(Lane<'a>);

enum Lane<'a> {
    Logic(ueloop_driver::Batch<'a>, &'a TestControl),
    Model(ModelBatch<'a>, &'a TestControl),
    Inspected(InspectedBatch<'a>),
}

struct ModelBatch<'a> {
    model: &'a mut Model,
    source: Source,
}

/// The state machine must see each of these SDUs before the card does, so each is written aside,
/// and sent when the caller has finished with it.
struct InspectedBatch<'a> {
    ue: &'a mut Ue,
    source: Source,
    staged: Vec<u8>,
}

impl Ue {
    /// Starts a batch of downlink SDUs from this source.
    pub fn batch(&mut self, source: impl Into<Source>) -> Result<Batch<'_>, Error> {
        let source = source.into();
        if self.control.inspects(source) {
            return Ok(Batch(Lane::Inspected(InspectedBatch { ue: self, source, staged: vec![] })));
        }
        self.plain_batch(source)
    }

    /// Posts a copy of one SDU. If the ring is full, the card first deals with all that it can.
    pub fn send(&mut self, source: impl Into<Source>, sdu: &[u8]) -> Result<(), Error> {
        let source = source.into();
        check_size(sdu.len())?;
        if !self.backend.has_room(sdu.len())? {
            self.backend.settle()?;
            if !self.backend.has_room(sdu.len())? {
                return Err(Error::Full);
            }
        }
        if self.control.inspects(source) && self.inspect(source, sdu)? == Arrival::Taken {
            return Ok(());
        }
        let mut batch = self.plain_batch(source)?;
        if batch.push(sdu)? { batch.post() } else { Err(Error::Full) }
    }

    fn plain_batch(&mut self, source: Source) -> Result<Batch<'_>, Error> {
        Ok(Batch(match &mut self.backend {
            Backend::Logic { card, .. } => Lane::Logic(card.poster.batch(source)?, &self.control),
            Backend::Model(model) => Lane::Model(ModelBatch { model, source }, &self.control),
        }))
    }

    fn inspect(&mut self, source: Source, sdu: &[u8]) -> Result<Arrival, Error> {
        let now = self.now();
        let arrival = self.control.arrive(&mut self.backend, now, source, sdu);
        self.taken.0 += u64::from(matches!(arrival, Ok(Arrival::Taken)));
        // Most SDUs with RQI bring no event, and need not wait for the card.
        if let Some(first) = self.control.next_event() {
            let settled = self.backend.settle();
            self.accept(first);
            self.collect();
            settled?;
        }
        Ok(arrival?)
    }
}

#[inline]
fn check_size(octets: usize) -> Result<(), Error> {
    if (1..=MAX_SDU_OCTETS).contains(&octets) { Ok(()) } else { Err(Error::SduSize(octets)) }
}

impl Batch<'_> {
    /// Adds an SDU of this size, and returns its place in the ring for the caller to fill. Until
    /// then the place holds earlier downlink octets. `None` says that the ring is full.
    #[inline(always)]
    pub fn reserve(&mut self, octets: usize) -> Result<Option<&mut [u8]>, Error> {
        check_size(octets)?;
        match &mut self.0 {
            Lane::Logic(batch, _) => match batch.reserve(octets) {
                Ok(place) => Ok(Some(place)),
                Err(PushError::Size(octets)) => Err(Error::SduSize(octets)),
                Err(_) => Ok(None),
            },
            Lane::Model(batch, _) => Ok(batch.model.reserve(octets)),
            Lane::Inspected(batch) => batch.reserve(octets),
        }
    }

    /// Adds a copy of this SDU, and says whether there was room for it.
    #[inline(always)]
    pub fn push(&mut self, sdu: &[u8]) -> Result<bool, Error> {
        Ok(self.reserve(sdu.len())?.map(|place| copy_sdu(place, sdu)).is_some())
    }

    /// Gives the SDUs that follow another source.
    ///
    /// It fails with [`Error::NeedsOwnBatch`] for one that the state machine must see, unless the
    /// batch began with such a one.
    pub fn set_source(&mut self, source: impl Into<Source>) -> Result<(), Error> {
        let source = source.into();
        match &mut self.0 {
            Lane::Logic(_, control) | Lane::Model(_, control) if control.inspects(source) => {
                return Err(Error::NeedsOwnBatch);
            }
            Lane::Logic(batch, _) => batch.set_source(source),
            Lane::Model(batch, _) => {
                batch.model.arrive(std::mem::replace(&mut batch.source, source))
            }
            Lane::Inspected(batch) => {
                batch.send_staged()?;
                batch.source = source;
            }
        }
        Ok(())
    }

    /// Hands the batch to the card.
    pub fn post(self) -> Result<(), Error> {
        match self.0 {
            Lane::Logic(batch, _) => Ok(batch.post()?),
            Lane::Model(..) => Ok(()),
            Lane::Inspected(mut batch) => batch.send_staged(),
        }
    }
}

impl Drop for ModelBatch<'_> {
    fn drop(&mut self) {
        self.model.arrive(self.source);
        self.model.work();
    }
}

impl InspectedBatch<'_> {
    #[cold]
    fn reserve(&mut self, octets: usize) -> Result<Option<&mut [u8]>, Error> {
        self.send_staged()?;
        if !self.ue.backend.has_room(octets)? {
            return Ok(None);
        }
        self.staged.resize(octets, 0);
        Ok(Some(&mut self.staged))
    }

    fn send_staged(&mut self) -> Result<(), Error> {
        if self.staged.is_empty() {
            return Ok(());
        }
        let sent = self.ue.send(self.source, &self.staged);
        self.staged.clear();
        sent
    }
}

impl Drop for InspectedBatch<'_> {
    fn drop(&mut self) {
        // Whoever wants the error calls `post`.
        let _ = self.send_staged();
    }
}
