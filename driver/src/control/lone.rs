//! Steps on a card of one UE, which pauses for each and holds in its ring.

use ueloop_abi::{Mode, reg};
use ueloop_tmc::Counters;

use super::compile::{Image, low_bits};
use super::wait::written;
use super::{Control, Turn};
use crate::Error;
use crate::stamp::Bearers;

impl Control {
    pub(super) fn settle_lone(&mut self) -> Result<(), Error> {
        let tail = self.catch_up()?;
        self.until(|ledger| ledger.settled() || ledger.dl_tail != tail)?;
        match self.device.inspect(|ledger| ledger.settled().then(|| written(ledger)))?.1 {
            Some(mark) => self.mark = mark,
            // Another thread keeps posting, so the card will not come to rest by itself.
            None => self.paused(|_| Ok(()))?,
        }
        Ok(())
    }

    pub(super) fn apply_lone(&mut self, image: Image, bearers: Bearers) -> Result<(), Error> {
        let (tail, turn) = (self.catch_up()?, Turn::between(&self.tenants[0].image, &image));
        self.paused(|this| {
            if turn.discards {
                this.uplink.relieve(&this.device)?;
                this.discard(tail)?;
            }
            this.tenants[0].seat.lanes = low_bits(image.filters.len());
            this.tenants[0].image = image;
            this.load(0, turn.is_new_loop);
            this.device.ledger().ues.set_bearers(0, bearers);
            Ok(())
        })
    }

    pub(super) fn counters_lone(&mut self) -> Result<Counters, Error> {
        self.catch_up()?;
        // A card that vanishes reads as all ones, but then does not confirm the end of the pause.
        self.paused(|this| Ok(this.read_counters(0)))
    }

    pub(super) fn end_marker_lone(&mut self, route: u32) -> Result<(), Error> {
        self.catch_up()?;
        self.paused(|this| {
            this.uplink.relieve(&this.device)?;
            this.device.bus.write(reg::END_MARKER, route);
            super::marker_was_sent(this.pause())
        })
    }

    /// Waits until all that was posted is dealt with or held, and returns where that ends.
    fn catch_up(&self) -> Result<u64, Error> {
        let tail = self.device.ledger().dl_tail;
        self.until(|ledger| {
            ledger.dl_done >= tail || (ledger.settled() && ledger.hold_in_ring().is_some())
        })?;
        Ok(tail)
    }

    /// Runs `step` while no record is in the loop and none enters.
    fn paused<T>(&mut self, step: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        let result = self.pause().and_then(|()| step(self));
        self.confirm().and(result)
    }

    /// Drops what mode B holds, up to this position. The card is paused before and after.
    fn discard(&mut self, tail: u64) -> Result<(), Error> {
        if self.device.ledger().dl_done >= tail {
            return Ok(());
        }
        self.device.bus.write(reg::MODE, Mode::Discard as u32);
        self.next_epoch(false)?;
        self.until(|ledger| ledger.dl_done >= tail)?;
        self.pause()
    }
}
