//! The downlink queue of either kind of card.

use std::slice::ChunksExactMut;
use std::time::Duration;

use ueloop_abi::{WORD_OCTETS, record_octets};
use ueloop_driver::{Poster, prefetch_beyond};
use ueloop_tmc::Source;

use crate::engine::either::{Either, either};
use crate::{Error, UeId, model};

pub(in crate::engine) type TxQueue = Either<Poster, model::TxQueue>;

impl TxQueue {
    pub(super) fn has_room(&self, ue: UeId, octets: usize) -> Result<bool, Error> {
        match self {
            Self::Driver(poster) => Ok(poster.wait_for_room_of(ue.0, octets, Duration::ZERO)?),
            Self::Model(queue) => Ok(queue.has_room(ue.0, octets)),
        }
    }

    pub(super) fn open(&mut self, source: Source) -> Result<TxBatch<'_>, Error> {
        Ok(match self {
            Self::Driver(poster) => Either::Driver(poster.batch(source)?),
            Self::Model(queue) => {
                queue.set_source(source);
                Either::Model(queue)
            }
        })
    }
}

/// An open batch. Sizes must be those of SDUs.
pub(super) type TxBatch<'a> = Either<ueloop_driver::Batch<'a>, &'a mut model::TxQueue>;

impl TxBatch<'_> {
    /// `is_matched` leaves the source's packets with RQI to a card that can match them.
    #[inline]
    pub(super) fn set_source(&mut self, source: Source, is_matched: bool) {
        either!(self, batch => batch.set_source(source));
        if let (Self::Driver(batch), true) = (self, is_matched) {
            batch.match_rqi();
        }
    }

    #[inline(always)]
    pub(super) fn set_ue(&mut self, ue: UeId) {
        either!(self, batch => batch.set_ue(ue.0));
    }

    /// The place for an SDU, unless there is no room.
    #[inline(always)]
    pub(super) fn reserve(&mut self, octets: usize, may_be_taken_back: bool) -> Option<&mut [u8]> {
        match self {
            Self::Driver(batch) => match may_be_taken_back {
                true => batch.reserve_for_inspection(octets).ok(),
                false => batch.reserve(octets).ok(),
            },
            Self::Model(queue) => queue.reserve(octets),
        }
    }

    /// Room for at least one SDU of this size. None of them counts until it is kept.
    pub(super) fn reserve_burst(&mut self, octets: usize) -> Option<Burst<'_>> {
        let (room, header) = match self {
            Self::Driver(batch) => batch.reserve_burst(octets),
            Self::Model(queue) => queue.reserve_burst(octets),
        }?;
        let records = room.chunks_exact_mut(record_octets(octets));
        Some(Burst { records, header: header.to_le_bytes() })
    }

    /// Keeps the first SDUs of that burst.
    pub(super) fn keep(&mut self, octets: usize, sdus: usize) {
        either!(self, batch => batch.keep(octets, sdus));
    }

    /// The SDU that was reserved last, which has this size.
    #[inline(always)]
    pub(super) fn newest(&mut self, octets: usize) -> &[u8] {
        either!(self, batch => batch.newest(octets))
    }

    /// Removes that SDU, and posts those before it.
    pub(super) fn take_back(&mut self, octets: usize) {
        either!(self, batch => batch.take_back(octets));
    }

    /// Hands what there is to the card. More may follow.
    pub(super) fn post(&mut self) -> Result<(), Error> {
        match self {
            Self::Driver(batch) => batch.flush()?,
            Self::Model(queue) => queue.post(),
        }
        Ok(())
    }
}

/// Room for records of one size in a row.
pub(super) struct Burst<'a> {
    records: ChunksExactMut<'a, u8>,
    header: [u8; WORD_OCTETS],
}

impl Burst<'_> {
    /// Has SDUs written until one does not pass. Says how many there are, and whether all passed.
    ///
    /// It is never inlined, so that its loop has all the registers.
    #[inline(never)]
    pub fn fill(
        self,
        octets: usize,
        most: usize,
        write: &mut impl FnMut(&mut [u8]),
        passes: impl Fn(&[u8]) -> bool,
    ) -> (usize, bool) {
        let mut sdus = 0;
        for record in self.records.take(most) {
            prefetch_beyond(record);
            let (header, rest) = record.split_at_mut(WORD_OCTETS);
            header.copy_from_slice(&self.header);
            write(&mut rest[..octets]);
            sdus += 1;
            if !passes(&rest[..octets]) {
                return (sdus, false);
            }
        }
        (sdus, true)
    }
}
