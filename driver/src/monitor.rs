//! What any thread may ask of a card.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use ueloop_abi::reg;

use crate::device::{Device, State};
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
        self.device.bus().now()
    }

    /// Whether that time is simulated, and so passes only while some thread waits.
    pub fn is_simulated(&self) -> bool {
        self.device.bus().is_simulated()
    }

    /// How many interrupts have arrived.
    pub fn interrupts(&self) -> u64 {
        self.device.bus().interrupts().unwrap_or(0)
    }

    /// The fate of every SDU, also after the card has failed.
    pub fn account(&self) -> Account {
        self.device.lock_current().rings.account()
    }

    /// What the card last reported, without waiting.
    pub fn progress(&self) -> Result<Progress, Error> {
        self.ask(|State { rings, protocol }| Progress {
            account: rings.account(),
            idle: protocol.is_idle(rings),
            hold: protocol.hold(rings, None),
            uplink_full: rings.uplink_full(),
        })
    }

    /// Why mode B holds SDUs of this UE, if it does.
    ///
    /// # Panics
    ///
    /// If the card has no such UE: see [`Info::ues`].
    pub fn hold(&self, ue: u16) -> Result<Option<Hold>, Error> {
        self.ask(|state| state.protocol.hold(&state.rings, Some(ue)))
    }

    fn ask<T>(&self, question: impl FnOnce(&mut State) -> T) -> Result<T, Error> {
        self.device.inspect(question).map(|(_, answer)| answer)
    }

    /// Waits until the card has reported something since this monitor last returned from here, or
    /// until `deadline`, and says whether it has.
    ///
    /// So nothing is missed by a loop that does all the work it can find and then calls this.
    pub fn wait(&mut self, deadline: Duration) -> Result<bool, Error> {
        loop {
            let (view, ()) = self.device.inspect(|_| ())?;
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
        let state = self.device.lock();
        state.rings.working()?;
        self.device.bus().write(reg::LATENCY_READS, 0);
        Ok(())
    }

    fn registers<const N: usize>(&self, first: u32) -> Result<[u32; N], Error> {
        let rings = &mut self.device.lock().rings;
        rings.working()?;
        let values = std::array::from_fn(|index| self.device.bus().read(first + 4 * index as u32));
        if values.contains(&u32::MAX) {
            self.device.card.check_registers().map_err(|error| rings.fail(error))?;
        }
        Ok(values)
    }
}

/// For the crate `ueloop`.
#[doc(hidden)]
impl Monitor {
    /// A bit for the [slot](ueloop_tmc::Plan::slot) of each context whose SDUs wait for nothing but
    /// a DRB.
    pub fn awaiting_bearer(&self, ue: u16) -> Result<u16, Error> {
        self.ask(|state| state.protocol.awaiting_bearer(&state.rings, &self.device.card, ue))
    }

    /// The UEs for which that may have gained a bit since the last call, by any thread.
    pub fn take_newly_awaiting(&self) -> BTreeSet<u16> {
        let State { rings, protocol } = &mut *self.device.lock_current();
        protocol.take_newly_awaiting(rings)
    }

    /// Whether the card can match packets with RQI against the derived filters.
    pub fn matches_rqi(&self) -> bool {
        self.device.matches_rqi
    }

    /// A UE that stands still until the host has seen such a packet.
    pub fn ue_with_miss(&self) -> Option<u16> {
        let state = self.device.lock_current();
        state.protocol.ue_with_miss().filter(|_| state.rings.working().is_ok())
    }
}
