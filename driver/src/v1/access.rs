//! How a step reaches the card's registers, and the ways in which it waits for the card.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ueloop_abi::reg;

use super::service::Service;
use super::shadow::Shadow;
use super::ue_stats::UeStats;
use crate::Error;
use crate::device::{Device, THREAD_TIMEOUT};
use crate::ring_state::RingState;
use crate::tables::Tables;

/// The control steps, as writes to registers.
pub(super) struct RegisterSteps {
    pub(super) device: Arc<Device>,
    pub(super) shadow: Shadow,
    pub(super) ue_stats: UeStats,
    pub(super) mark: u64,
    /// The uplink of every record before this position in the ring has been written.
    pub(super) fenced: u64,
}

impl RegisterSteps {
    pub(super) fn new(device: Arc<Device>) -> Self {
        let ues = device.info.ues;
        Self { device, shadow: Shadow::new(ues), ue_stats: UeStats::new(ues), mark: 0, fenced: 0 }
    }

    pub(super) fn has_many_ues(&self) -> bool {
        self.device.info.ues > 1
    }

    /// Does something under the lock.
    pub(super) fn with<T>(&self, action: impl FnOnce(&mut RingState, &mut Service) -> T) -> T {
        let mut state = self.device.lock();
        let (rings, service) = state.parts();
        action(rings, service)
    }

    pub(super) fn load(&mut self, tables: &Tables, ue: u16, is_new_loop: bool) {
        self.shadow.load(self.device.bus(), ue, tables, is_new_loop);
    }

    /// Puts the mark after all that is written.
    pub(super) fn set_mark(&mut self) {
        self.mark = self.with(|rings, _| rings.written_place);
    }

    /// Waits for something that the card is bound to do, so the watchdog limits the wait.
    pub(super) fn until(
        &self,
        reached: impl Fn(&RingState, &Service) -> bool,
    ) -> Result<(), Error> {
        let mut blocked_since = None;
        loop {
            let (view, (is_reached, is_blocked)) = self.device.inspect(|state| {
                let (rings, service) = state.parts::<Service>();
                let is_blocked = rings.tail_is_claimed
                    && service.holds.any_is_leaving()
                    && rings.dl_done == rings.dl_tail
                    && rings.settled();
                (reached(rings, service), is_blocked)
            })?;
            if is_reached {
                return Ok(());
            } else if !is_blocked {
                blocked_since = None;
                self.device.let_card_work(&view)?;
            } else if blocked_since.get_or_insert_with(Instant::now).elapsed() > THREAD_TIMEOUT {
                return Err(Error::BatchNotPosted);
            } else {
                std::thread::sleep(Duration::from_micros(50));
            }
        }
    }

    /// Moves `CONTROL` on to a new epoch, which the card's status will echo.
    pub(super) fn next_epoch(&self, pause: bool) -> Result<(), Error> {
        const EPOCH: u32 = 0xff << reg::CONTROL_EPOCH_SHIFT;
        self.with(|rings, _| {
            rings.working()?;
            let epoch = (rings.control + (1 << reg::CONTROL_EPOCH_SHIFT)) & EPOCH;
            let pause = if pause { reg::CONTROL_PAUSE } else { 0 };
            rings.control = rings.control & !(EPOCH | reg::CONTROL_PAUSE) | epoch | pause;
            self.device.bus().write(reg::CONTROL, rings.control);
            Ok(())
        })
    }

    /// Ends any pause, and waits for a status that is later than every access so far.
    pub(super) fn confirm(&self) -> Result<(), Error> {
        self.next_epoch(false)?;
        loop {
            match self.device.inspect(|state| state.rings.confirmed())? {
                (_, true) => return Ok(()),
                (view, false) => self.device.await_change(&view, Duration::MAX)?,
            }
        }
    }

    /// Waits until no record is in the loop, and lets none enter.
    pub(super) fn pause(&mut self) -> Result<(), Error> {
        self.next_epoch(true)?;
        self.until(|rings, _| rings.settled())?;
        self.set_mark();
        Ok(())
    }
}

/// If the marker itself filled the ring, an error would have the caller send another.
pub(super) fn marker_was_sent(waited: Result<(), Error>) -> Result<(), Error> {
    if matches!(waited, Err(Error::UplinkNotRead { .. })) { Ok(()) } else { waited }
}
