//! Where downlink SDUs go in. It is an enum, and no trait, so that writing one needs no call.

use std::slice::ChunksExactMut;
use std::time::Duration;

use ueloop_abi::{WORD_OCTETS, record_octets};
use ueloop_driver::{Poster, prefetch_beyond};
use ueloop_tmc::Source;

use crate::{Error, UeId, model};

pub(crate) enum TxQueue {
    Logic(Poster),
    Model(model::Inlet),
}

impl TxQueue {
    /// Whether an SDU of this size could be posted now.
    pub fn has_room(&self, ue: UeId, octets: usize) -> Result<bool, Error> {
        match self {
            Self::Logic(poster) => Ok(poster.wait_for_room_of(ue.0, octets, Duration::ZERO)?),
            Self::Model(queue) => Ok(queue.has_room_for(ue, octets)),
        }
    }

    pub fn open(&mut self, ue: UeId, source: Source) -> Result<TxBatch<'_>, Error> {
        let mut batch = match self {
            Self::Logic(poster) => TxBatch::Logic(poster.batch(source)?),
            Self::Model(queue) => TxBatch::Model(queue),
        };
        batch.set_source(source);
        batch.set_ue(ue);
        Ok(batch)
    }
}

/// Room for SDUs of one size in a row.
pub(crate) struct Burst<'a> {
    records: ChunksExactMut<'a, u8>,
    /// What has to be written ahead of each SDU.
    header: Option<[u8; WORD_OCTETS]>,
}

impl Burst<'_> {
    /// Has SDUs written until one does not pass. Says how many there are, and whether all passed.
    ///
    /// It is a function by itself, so that its loop has all the registers.
    #[inline(never)]
    pub fn fill(
        self,
        octets: usize,
        most: usize,
        write: &mut impl FnMut(&mut [u8]),
        passes: impl Fn(&[u8]) -> bool,
    ) -> (usize, bool) {
        let (header, start) = (self.header.unwrap_or_default(), self.header.map_or(0, |h| h.len()));
        let mut sdus = 0;
        for record in self.records.take(most) {
            prefetch_beyond(record);
            // Where there is no header, the SDU overwrites this.
            if let Some(first) = record.first_chunk_mut() {
                *first = header;
            }
            let place = &mut record[start..start + octets];
            write(place);
            sdus += 1;
            if !passes(place) {
                return (sdus, false);
            }
        }
        (sdus, true)
    }
}

/// An open batch. Sizes must be those of SDUs.
pub(crate) enum TxBatch<'a> {
    Logic(ueloop_driver::Batch<'a>),
    Model(&'a mut model::Inlet),
}

impl TxBatch<'_> {
    #[inline]
    pub fn set_source(&mut self, source: Source) {
        match self {
            Self::Logic(batch) => batch.set_source(source),
            Self::Model(queue) => queue.set_source(source),
        }
    }

    #[inline(always)]
    pub fn set_ue(&mut self, ue: UeId) {
        match self {
            Self::Logic(batch) => batch.set_ue(ue.0),
            Self::Model(queue) => queue.set_ue(ue),
        }
    }

    /// The place for an SDU, unless there is no room.
    #[inline(always)]
    pub fn reserve(&mut self, octets: usize, may_be_taken_back: bool) -> Option<&mut [u8]> {
        match self {
            Self::Logic(batch) => match may_be_taken_back {
                true => batch.reserve_for_inspection(octets).ok(),
                false => batch.reserve(octets).ok(),
            },
            Self::Model(queue) => queue.reserve(octets),
        }
    }

    /// Room for at least one SDU of this size. None of them counts until it is kept.
    pub fn stretch(&mut self, octets: usize) -> Option<Burst<'_>> {
        Some(match self {
            Self::Logic(batch) => {
                let (room, header) = batch.stretch(octets)?;
                let records = room.chunks_exact_mut(record_octets(octets));
                Burst { records, header: Some(header.to_le_bytes()) }
            }
            Self::Model(queue) => {
                Burst { records: queue.stretch(octets)?.chunks_exact_mut(octets), header: None }
            }
        })
    }

    /// Keeps the first SDUs of that stretch.
    pub fn keep(&mut self, octets: usize, sdus: usize) {
        match self {
            Self::Logic(batch) => batch.keep(octets, sdus),
            Self::Model(queue) => queue.keep(octets, sdus),
        }
    }

    /// The SDU that was reserved last, which has this size.
    #[inline(always)]
    pub fn newest(&mut self, octets: usize) -> &[u8] {
        match self {
            Self::Logic(batch) => batch.newest(octets),
            Self::Model(queue) => queue.newest(octets),
        }
    }

    /// Removes that SDU, and posts those before it.
    pub fn take_back(&mut self, octets: usize) {
        match self {
            Self::Logic(batch) => batch.take_back(octets),
            Self::Model(queue) => queue.take_back(octets),
        }
    }

    /// Hands what there is to the card. More may follow.
    pub fn post(&mut self) -> Result<(), Error> {
        match self {
            Self::Logic(batch) => batch.flush()?,
            Self::Model(queue) => queue.post(),
        }
        Ok(())
    }
}
