//! Posts the sequence, and keeps count of what becomes of it.

use ueloop_driver::copy_sdu;

use super::check::Checker;
use super::sequence::Sequence;
use super::settings::{HEADER_OCTETS, Settings};
use super::setup::Closed;
use super::shape::{Returned, Shape};
use super::sizes::Size;
use crate::{Account, Batch, Error, Source, Ue};

pub struct Maker {
    pub sequence: Sequence,
    pub source: Source,
}

impl Maker {
    /// Posts this many SDUs, or as many as fit.
    pub fn post(&mut self, mut batch: Batch<'_>, sdus: u64) -> Result<(), Error> {
        let end = self.sequence.count + sdus;
        while self.sequence.count < end {
            let (octets, alike) = self.sequence.alike(end - self.sequence.count);
            let mut ahead = self.sequence.ahead();
            let written = batch.write_many(
                octets,
                alike as usize,
                #[inline(always)]
                move |place| {
                    let (noise, headers) = ahead.take();
                    copy_sdu(place, noise);
                    if let Some(headers) = headers {
                        place[..HEADER_OCTETS].copy_from_slice(headers);
                    }
                },
            )? as u64;
            self.sequence.count += written;
            if written < alike {
                break;
            }
        }
        batch.post()
    }
}

pub struct Traffic {
    pub shape: Shape,
    pub maker: Maker,
    pub checker: Checker,
    /// The account before this traffic.
    pub before: Account,
}

impl Traffic {
    pub fn new(ue: &Ue, closed: Closed, settings: &Settings, size: Size) -> Self {
        let (shape, sequence) = (settings.shape(size), Sequence::new(settings, size));
        let maker = Maker { sequence: sequence.clone(), source: closed.source };
        let checker = Checker { sequence, returned: shape.returned, route: closed.route, wrong: 0 };
        Self { shape, maker, checker, before: ue.account() }
    }

    pub fn posted(&self) -> u64 {
        self.maker.sequence.count
    }

    /// Posts one batch of this many SDUs, or of as many as fit.
    pub fn post(&mut self, ue: &mut Ue, sdus: u64) -> Result<(), Error> {
        self.maker.post(ue.batch(self.maker.source)?, sdus)
    }

    /// Checks what has returned, and says how many SDUs the card has dealt with so far.
    pub fn reap(&mut self, ue: &mut Ue) -> Result<u64, Error> {
        while let Some(received) = ue.receive_ready()? {
            self.checker.check(received);
        }
        let (now, before) = (ue.account(), self.before);
        Ok(self.checker.sequence.count + now.counted + now.dropped
            - before.counted
            - before.dropped)
    }

    /// Waits for all that is on its way.
    pub fn drain(&mut self, ue: &mut Ue) -> Result<(), Error> {
        ue.settle()?;
        self.reap(ue).map(drop)
    }

    /// After a drain: how many SDUs came back wrong, are missing, or are too many.
    pub fn errors(&self, ue: &Ue) -> u64 {
        let arrived = match self.shape.returned {
            Returned::Nothing => ue.account().counted - self.before.counted,
            Returned::Same | Returned::Scaled(_) => self.checker.sequence.count,
        };
        self.checker.wrong + self.posted().abs_diff(arrived)
    }
}
