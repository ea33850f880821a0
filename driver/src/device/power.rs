//! Starting and stopping the card.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use ueloop_abi::{CLOCK_HZ, reg};

use super::{Device, Ledger};
use crate::bus::Bus;
use crate::ring::{self, DownlinkRing, StatusBlock, UplinkRing};
use crate::uplink::Store;
use crate::{Error, Options, Waiting, probe};

/// The time that PCIe gives a function to complete a function-level reset.
const FLR_TIME: Duration = Duration::from_millis(100);
const MAX_HOLDOFF_CYCLES: u128 = (1 << 24) - 1;

impl Device {
    /// Probes the card and takes its memory. The card is not started.
    pub(crate) fn new(bus: Arc<dyn Bus>, options: &Options) -> Result<(Self, DownlinkRing), Error> {
        options.check()?;
        let info = probe(&bus)?;
        let downlink = ring::allocate(&*bus, options.downlink_ring)?;
        let uplink = ring::allocate(&*bus, options.uplink_ring)?;
        let status = StatusBlock::allocate(&*bus)?;
        let (dl_address, ul_address) = (downlink.bus_address(), uplink.bus_address());
        let (downlink, dl_memory) = DownlinkRing::new(downlink, options.downlink_ring);
        let (waiting, timeout) = match bus.is_simulated() {
            true => (Waiting::Poll, Duration::from_millis(250)),
            false => (Waiting::Interrupt, Duration::from_secs(5)),
        };
        let mut ledger = Ledger::default();
        ledger.ul_octets = options.uplink_ring as u64;
        let device = Self {
            bus,
            info,
            options: options.clone(),
            timeout: options.timeout.unwrap_or(timeout),
            uplink: Mutex::new(Store::new(UplinkRing::new(uplink, options.uplink_ring))),
            uplink_turn: Mutex::new(()),
            waiting: options.waiting.unwrap_or(waiting),
            ledger: Mutex::new(ledger),
            status,
            dl_address,
            ul_address,
            _dl_memory: dl_memory,
        };
        Ok((device, downlink))
    }

    /// Brings the card to rest from any state, by a function-level reset if need be.
    pub(crate) fn quiesce(&self) -> Result<(), Error> {
        let attempt = || {
            probe::enable(&*self.bus)?;
            probe::identify(&*self.bus)?;
            self.stop()
        };
        match attempt() {
            Err(Error::Timeout { .. } | Error::Corrupt(_))
                if probe::reset_function(&*self.bus, &self.info) =>
            {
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
            match self.bus.read(reg::STATE) {
                u32::MAX => return Err(probe::unreachable(&*self.bus)),
                state if state & reg::STATE_QUIET != 0 => return Ok(()),
                _ if waited >= self.timeout => {
                    return Err(Error::Timeout { expected: "stop", after: self.timeout });
                }
                _ => self.pass(waited.clamp(Duration::from_micros(1), FLR_TIME))?,
            }
        }
    }

    fn pass(&self, time: Duration) -> Result<(), Error> {
        Ok(self.bus.sleep(self.bus.now() + time, u64::MAX)?)
    }

    /// Starts a quiet card, paused. Its first status confirms that.
    pub(crate) fn start(&self, ledger: &mut Ledger) {
        ledger.restart();
        self.status.clear();
        let addresses = [
            (reg::DL_BASE, self.dl_address),
            (reg::UL_BASE, self.ul_address),
            (reg::STATUS_BASE, self.status.bus_address()),
        ];
        for (register, address) in addresses {
            self.bus.write(register, address as u32);
            self.bus.write(register + 4, (address >> 32) as u32);
        }
        self.bus.write(reg::DL_MASK, self.options.downlink_ring as u32 - 1);
        self.bus.write(reg::UL_MASK, self.options.uplink_ring as u32 - 1);
        let tags = if self.info.link.extended_tags { reg::CONTROL_WIDE_TAGS } else { 0 };
        ledger.control = reg::CONTROL_RUN | tags;
        self.bus.write(reg::CONTROL, ledger.next_control(true));
    }

    /// Sets up interrupts on a running card, and wakes whoever slept through its restart.
    pub(crate) fn start_interrupts(&self) {
        if self.waiting == Waiting::Interrupt && self.info.interrupts {
            let cycles = self.options.holdoff.as_nanos() * u128::from(CLOCK_HZ) / 1_000_000_000;
            self.bus.write(reg::IRQ_HOLDOFF, cycles.min(MAX_HOLDOFF_CYCLES) as u32);
            self.bus.write(reg::IRQ_ARM, 0);
        }
    }
}

impl Drop for Device {
    /// The memory is unmapped only after this.
    fn drop(&mut self) {
        // A card that will not stop is still cut off by the next line.
        let _ = self.stop();
        probe::disable_mastering(&*self.bus);
    }
}
