//! Starting and stopping the card.

use std::sync::Arc;
use std::time::Duration;

use tracing::{debug, info, warn};
use ueloop_abi::{CLOCK_HZ, reg};

use crate::bus::Bus;
use crate::owner::Owner;
use crate::{Error, Info, Options, probe};

/// The time that PCIe gives a function to complete a function-level reset.
const FLR_TIME: Duration = Duration::from_millis(100);
const MAX_HOLDOFF_CYCLES: u128 = (1 << 24) - 1;

/// Where the card finds its memory.
pub(super) struct Addresses {
    pub(super) downlink: u64,
    pub(super) uplink: u64,
    pub(super) status: u64,
}

/// The card's switch. Dropping it stops the card, so it must go before the card's memory does.
pub(crate) struct Power {
    pub(super) bus: Arc<dyn Bus>,
    pub(super) info: Info,
    pub(super) options: Options,
    pub(super) addresses: Addresses,
    /// How long the card may take to stop.
    pub(super) timeout: Duration,
    /// Threads will sleep until the card interrupts.
    pub(super) interrupts: bool,
    pub(super) owner: Owner,
}

impl Power {
    /// Brings the card to rest from any state, by a function-level reset if need be.
    pub(crate) fn quiesce(&self) -> Result<(), Error> {
        if probe::lost_configuration(&*self.bus, &self.info) {
            warn!("the card has lost its configuration, and is opened anew");
            self.bus.reopen()?;
        }
        let attempt = || {
            probe::enable(&*self.bus)?;
            let (card, driver) = (probe::identify(&*self.bus)?, self.info.abi_version);
            if card != driver {
                return Err(Error::AbiMismatch { card, driver });
            }
            probe::check_requests(&*self.bus, &self.info)?;
            self.stop()
        };
        match attempt() {
            Err(error @ (Error::Timeout { .. } | Error::Corrupt(_)))
                if probe::reset_function(&*self.bus, &self.info) =>
            {
                warn!(%error, "began a function-level reset");
                self.pass(FLR_TIME)?;
                attempt()
            }
            result => result,
        }
    }

    /// Clears `RUN`, and waits until the card will touch host memory no more.
    fn stop(&self) -> Result<(), Error> {
        self.bus.write(reg::CONTROL, 0);
        let start = self.bus.now();
        loop {
            let waited = self.bus.now().saturating_sub(start);
            let state = self.bus.read(reg::STATE);
            if state == u32::MAX {
                return Err(probe::unreachable(&*self.bus));
            }
            if state & reg::STATE_QUIET != 0 {
                debug!(?waited, "the card is at rest");
                return Ok(());
            }
            if waited >= self.timeout {
                return Err(Error::Timeout { expected: "stop", after: self.timeout });
            }
            self.pass(waited.clamp(Duration::from_micros(1), FLR_TIME))?;
        }
    }

    fn pass(&self, time: Duration) -> Result<(), Error> {
        Ok(self.bus.sleep(self.bus.now() + time, u64::MAX)?)
    }

    /// Starts a quiet card with these further bits, and gives the value of `CONTROL`. The card's
    /// first status confirms it.
    pub(super) fn start(&self, bits: u32) -> u32 {
        let Addresses { downlink, uplink, status } = self.addresses;
        for (register, address) in
            [(reg::DL_BASE, downlink), (reg::UL_BASE, uplink), (reg::STATUS_BASE, status)]
        {
            self.bus.write(register, address as u32);
            self.bus.write(register + 4, (address >> 32) as u32);
        }
        self.bus.write(reg::DL_MASK, self.options.downlink_ring as u32 - 1);
        self.bus.write(reg::UL_MASK, self.options.uplink_ring as u32 - 1);
        let tags = if self.info.link.extended_tags { reg::CONTROL_WIDE_TAGS } else { 0 };
        let control = reg::CONTROL_RUN | tags | self.ordering() | bits;
        self.bus.write(reg::CONTROL, control);
        debug!(control = format_args!("{control:#x}"), "told the card to start");
        control
    }

    /// The bit of `CONTROL` for relaxed ordering, if the options and the host both want it.
    fn ordering(&self) -> u32 {
        if !self.options.relaxed_ordering {
            0
        } else if probe::allows_relaxed_ordering(&*self.bus, &self.info) {
            reg::CONTROL_RELAXED
        } else {
            warn!("the host has disabled relaxed ordering in Device Control, so it is not used");
            0
        }
    }

    /// Sets the registers that only a running card keeps, and wakes whoever slept through its
    /// restart.
    pub(crate) fn finish_start(&self) {
        if self.info.abilities & reg::ABILITY_READ_BUDGET != 0 {
            self.bus.write(reg::READ_BUDGET, self.options.read_budget_kib);
        }
        if self.interrupts {
            let cycles = self.options.holdoff.as_nanos() * u128::from(CLOCK_HZ) / 1_000_000_000;
            self.bus.write(reg::IRQ_HOLDOFF, cycles.min(MAX_HOLDOFF_CYCLES) as u32);
            self.bus.write(reg::IRQ_ARM, 0);
            debug!(holdoff = ?self.options.holdoff, "armed the interrupt");
        }
    }
}

impl Drop for Power {
    fn drop(&mut self) {
        if !self.owner.is_this_process() {
            return;
        }
        // A card that will not stop is still cut off from host memory below.
        if let Err(error) = self.stop() {
            warn!(%error, "the card did not stop");
        }
        probe::disable_mastering(&*self.bus);
        info!("closed the card");
    }
}
