//! Where downlink SDUs go in. It is an enum, and no trait, so that writing one needs no call.

use std::time::Duration;

use ueloop_driver::Poster;
use ueloop_tmc::Source;

use crate::{Error, model};

pub(crate) enum Inlet {
    Logic(Poster),
    Model(model::Inlet),
}

impl Inlet {
    /// Whether an SDU of this size could be posted now.
    pub fn has_room(&self, octets: usize) -> Result<bool, Error> {
        match self {
            Self::Logic(poster) => Ok(poster.wait_for_room(octets, Duration::ZERO)?),
            Self::Model(inlet) => Ok(inlet.has_room(octets)),
        }
    }

    pub fn open(&mut self, source: Source) -> Result<Lane<'_>, Error> {
        Ok(match self {
            Self::Logic(poster) => Lane::Logic(poster.batch(source)?),
            Self::Model(inlet) => {
                inlet.set_source(source);
                Lane::Model(inlet)
            }
        })
    }
}

/// An open batch. Sizes must be those of SDUs.
pub(crate) enum Lane<'a> {
    Logic(ueloop_driver::Batch<'a>),
    Model(&'a mut model::Inlet),
}

impl Lane<'_> {
    #[inline]
    pub fn set_source(&mut self, source: Source) {
        match self {
            Self::Logic(batch) => batch.set_source(source),
            Self::Model(inlet) => inlet.set_source(source),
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
            Self::Model(inlet) => inlet.reserve(octets),
        }
    }

    /// The SDU that was reserved last, which has this size.
    #[inline(always)]
    pub fn newest(&mut self, octets: usize) -> &[u8] {
        match self {
            Self::Logic(batch) => batch.newest(octets),
            Self::Model(inlet) => inlet.newest(octets),
        }
    }

    /// Removes that SDU, and posts those before it.
    pub fn take_back(&mut self, octets: usize) {
        match self {
            Self::Logic(batch) => batch.take_back(octets),
            Self::Model(inlet) => inlet.take_back(octets),
        }
    }

    /// Hands what there is to the card. More may follow.
    pub fn post(&mut self) -> Result<(), Error> {
        match self {
            Self::Logic(batch) => batch.flush()?,
            Self::Model(inlet) => inlet.post(),
        }
        Ok(())
    }
}
