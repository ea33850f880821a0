//! Posts the sequence, and keeps count of what becomes of it.

use ueloop_driver::copy_sdu;

use super::check::Checker;
use super::sequence::{Headers, Sequence};
use super::settings::{HEADER_OCTETS, Mode, Settings};
use super::setup::Closed;
use super::shape::Shape;
use super::sizes::Size;
use super::spread::{self, Spread};
use crate::{Account, Batch, Error, Source, Ue, UeId};

pub struct Maker {
    pub sequence: Sequence,
    /// Unless all SDUs are for UE 0.
    spread: Option<Spread>,
    closed: Closed,
}

#[inline(always)]
fn write(place: &mut [u8], (noise, headers): (&[u8], Option<&Headers>)) {
    copy_sdu(place, noise);
    if let Some(headers) = headers {
        place[..HEADER_OCTETS].copy_from_slice(headers);
    }
}

impl Maker {
    /// That of UE 0, with which a batch starts.
    pub fn source(&self) -> Source {
        self.closed.source(UeId::FIRST)
    }

    /// Posts this many SDUs, or as many as fit.
    pub fn post(&mut self, mut batch: Batch<'_>, sdus: u64) -> Result<(), Error> {
        let end = self.sequence.count + sdus;
        while self.sequence.count < end {
            let (octets, alike) = self.sequence.alike(end - self.sequence.count);
            let (mut ahead, most) = (self.sequence.ahead(), alike as usize);
            let written = match &self.spread {
                None if ahead.is_uniform() => batch.write_many(
                    octets,
                    most,
                    #[inline(always)]
                    move |place| write(place, ahead.take_uniform()),
                )?,
                None => batch.write_many(
                    octets,
                    most,
                    #[inline(always)]
                    move |place| write(place, ahead.take_alike()),
                )?,
                Some(spread) if spread.mode == Mode::Mixed => {
                    let ue = ahead.ue(&spread.ues);
                    batch.direct_to(ue, self.closed.source(ue))?;
                    let Some(place) = batch.reserve(octets)? else { break };
                    write(place, ahead.take());
                    self.sequence.count += 1;
                    continue;
                }
                // Many UEs have one flow each, so SDUs of one size are uniform.
                Some(Spread { ues, .. }) => {
                    let ues = &**ues;
                    let mut for_ues = ahead.clone();
                    batch.write_for_ues(
                        octets,
                        (0..most).map(
                            #[inline(always)]
                            move |_| (for_ues.ue(ues), for_ues.take_uniform()).0,
                        ),
                        #[inline(always)]
                        move |_, place| write(place, ahead.take_uniform()),
                    )?
                }
            };
            self.sequence.count += written as u64;
            if written < most {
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
        let (shape, sequence) = (spread::shape(settings, size), Sequence::new(settings, size));
        let (spread, returned) =
            ((settings.ues > 1).then(|| Spread::new(settings)), shape.returned);
        let maker = Maker { sequence: sequence.clone(), spread: spread.clone(), closed };
        let checker = Checker { sequence, spread, returned, closed, arrived: 0, wrong: 0 };
        Self { shape, maker, checker, before: ue.account() }
    }

    pub fn posted(&self) -> u64 {
        self.maker.sequence.count
    }

    /// Posts one batch of this many SDUs, or of as many as fit.
    pub fn post(&mut self, ue: &mut Ue, sdus: u64) -> Result<(), Error> {
        ue.select(UeId::FIRST)?;
        self.maker.post(ue.batch(self.maker.source())?, sdus)
    }

    /// Checks what has returned, and says how many SDUs the card has dealt with so far.
    pub fn reap(&mut self, ue: &mut Ue) -> Result<u64, Error> {
        while let Some(received) = ue.receive_ready()? {
            self.checker.check(received);
        }
        let (now, before) = (ue.account(), self.before);
        Ok(self.checker.arrived + now.counted + now.dropped - before.counted - before.dropped)
    }

    /// Waits for all that is on its way.
    pub fn drain(&mut self, ue: &mut Ue) -> Result<(), Error> {
        ue.settle()?;
        self.reap(ue).map(drop)
    }

    /// After a drain: how many SDUs came back wrong, are missing, or are too many.
    pub fn errors(&self, ue: &Ue) -> u64 {
        let arrived = self.checker.arrived + ue.account().counted - self.before.counted;
        self.checker.wrong + self.posted().abs_diff(arrived)
    }
}
