//! The [`Bus`] of a device that is bound to vfio-pci.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use tracing::info;
use ueloop_abi::BAR_OCTETS;
use vfio_ioctls::{VfioContainer, VfioDevice};

use super::bar::{Bar, duplicate};
use super::dma::{self, Domain};
use super::interrupt::Interrupt;
use super::iova::AddressSpace;
use super::{affinity, explain};
use crate::Error;
use crate::bus::{Bus, BusError, DmaMemory};
use crate::host::{Address, Host};

// The indices of vfio-pci's regions.
const BAR_0: u32 = 0;
const CONFIG: u32 = 7;

pub(super) struct VfioBus {
    // These two hold the device open, so they go before the domain does.
    bar: Bar,
    /// For configuration space, since the accessors of vfio-ioctls swallow errors.
    file: File,
    domain: Arc<Domain>,
    config_offset: u64,
    interrupt: Option<Interrupt>,
    addresses: Mutex<AddressSpace>,
    host: Host,
    address: Address,
    opened: Instant,
}

impl VfioBus {
    /// The kernel resets the function as it is opened.
    pub(super) fn open(host: &Host, address: Address) -> Result<Self, Error> {
        let refused = |error| explain::open(address, error);
        let failed = |error| explain::kernel(format!("BAR 0 of {address} was not mapped: {error}"));
        let container = Arc::new(VfioContainer::new(None).map_err(refused)?);
        let device =
            VfioDevice::new(&host.device(address), container.clone(), false).map_err(refused)?;

        let bar_octets = device.get_region_size(BAR_0);
        if bar_octets < BAR_OCTETS.into() {
            return Err(Error::NotUeloop(format!("BAR 0 has only {bar_octets} octets")));
        }
        let file = File::from(duplicate(&device).map_err(failed)?);
        let bar = Bar::map(&file, device.get_region_offset(BAR_0)).map_err(failed)?;
        let interrupt =
            Interrupt::new().ok().filter(|irq| device.enable_msi(vec![irq.event()]).is_ok());
        info!(%address, msi = interrupt.is_some(), "VFIO reset the card and mapped BAR 0");
        Ok(Self {
            bar,
            file,
            config_offset: device.get_region_offset(CONFIG),
            domain: Arc::new(Domain { _device: device, container }),
            interrupt,
            addresses: Mutex::new(AddressSpace::new(host.reserved_ranges(address))),
            host: host.clone(),
            address,
            opened: Instant::now(),
        })
    }
}

impl Bus for VfioBus {
    fn config_read(&self, offset: u16) -> u32 {
        let mut word = [0; 4];
        let read = self.file.read_exact_at(&mut word, self.config_offset + u64::from(offset));
        read.map_or(u32::MAX, |()| u32::from_le_bytes(word))
    }

    fn config_write(&self, offset: u16, value: u32) {
        // As on the link, a write that fails vanishes, and the next read shows it.
        let _ =
            self.file.write_all_at(&value.to_le_bytes(), self.config_offset + u64::from(offset));
    }

    fn read(&self, offset: u32) -> u32 {
        self.bar.read(offset)
    }

    fn write(&self, offset: u32, value: u32) {
        self.bar.write(offset, value);
    }

    fn allocate(&self, octets: usize, slack: usize) -> Result<DmaMemory, BusError> {
        let octets = octets.next_multiple_of(rustix::param::page_size());
        let iova =
            self.addresses.lock().unwrap_or_else(PoisonError::into_inner).take(octets as u64);
        let iova = iova.ok_or_else(|| explain::no_address_space(self.address, octets))?;
        affinity::run_on(&self.host.local_cpus(self.address), || {
            let pages = dma::pages(octets + slack)
                .map_err(|error| format!("no memory for a ring of {octets} octets: {error}"))?;
            let memory = self.domain.map(pages, iova, octets);
            Ok(memory.map_err(|error| explain::map(&self.host, self.address, octets, error))?)
        })
    }

    fn now(&self) -> Duration {
        self.opened.elapsed()
    }

    fn is_simulated(&self) -> bool {
        false
    }

    fn poll(&self, deadline: Duration, done: &dyn Fn() -> bool) -> Result<(), BusError> {
        while !done() && self.now() < deadline {
            std::hint::spin_loop();
        }
        Ok(())
    }

    fn interrupts(&self) -> Option<u64> {
        self.interrupt.as_ref().map(Interrupt::count)
    }

    fn sleep(&self, deadline: Duration, seen: u64) -> Result<(), BusError> {
        let limit = deadline.saturating_sub(self.now());
        match &self.interrupt {
            Some(interrupt) => interrupt.sleep(seen, limit)?,
            None => std::thread::sleep(limit),
        }
        Ok(())
    }
}
