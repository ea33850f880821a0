//! Steps on a card of many UEs, which never pauses.
//!
//! A step freezes its UE, so that new records for it stay on the host, and waits for those that
//! are in the ring. Then nothing can reach that UE's loop, and its tables are simply written.

use ueloop_abi::{Mode, reg};
use ueloop_tmc::Counters;

use super::compile::Image;
use super::wait::written;
use super::{Control, Turn};
use crate::Error;
use crate::hold::Change;
use crate::stamp::Bearers;

impl Control {
    /// Waits for the SDUs of one UE, or else of all.
    pub(super) fn settle_many(&mut self, ue: Option<u16>) -> Result<(), Error> {
        self.until(|ledger| match ue {
            Some(ue) => !ledger.holds.is_leaving(ue),
            None => !ledger.holds.any_is_leaving(),
        })?;
        let tail = {
            let ledger = self.device.ledger();
            ue.map_or(ledger.dl_tail, |ue| ledger.ues.tails[usize::from(ue)])
        };
        self.until(|ledger| ledger.dl_done >= tail)?;
        let transmits = ue.is_none_or(|ue| self.tenant(ue).image.mode == Mode::Transmit);
        if tail > self.fenced || transmits {
            self.fence()?;
        }
        self.mark = written(&self.device.ledger());
        Ok(())
    }

    /// Waits until the uplink has all that the loop has done so far.
    fn fence(&mut self) -> Result<(), Error> {
        let done = self.device.ledger().dl_done;
        self.until(|ledger| !ledger.is_making())?;
        if !self.device.ledger().settled() {
            let produced = self.device.bus.read(reg::UL_PRODUCED);
            self.until(|ledger| {
                ledger.settled() || produced.wrapping_sub(ledger.ul_written as u32) as i32 <= 0
            })?;
        }
        self.fenced = done;
        Ok(())
    }

    /// Runs `step` while no record of the UE is in the loop, and none enters.
    pub(super) fn frozen<T>(
        &mut self,
        ue: u16,
        step: impl FnOnce(&mut Self, &mut Option<Change>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.device.ledger().holds.freeze(ue);
        let mut change = None;
        let result = self.settle_many(Some(ue)).and_then(|()| step(self, &mut change));
        let mut ledger = self.device.ledger();
        ledger.thaw(ue, change);
        self.device.tend(&mut ledger);
        result
    }

    pub(super) fn apply_many(&mut self, image: Image, bearers: Bearers) -> Result<(), Error> {
        let (ue, filters) = (self.selected, image.filters.len());
        let row = self.find_row(ue, filters)?;
        let turn = Turn::between(&self.tenant(ue).image, &image);
        self.frozen(ue, |this, change| {
            if turn.is_new_loop {
                this.end_loop(ue)?;
            }
            let tenant = &mut this.tenants[usize::from(ue)];
            tenant.seat = this.places.reseat(tenant.seat, row, filters);
            if image.counters != tenant.image.counters {
                tenant.pages =
                    this.places.repage(&tenant.pages, image.counters.pages().into_keys());
            }
            let arms = turn.is_new_loop.then_some(image.delay_ms);
            let Image { unready, upper_layers_first, .. } = image;
            *change = Some(Change { unready, upper_layers_first, arms, discards: turn.discards });
            tenant.image = image;
            this.load(ue, turn.is_new_loop);
            this.device.ledger().ues.set_bearers(ue, bearers);
            this.confirm()
        })
    }

    /// Has the books take what the old loop counted, and the uplink its last packet.
    fn end_loop(&mut self, ue: u16) -> Result<(), Error> {
        self.learn_counted(ue)?;
        if self.tenant(ue).image.mode == Mode::Transmit {
            self.shadow.select(&*self.device.bus, ue);
            self.device.bus.write(reg::MODE, Mode::Open as u32);
            let stopped = self.confirm().and_then(|()| self.settle_many(Some(ue)));
            stopped.inspect_err(|_| self.load(ue, true))?;
        }
        self.fates.start_counting(ue);
        Ok(())
    }

    /// A row with room for so many filters of this UE. If need be, others make way.
    fn find_row(&mut self, ue: u16, filters: usize) -> Result<usize, Error> {
        let seat = self.tenant(ue).seat;
        if self.places.can_stay(seat, filters) {
            return Ok(seat.row);
        }
        if let Some(row) = self.places.row_for(filters, None) {
            return Ok(row);
        }
        let row = self.places.emptiest_row();
        for other in (0..self.tenants.len() as u16).filter(|other| *other != ue) {
            let seat = self.tenant(other).seat;
            let count = seat.lanes().count();
            if count > 0 && seat.row == row {
                let new = self.places.row_for(count, Some(row)).expect("the pool is half empty");
                self.frozen(other, |this, _| {
                    this.tenants[usize::from(other)].seat = this.places.reseat(seat, new, count);
                    this.load(other, false);
                    this.confirm()
                })?;
            }
        }
        Ok(row)
    }

    pub(super) fn counters_many(&mut self) -> Result<Counters, Error> {
        // A card that vanishes reads as all ones, but then does not confirm.
        self.frozen(self.selected, |this, _| {
            let counters = this.read_counters(this.selected);
            this.confirm().map(|()| counters)
        })
    }

    pub(super) fn end_marker_many(&mut self, route: u32) -> Result<(), Error> {
        self.frozen(self.selected, |this, _| {
            this.uplink.relieve(&this.device)?;
            this.until(|ledger| !ledger.is_making())?;
            this.shadow.select(&*this.device.bus, this.selected);
            this.device.bus.write(reg::END_MARKER, route);
            super::marker_was_sent(this.confirm().and_then(|()| this.fence()))?;
            this.mark = written(&this.device.ledger());
            Ok(())
        })
    }

    /// Gives a card that has just started, and is paused, the plan of each UE.
    pub(super) fn load_many(&mut self) -> Result<(), Error> {
        self.device.bus.write(reg::MANY_UES, 1);
        self.pause()?;
        let ues = 0..self.tenants.len() as u16;
        for ue in ues.clone() {
            if self.tenant(ue).image.mode != Mode::Open {
                self.load(ue, true);
            }
        }
        self.confirm()?;
        let mut ledger = self.device.ledger();
        for ue in ues {
            let Image { unready, upper_layers_first, delay_ms, .. } = self.tenant(ue).image;
            let arms = Some(delay_ms);
            ledger.thaw(ue, Some(Change { unready, upper_layers_first, arms, discards: false }));
        }
        self.device.tend(&mut ledger);
        Ok(())
    }
}
