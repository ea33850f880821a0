//! What any thread may ask of a card.

use std::sync::Arc;
use std::time::Duration;

use ueloop_abi::{Route, reg};

use crate::device::Device;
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

    /// The [slot](ueloop_tmc::Plan::slot) of the context that the card's oldest SDU came in, if
    /// that SDU is held for want of a DRB.
    pub fn slot_awaiting_bearer(&self) -> Result<Option<u8>, Error> {
        let (_, oldest) = self.device.inspect(|ledger| {
            let held = ledger.settled() && ledger.hold() == Some(Hold::Bearer);
            held.then(|| self.device.posted.oldest_record(&ledger.dl_done, &ledger.dl_tail))
        })?;
        Ok(oldest.map(|header| Route::from_address(header.address).context))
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
