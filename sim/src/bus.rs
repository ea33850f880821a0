//! The driver's [`Bus`], on a simulated card.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use ueloop_driver::bus::{Bus, BusError, DmaMemory};

use crate::hard_ip::config;
use crate::iommu::Iommu;
use crate::{Breach, Error, Fault, Machine, Options, Statistics};

const BAR_ADDRESS: u64 = 0x38_bff0_0000;
const MSI_ADDRESS: u32 = 0xfee0_0000;
/// What PCIe has the host wait after a function-level reset.
const FLR_WAIT: Duration = Duration::from_millis(100);
/// A waiting thread lets the others at the card after so many cycles.
const TURN_CYCLES: u32 = 256;

/// A simulated card in a host that has enumerated it. Clones are handles to the same card.
///
/// The host's own work takes no simulated time. On one thread, a run depends only on the options
/// and the calls made.
#[derive(Clone)]
pub struct SimBus(Arc<Shared>);

struct Shared {
    machine: Mutex<Machine<Iommu>>,
    /// Threads that want the lock, which by itself would not be handed over fairly.
    contenders: AtomicUsize,
}

impl SimBus {
    /// Builds the card. Verilator may have to compile it first.
    pub fn new(options: &Options) -> Result<Self, Error> {
        let mut machine = Machine::new(options, Iommu::new(options.link.address_bits))?;
        enumerate(&mut machine);
        Ok(Self(Arc::new(Shared { machine: Mutex::new(machine), contenders: AtomicUsize::new(0) })))
    }

    /// Resets the card and enumerates it again, as a rescan does, even after its removal.
    pub fn reset(&self) {
        let mut machine = self.lock();
        machine.reset();
        enumerate(&mut machine);
    }

    /// Arms a fault, as [`Machine::inject`] does.
    pub fn inject(&self, fault: Fault, within: u32) {
        self.lock().inject(fault, within);
    }

    /// How many injected faults have not struck yet.
    pub fn armed_faults(&self) -> usize {
        self.lock().armed_faults()
    }

    /// What the card has done.
    pub fn statistics(&self) -> Statistics {
        self.lock().statistics()
    }

    /// Fails if the logic has ever broken a rule.
    pub fn check(&self) -> Result<(), Breach> {
        self.lock().check()
    }

    /// Writes out the waveforms so far, and says whether all of them could be written.
    pub fn flush(&self) -> Result<(), Error> {
        self.lock().flush()
    }

    fn lock(&self) -> MutexGuard<'_, Machine<Iommu>> {
        self.0.contenders.fetch_add(1, Ordering::Relaxed);
        let machine = self.0.machine.lock().unwrap_or_else(PoisonError::into_inner);
        self.0.contenders.fetch_sub(1, Ordering::Relaxed);
        machine
    }

    fn run(&self, deadline: Duration, done: impl Fn(&Statistics) -> bool) -> Result<(), Breach> {
        loop {
            let mut machine = self.lock();
            machine.check()?;
            if done(&machine.statistics()) || machine.has_reached(deadline) {
                return Ok(());
            }
            machine.run_until(deadline, TURN_CYCLES)?;
            drop(machine);
            if self.0.contenders.load(Ordering::Relaxed) > 0 {
                std::thread::yield_now();
            }
        }
    }
}

/// Does what a kernel does before it hands a device to a driver.
fn enumerate(machine: &mut Machine<Iommu>) {
    machine.config_write(config::BAR_0, &BAR_ADDRESS.to_le_bytes());
    machine.config_write(config::COMMAND, &config::MEMORY_ENABLE.to_le_bytes());
    machine.config_write(config::MSI + 4, &MSI_ADDRESS.to_le_bytes());
    machine.config_write(config::MSI, &config::MSI_ENABLE.to_le_bytes());
}

impl Bus for SimBus {
    fn config_read(&self, offset: u16) -> u32 {
        let mut word = [0; 4];
        self.lock().config_read(offset, &mut word);
        u32::from_le_bytes(word)
    }

    fn config_write(&self, offset: u16, value: u32) {
        let resets = self.lock().config_write(offset, &value.to_le_bytes());
        // As under VFIO, a reset is waited for and the space restored. A breach stays on record.
        if resets && self.run(self.now() + FLR_WAIT, |_| false).is_ok() {
            enumerate(&mut self.lock());
        }
    }

    fn read(&self, offset: u32) -> u32 {
        let mut word = [0; 4];
        self.lock().bar_read(offset, &mut word);
        u32::from_le_bytes(word)
    }

    fn write(&self, offset: u32, value: u32) {
        self.lock().bar_write(offset, &value.to_le_bytes());
    }

    fn allocate(&self, octets: usize, slack: usize) -> Result<DmaMemory, BusError> {
        Ok(self.lock().memory().allocate(octets, slack)?)
    }

    fn now(&self) -> Duration {
        self.lock().now()
    }

    fn is_simulated(&self) -> bool {
        true
    }

    fn poll(&self, deadline: Duration, done: &dyn Fn() -> bool) -> Result<(), BusError> {
        Ok(self.run(deadline, |_| done())?)
    }

    fn interrupts(&self) -> Option<u64> {
        Some(self.statistics().interrupts)
    }

    fn sleep(&self, deadline: Duration, seen: u64) -> Result<(), BusError> {
        Ok(self.run(deadline, |statistics| statistics.interrupts > seen)?)
    }
}
