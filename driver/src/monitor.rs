//! What any thread may ask of a card.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use ueloop_abi::{Route, reg};

use crate::device::{Device, Ledger};
use crate::ring::Sequence;
use crate::{Account, Error, Hold, Info, Progress, ReadLatency, Stalls};

/// Tells the card's time and progress. Clone it for each thread that wants to know.
#[derive(Clone)]
pub struct Monitor {
    device: Arc<Device>,
    /// The status at which `wait` last returned.
    seen: Sequence,
}

impl Monitor {
    pub(crate) fn new(device: Arc<Device>) -> Self {
        Self { device, seen: Sequence::default() }
    }

    /// What the card said of itself when it was opened.
    pub fn info(&self) -> &Info {
        &self.device.info
    }

    /// The card's time, in which all deadlines are given.
    pub fn now(&self) -> Duration {
        self.device.bus.now()
    }

    /// Whether that time is simulated, and so passes only while some thread waits.
    pub fn is_simulated(&self) -> bool {
        self.device.bus.is_simulated()
    }

    /// How many interrupts have arrived.
    pub fn interrupts(&self) -> u64 {
        self.device.bus.interrupts().unwrap_or(0)
    }

    /// The fate of every SDU, also after the card has failed.
    pub fn account(&self) -> Account {
        let mut ledger = self.device.ledger();
        self.device.observe(&mut ledger);
        ledger.account()
    }

    /// What the card last reported, without waiting.
    pub fn progress(&self) -> Result<Progress, Error> {
        self.device.inspect(|ledger| ledger.progress()).map(|(_, progress)| progress)
    }

    /// Why mode B holds SDUs of this UE, if it does.
    #[doc(hidden)]
    pub fn hold(&self, ue: u16) -> Result<Option<Hold>, Error> {
        self.device.inspect(|ledger| ledger.hold(Some(ue))).map(|(_, hold)| hold)
    }

    /// A bit for the [slot](ueloop_tmc::Plan::slot) of each context in which SDUs of this UE are
    /// held for want of a DRB. A card of one UE knows that only of its oldest SDU.
    #[doc(hidden)]
    pub fn awaiting_bearer(&self, ue: u16) -> Result<u16, Error> {
        let ask = |ledger: &Ledger| {
            if !ledger.settled() || ledger.hold_in_ring() != Some(Hold::Bearer) {
                return ledger.holds.awaiting_bearer(ue);
            }
            let oldest = self.device.posted.records(&ledger.dl_done, &ledger.dl_tail).next();
            oldest.map_or(0, |header| 1 << (Route::from_address(header.address).context % 16))
        };
        self.device.inspect(ask).map(|(_, contexts)| contexts)
    }

    /// The UEs for which that may have gained a bit since the last call, by any thread.
    #[doc(hidden)]
    pub fn take_newly_awaiting(&self) -> BTreeSet<u16> {
        let mut ledger = self.device.ledger();
        self.device.observe(&mut ledger);
        match ledger.hold_in_ring() {
            Some(Hold::Bearer) => [0].into(),
            Some(Hold::Delay) | None => std::mem::take(&mut ledger.holds.newly_awaiting),
        }
    }

    /// Waits until the card has reported something since this monitor last returned from here, or
    /// until `deadline`, and says whether it has.
    ///
    /// So nothing is missed by a loop that does all the work it can find and then calls this.
    pub fn wait(&mut self, deadline: Duration) -> Result<bool, Error> {
        loop {
            let view = self.device.look()?;
            if view.sequence != self.seen || view.now >= deadline {
                return Ok(std::mem::replace(&mut self.seen, view.sequence) != view.sequence);
            }
            self.device.await_change(&view, deadline)?;
        }
    }

    /// Reads the cycle counters from the card's registers.
    pub fn stalls(&self) -> Result<Stalls, Error> {
        self.registers(reg::STALLS).map(Stalls)
    }

    /// Reads from the card's registers how long its reads have taken, since it was started or
    /// [`clear_read_latency`](Self::clear_read_latency) was called.
    ///
    /// It is `None` if there was no read, or if the card lacks [`reg::ABILITY_LATENCY`].
    pub fn read_latency(&self) -> Result<Option<ReadLatency>, Error> {
        self.registers(reg::LATENCY_READS).map(ReadLatency::from_registers)
    }

    /// Has the card forget the reads that it has timed so far.
    pub fn clear_read_latency(&self) -> Result<(), Error> {
        let ledger = self.device.ledger();
        ledger.working()?;
        self.device.bus.write(reg::LATENCY_READS, 0);
        Ok(())
    }

    fn registers<const N: usize>(&self, first: u32) -> Result<[u32; N], Error> {
        let mut ledger = self.device.ledger();
        ledger.working()?;
        let values = std::array::from_fn(|index| self.device.bus.read(first + 4 * index as u32));
        if values.contains(&u32::MAX) {
            self.device.check_registers().map_err(|error| ledger.fail(error))?;
        }
        Ok(values)
    }
}
