//! Steps on a card of many UEs, which never pauses.
//!
//! A step freezes its UE, so that new records for it stay on the host, and waits for those that
//! are in the ring. Then nothing can reach that UE's loop, and its tables are simply written.

use ueloop_abi::v2::{Command, DELAY_CDMA2000};
use ueloop_abi::{Mode, Status, reg};
use ueloop_tmc::Counters;

use super::access::{RegisterSteps, marker_was_sent};
use super::holds::Change;
use super::shadow::Transition;
use crate::Error;
use crate::ring_state::RingState;
use crate::tables::{Image, Tables};
use crate::ue_table::{Bearers, Contexts};

/// An end-marker or a transmitted packet is on its way to the uplink.
fn is_making(rings: &RingState) -> bool {
    rings.status.flags & Status::MAKING != 0
}

/// What loading an image does to the holding of its UE. Only mode B holds.
fn change_of(image: &Image, Transition { is_new_loop, discards }: Transition) -> Change {
    let word = |command: Command| {
        image.words.get(&(command as u8)).filter(|_| image.mode == Mode::Classify)
    };
    let delay_ms = word(Command::Delay).map_or(0, |delay| delay & !DELAY_CDMA2000);
    Change {
        unready: word(Command::ContextReady).map_or(0, |ready| !ready as Contexts),
        upper_layers_first: image.hold.is_in_cdma2000,
        arms: is_new_loop.then_some(delay_ms),
        discards,
    }
}

impl RegisterSteps {
    /// Waits for the SDUs of one UE, or else of all.
    pub(super) fn settle_many(&mut self, tables: &Tables, ue: Option<u16>) -> Result<(), Error> {
        self.until(|_, service| match ue {
            Some(ue) => !service.holds.is_leaving(ue),
            None => !service.holds.any_is_leaving(),
        })?;
        let tail = self.with(|rings, _| ue.map_or(rings.dl_tail, |ue| rings.ues.tail(ue)));
        self.until(|rings, _| rings.dl_done >= tail)?;
        let transmits = ue.is_none_or(|ue| tables.context(ue).image.mode == Mode::Transmit);
        if tail > self.fenced || transmits {
            self.fence()?;
        }
        self.set_mark();
        Ok(())
    }

    /// Waits until the uplink has all that the loop has done so far.
    fn fence(&mut self) -> Result<(), Error> {
        let done = self.with(|rings, _| rings.dl_done);
        self.until(|rings, _| !is_making(rings))?;
        if !self.with(|rings, _| rings.settled()) {
            let produced = self.device.bus().read(reg::UL_PRODUCED);
            self.until(|rings, _| {
                rings.settled() || produced.wrapping_sub(rings.ul_written as u32) as i32 <= 0
            })?;
        }
        self.fenced = done;
        Ok(())
    }

    /// Keeps a UE's new records on the host, and waits until none of it is in the loop.
    fn freeze(&mut self, tables: &Tables, ue: u16) -> Result<(), Error> {
        self.with(|_, service| service.holds.freeze(ue));
        self.settle_many(tables, Some(ue))
    }

    /// Ends that, whatever the step's result was.
    fn thaw<T>(&self, ue: u16, change: Option<Change>, result: T) -> T {
        self.with(|rings, service| service.thaw(rings, ue, change));
        self.device.service(&mut self.device.lock());
        result
    }

    pub(super) fn apply_many(
        &mut self,
        tables: &mut Tables,
        ue: u16,
        image: Image,
        bearers: Bearers,
    ) -> Result<(), Error> {
        while let Some((other, to)) = tables.placement.next_move(ue, image.filters.len(), false) {
            let moved = self.freeze(tables, other).and_then(|()| {
                tables.placement.move_to(other, to);
                self.load(tables, other, false);
                self.confirm()
            });
            self.thaw(other, None, moved)?;
        }
        let transition = Transition::between(&tables.context(ue).image, &image);
        let mut change = None;
        let applied = self.freeze(tables, ue).and_then(|()| {
            if transition.is_new_loop {
                self.end_loop(tables, ue)?;
            }
            change = Some(change_of(&image, transition));
            tables.set_image(ue, image, false);
            self.load(tables, ue, transition.is_new_loop);
            self.with(|rings, _| rings.ues.set_bearers(ue, bearers));
            self.confirm()
        });
        self.thaw(ue, change, applied)
    }

    /// Reads what the old loop counted, and waits for the last packet that it transmitted.
    fn end_loop(&mut self, tables: &Tables, ue: u16) -> Result<(), Error> {
        self.learn_counted(tables, ue)?;
        if tables.context(ue).image.mode == Mode::Transmit {
            self.shadow.select(self.device.bus(), ue);
            self.device.bus().write(reg::MODE, Mode::Open as u32);
            let stopped = self.confirm().and_then(|()| self.settle_many(tables, Some(ue)));
            stopped.inspect_err(|_| self.load(tables, ue, true))?;
        }
        self.ue_stats.start_counting(ue);
        Ok(())
    }

    pub(super) fn counters_many(&mut self, tables: &Tables, ue: u16) -> Result<Counters, Error> {
        let counters = self.freeze(tables, ue).and_then(|()| {
            let counters = self.shadow.read_counters(self.device.bus(), ue, tables.context(ue));
            // A card that vanishes reads as all ones, but then does not confirm.
            self.confirm().map(|()| counters)
        });
        self.thaw(ue, None, counters)
    }

    pub(super) fn end_marker_many(
        &mut self,
        tables: &Tables,
        ue: u16,
        route: u32,
    ) -> Result<(), Error> {
        let sent = self.freeze(tables, ue).and_then(|()| {
            self.device.spill_to_backlog()?;
            self.until(|rings, _| !is_making(rings))?;
            self.shadow.select(self.device.bus(), ue);
            self.device.bus().write(reg::END_MARKER, route);
            marker_was_sent(self.confirm().and_then(|()| self.fence()))?;
            self.set_mark();
            Ok(())
        });
        self.thaw(ue, None, sent)
    }

    /// Gives a card that has just started, and is paused, the plan of each UE.
    pub(super) fn load_many(&mut self, tables: &Tables) -> Result<(), Error> {
        self.device.bus().write(reg::MANY_UES, 1);
        self.pause()?;
        let ues = 0..self.device.info.ues as u16;
        for ue in ues.clone().filter(|ue| tables.context(*ue).image.mode != Mode::Open) {
            self.load(tables, ue, true);
        }
        self.confirm()?;
        let anew = Transition { is_new_loop: true, discards: false };
        ues.for_each(|ue| self.thaw(ue, Some(change_of(&tables.context(ue).image, anew)), ()));
        Ok(())
    }
}
