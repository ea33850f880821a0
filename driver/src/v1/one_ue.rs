//! Steps on a card of one UE, which pauses for each and holds in its ring.

use ueloop_abi::{Mode, reg};
use ueloop_tmc::Counters;

use super::access::{RegisterSteps, marker_was_sent};
use super::service::hold_in_ring;
use super::shadow::Transition;
use crate::Error;
use crate::tables::{Image, Tables};
use crate::ue_table::Bearers;

impl RegisterSteps {
    pub(super) fn settle_one(&mut self) -> Result<(), Error> {
        let tail = self.catch_up()?;
        self.until(|rings, _| rings.settled() || rings.dl_tail != tail)?;
        match self
            .device
            .inspect(|state| state.rings.settled().then_some(state.rings.written_place))?
            .1
        {
            Some(mark) => self.mark = mark,
            // Another thread keeps posting, so the card will not come to rest by itself.
            None => self.paused(|_| Ok(()))?,
        }
        Ok(())
    }

    pub(super) fn apply_one(
        &mut self,
        tables: &mut Tables,
        image: Image,
        bearers: Bearers,
    ) -> Result<(), Error> {
        let (tail, transition) =
            (self.catch_up()?, Transition::between(&tables.context(0).image, &image));
        self.paused(|this| {
            if transition.discards {
                this.device.spill_to_backlog()?;
                this.discard(tail)?;
            }
            tables.set_image(0, image, false);
            this.load(tables, 0, transition.is_new_loop);
            this.with(|rings, _| rings.ues.set_bearers(0, bearers));
            Ok(())
        })
    }

    pub(super) fn counters_one(&mut self, tables: &Tables) -> Result<Counters, Error> {
        self.catch_up()?;
        // A card that vanishes reads as all ones, but then does not confirm the end of the pause.
        self.paused(|this| Ok(this.shadow.read_counters(this.device.bus(), 0, tables.context(0))))
    }

    pub(super) fn end_marker_one(&mut self, route: u32) -> Result<(), Error> {
        self.catch_up()?;
        self.paused(|this| {
            this.device.spill_to_backlog()?;
            this.device.bus().write(reg::END_MARKER, route);
            marker_was_sent(this.pause())
        })
    }

    /// Waits until all that was posted is dealt with or held, and returns where that ends.
    fn catch_up(&self) -> Result<u64, Error> {
        let tail = self.with(|rings, _| rings.dl_tail);
        self.until(|rings, _| {
            rings.dl_done >= tail || (rings.settled() && hold_in_ring(rings).is_some())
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
        if self.with(|rings, _| rings.dl_done) >= tail {
            return Ok(());
        }
        self.device.bus().write(reg::MODE, Mode::Discard as u32);
        self.next_epoch(false)?;
        self.until(|rings, _| rings.dl_done >= tail)?;
        self.pause()
    }
}
