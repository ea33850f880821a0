//! The control half: each step takes its place among the SDUs, and ends with the card's word.

mod compile;
mod counters;
mod filter;
mod shadow;

use std::sync::Arc;
use std::time::Duration;

use compile::Image;
use shadow::Shadow;
use tracing::info;
use ueloop_abi::{Mode, Route, reg, table};
use ueloop_tmc::{Counters, DataPath, Drb, Limits, Plan, Qfi};

use crate::device::{Device, Ledger};
use crate::stamp::Bearers;
use crate::uplink::SharedStore;
use crate::{Error, Mark};

/// Changes what the loop does, through [`DataPath`].
///
/// A step first waits until all that was posted before it is dealt with or held. If uplink is not
/// being read, it makes room by moving uplink to a [backlog](crate::Options::backlog).
pub struct Control {
    device: Arc<Device>,
    uplink: Arc<SharedStore>,
    /// The plan in force.
    image: Image,
    shadow: Shadow,
    mark: Mark,
}

impl Control {
    pub(crate) fn new(device: Arc<Device>, uplink: Arc<SharedStore>) -> Self {
        Self {
            device,
            uplink,
            image: Image::default(),
            shadow: Shadow::default(),
            mark: Mark::default(),
        }
    }

    /// Waits until all that was posted is dealt with or held, and its uplink can be reaped.
    pub fn settle(&mut self) -> Result<(), Error> {
        let tail = self.catch_up()?;
        self.until(|ledger| ledger.settled() || ledger.dl_tail != tail)?;
        let settled = self.device.inspect(|ledger| ledger.settled().then(|| mark(ledger)))?.1;
        match settled {
            Some(mark) => self.mark = mark,
            // Another thread keeps posting, so the card will not come to rest by itself.
            None => self.paused(|_| Ok(()))?,
        }
        Ok(())
    }

    /// The place of the last step in the uplink: after all that earlier SDUs gave rise to, and
    /// before all that the step set going.
    pub fn mark(&self) -> Mark {
        self.mark
    }

    /// Stops the card, whatever its state, and starts it again with the plan that it had.
    ///
    /// Uplink that the card had soundly written can still be reaped; the other SDUs that it had
    /// count as lost. The loop is as if newly closed: counters are zero and timers are armed.
    pub fn reset(&mut self) -> Result<(), Error> {
        let device = self.device.clone();
        {
            let mut store = self.uplink.recall(&device)?;
            let mut ledger = device.ledger();
            if ledger.run > 0 {
                info!(run = ledger.run, "resetting the card");
            }
            device.observe(&mut ledger);
            let stopped = device.power.quiesce();
            device.observe(&mut ledger);
            ledger.end_run();
            if let Err(error) = stopped {
                return Err(ledger.fail_anew(error));
            }
            store.spill(&device, &mut ledger, u64::MAX);
            device.start(&mut ledger);
        }
        self.shadow = Shadow::default();
        self.until(Ledger::settled)?;
        device.power.finish_start();
        self.shadow.load(&*device.bus, &self.image, true);
        self.mark = mark(&device.ledger());
        self.resume()?;
        let (run, lost) = {
            let ledger = device.ledger();
            (ledger.run, ledger.account().lost)
        };
        info!(run, lost, "the card is running");
        Ok(())
    }

    /// Waits until all that was posted is dealt with or held, and returns where that ends.
    fn catch_up(&self) -> Result<u64, Error> {
        let tail = self.device.ledger().dl_tail;
        self.until(|ledger| {
            ledger.dl_done >= tail || (ledger.settled() && ledger.hold().is_some())
        })?;
        Ok(tail)
    }

    /// Runs `step` while no record is in the loop and none enters.
    fn paused<T>(&mut self, step: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        let result = self.pause().and_then(|()| step(self));
        self.resume().and(result)
    }

    fn pause(&mut self) -> Result<(), Error> {
        self.next_epoch(true)?;
        self.until(Ledger::settled)?;
        self.mark = mark(&self.device.ledger());
        Ok(())
    }

    fn resume(&self) -> Result<(), Error> {
        self.next_epoch(false)?;
        loop {
            match self.device.inspect(Ledger::confirmed)? {
                (_, true) => return Ok(()),
                (view, false) => self.device.await_change(&view, Duration::MAX)?,
            }
        }
    }

    fn next_epoch(&self, pause: bool) -> Result<(), Error> {
        let mut ledger = self.device.ledger();
        ledger.working()?;
        self.device.bus.write(reg::CONTROL, ledger.next_control(pause));
        Ok(())
    }

    /// Waits for something that the card is bound to do, so the watchdog limits the wait.
    fn until(&self, reached: impl Fn(&Ledger) -> bool) -> Result<(), Error> {
        loop {
            match self.device.inspect(|ledger| (reached(ledger), ledger.uplink_full()))? {
                (_, (true, _)) => return Ok(()),
                (_, (false, true)) => self.uplink.relieve(&self.device)?,
                (view, _) => self.device.await_change(&view, Duration::MAX)?,
            }
        }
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

fn mark(ledger: &Ledger) -> Mark {
    Mark(ledger.ul_before + ledger.ul_written)
}

impl DataPath for Control {
    type Error = Error;

    fn apply(&mut self, plan: &Plan) -> Result<(), Error> {
        let image = Image::compile(plan, self.device.info.filters)?;
        let bearers = Arc::new(Bearers::of(plan));
        if image == self.image {
            self.settle()?;
            self.device.ledger().bearers = bearers;
            return Ok(());
        }
        let tail = self.catch_up()?;
        self.paused(|this| {
            let new_loop =
                (image.generation, image.mode) != (this.image.generation, this.image.mode);
            // Mode A comes back from RRC_INACTIVE, in which the logic has held its SDUs.
            let resumes = image.generation == this.image.generation && image.mode == Mode::Scale;
            if new_loop && this.image.mode == Mode::Classify && !resumes {
                this.uplink.relieve(&this.device)?;
                this.discard(tail)?;
            }
            this.shadow.load(&*this.device.bus, &image, new_loop);
            this.device.ledger().bearers = bearers;
            this.image = image;
            Ok(())
        })
    }

    fn limits(&self) -> Limits {
        Limits::new(self.device.info.filters, table::ADDRESSES)
    }

    fn counters(&mut self) -> Result<Counters, Error> {
        self.catch_up()?;
        // A card that vanishes reads as all ones, but then does not confirm the end of the pause.
        self.paused(|this| Ok(this.image.counters.read(&*this.device.bus)))
    }

    fn end_marker(&mut self, drb: Drb, qfi: Qfi) -> Result<(), Error> {
        let route = Route { drb: drb.index(), flow: qfi.get(), context: 0, flags: Route::HAS_FLOW };
        self.catch_up()?;
        self.paused(|this| {
            this.uplink.relieve(&this.device)?;
            this.device.bus.write(reg::END_MARKER, route.to_address());
            match this.pause() {
                // The marker itself filled the ring. An error would have the caller send another.
                Err(Error::UplinkNotRead { .. }) => Ok(()),
                other => other,
            }
        })
    }
}
