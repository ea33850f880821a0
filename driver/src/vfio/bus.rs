//! The [`Bus`] of a device that is bound to vfio-pci.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use tracing::debug;

use super::iova::AddressSpace;
use super::lease::Lease;
use super::session::Region;
use super::{affinity, explain, pages};
use crate::Error;
use crate::bus::{Bus, BusError, DmaMemory};
use crate::host::{Address, Host};

pub(super) struct VfioBus {
    lease: Arc<Lease>,
    msi: bool,
    addresses: Mutex<AddressSpace>,
    opened: Instant,
}

impl VfioBus {
    /// The kernel resets the function as it is opened.
    pub(super) fn open(host: &Host, address: Address) -> Result<Self, Error> {
        let lease = Lease::take(host, address)?;
        Ok(Self {
            msi: lease.with(|session| session.msi) == Some(true),
            lease,
            addresses: Mutex::new(AddressSpace::new(host.reserved_ranges(address))),
            opened: Instant::now(),
        })
    }

    fn memory(&self, octets: usize, slack: usize, writable: bool) -> Result<DmaMemory, BusError> {
        let Lease { host, address, .. } = &*self.lease;
        let octets = octets.next_multiple_of(rustix::param::page_size());
        let iova =
            self.addresses.lock().unwrap_or_else(PoisonError::into_inner).take(octets as u64);
        let iova = iova.ok_or_else(|| explain::no_address_space(*address, octets))?;
        let map = |pages| self.lease.map(Region { pages, iova, octets, writable });
        affinity::run_on(&host.local_cpus(*address), || {
            if let Some(Ok(memory)) = pages::huge(octets + slack).map(map) {
                debug!(octets, "took huge pages");
                return Ok(memory);
            }
            let pages = pages::ordinary(octets + slack)
                .map_err(|error| format!("no memory for a ring of {octets} octets: {error}"))?;
            let memory = map(pages);
            self.lease.check()?;
            Ok(memory.map_err(|error| explain::map(host, *address, octets, error))?)
        })
    }
}

// As on the link, a read that fails gives all ones, and a write that fails vanishes.
impl Bus for VfioBus {
    fn config_read(&self, offset: u16) -> u32 {
        self.lease.with(|session| session.config_read(offset).ok()).flatten().unwrap_or(u32::MAX)
    }

    fn config_write(&self, offset: u16, value: u32) {
        self.lease.with(|session| session.config_write(offset, value));
    }

    fn read(&self, offset: u32) -> u32 {
        self.lease.with(|session| session.bar.read(offset)).unwrap_or(u32::MAX)
    }

    fn write(&self, offset: u32, value: u32) {
        self.lease.with(|session| session.bar.write(offset, value));
    }

    fn allocate(&self, octets: usize, slack: usize) -> Result<DmaMemory, BusError> {
        self.memory(octets, slack, true)
    }

    fn allocate_read_only(&self, octets: usize, slack: usize) -> Result<DmaMemory, BusError> {
        self.memory(octets, slack, false)
    }

    fn reopen(&self) -> Result<(), BusError> {
        Ok(self.lease.renew()?)
    }

    fn now(&self) -> Duration {
        self.opened.elapsed()
    }

    fn is_simulated(&self) -> bool {
        false
    }

    fn poll(&self, deadline: Duration, done: &dyn Fn() -> bool) -> Result<(), BusError> {
        loop {
            self.lease.check()?;
            if done() || self.now() >= deadline {
                return Ok(());
            }
            std::hint::spin_loop();
        }
    }

    fn interrupts(&self) -> Option<u64> {
        self.msi.then(|| self.lease.interrupt.count())
    }

    fn sleep(&self, deadline: Duration, seen: u64) -> Result<(), BusError> {
        self.lease.check()?;
        self.lease.interrupt.sleep(seen, deadline.saturating_sub(self.now()))?;
        Ok(self.lease.check()?)
    }
}
