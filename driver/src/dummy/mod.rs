//! A dummy card, for timing the host alone in `ueloop bench --host`.
//!
//! It copies each downlink SDU to the uplink, whatever loop is closed, and only when it is told to
//! or waited for, so that its time can be left out. Of the commands it only answers `Echo`.

mod echo;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use ueloop_abi::{self as abi, Route, reg};

use self::echo::Echo;
use crate::bus::{Bus, BusError, DmaMemory};

const COMMAND: u16 = 0x04;
const BAR_0: u16 = 0x10;
const HAS_CAPABILITIES: u32 = 1 << 20;
const BAR_64_BITS: u32 = 4;
/// One capability, PCI Express: Gen3 x16, MPS 256, MRRS 512 and extended tags.
const CONFIG: [(u16, u32); 8] = [
    (0, (abi::PCI_DEVICE as u32) << 16 | abi::PCI_VENDOR as u32),
    (COMMAND, HAS_CAPABILITIES),
    (BAR_0, BAR_64_BITS),
    (0x34, 0x40),
    (0x40, 0x10),
    (0x48, 0x2120),
    (0x4c, 0x103),
    (0x50, 0x103 << 16),
];

pub struct DummyCard {
    opened: Instant,
    state: Mutex<State>,
}

struct State {
    config: BTreeMap<u16, u32>,
    echo: Echo,
    memories: u64,
}

impl DummyCard {
    /// With a route, it gives every record that one, as mode B would.
    pub fn new(route: Option<Route>) -> Arc<Self> {
        let state = State { config: CONFIG.into(), echo: Echo::new(route), memories: 0 };
        Arc::new(Self { opened: Instant::now(), state: Mutex::new(state) })
    }

    /// Returns all that was posted and fits in the uplink ring, and writes the status.
    pub fn work(&self) {
        self.state().echo.work();
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Bus for DummyCard {
    fn config_read(&self, offset: u16) -> u32 {
        self.state().config.get(&offset).copied().unwrap_or(0)
    }

    fn config_write(&self, offset: u16, value: u32) {
        let kept = match offset {
            COMMAND => HAS_CAPABILITIES | value,
            BAR_0 => value & !(abi::BAR_OCTETS - 1) | BAR_64_BITS,
            _ => value,
        };
        self.state().config.insert(offset, kept);
    }

    fn read(&self, offset: u32) -> u32 {
        let echo = &self.state().echo;
        match offset {
            reg::IDENTITY => abi::IDENTITY,
            reg::ABI_VERSION => abi::v2::VERSION,
            reg::FILTERS => abi::table::FILTERS as u32,
            reg::UES => abi::MAX_UES as u32,
            reg::STATE if echo.is_running() => reg::STATE_RUNNING,
            reg::STATE => reg::STATE_QUIET,
            _ => echo.register(offset),
        }
    }

    fn write(&self, offset: u32, value: u32) {
        self.state().echo.set_register(offset, value);
    }

    /// The pages are of the kind that a real card gets.
    fn allocate(&self, octets: usize, slack: usize) -> Result<DmaMemory, BusError> {
        let (pages, mut state) = (crate::vfio::pages::ordinary(octets + slack)?, self.state());
        state.memories += 1;
        let address = state.memories << 32;
        state.echo.map(address, pages.clone());
        Ok(DmaMemory::new(pages, address))
    }

    fn now(&self) -> Duration {
        self.opened.elapsed()
    }

    fn is_simulated(&self) -> bool {
        false
    }

    fn poll(&self, deadline: Duration, done: &dyn Fn() -> bool) -> Result<(), BusError> {
        while !done() && self.now() < deadline {
            self.work();
        }
        Ok(())
    }

    fn interrupts(&self) -> Option<u64> {
        None
    }

    fn sleep(&self, deadline: Duration, _: u64) -> Result<(), BusError> {
        self.work();
        std::thread::sleep(deadline.saturating_sub(self.now()));
        Ok(())
    }
}
