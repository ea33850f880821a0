//! One opening of a device: all that the kernel wants back before it lets the device go.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use tracing::{debug, info};
use ueloop_abi::BAR_OCTETS;
use vfio_bindings::bindings::vfio::{
    VFIO_BASE, VFIO_DMA_MAP_FLAG_READ, VFIO_DMA_MAP_FLAG_WRITE, VFIO_PCI_BAR0_REGION_INDEX,
    VFIO_PCI_CONFIG_REGION_INDEX, VFIO_PCI_REQ_IRQ_INDEX, VFIO_TYPE, vfio_iommu_type1_dma_map,
};
use vfio_ioctls::{VfioContainer, VfioDevice};
use vmm_sys_util::eventfd::EventFd;
use vmm_sys_util::ioctl::{_IOC_NONE, ioctl_expr, ioctl_with_ref};

use super::bar::{Bar, duplicate};
use super::explain;
use crate::Error;
use crate::bus::Pages;
use crate::host::{Address, Host};

/// The start of some pages, as the card is to see it.
#[derive(Clone)]
pub(super) struct Region {
    pub(super) pages: Arc<Pages>,
    pub(super) iova: u64,
    pub(super) octets: usize,
    pub(super) writable: bool,
}

/// What the kernel is to signal.
pub(super) struct Events<'a> {
    pub(super) interrupt: &'a EventFd,
    /// Somebody is unbinding or removing the device.
    pub(super) request: &'a EventFd,
}

pub(super) struct Session {
    // These two hold the device open, so they go before it does.
    pub(super) bar: Bar,
    /// For configuration space, since the accessors of vfio-ioctls swallow errors.
    file: File,
    device: VfioDevice,
    container: Arc<VfioContainer>,
    pub(super) msi: bool,
}

impl Session {
    /// The kernel resets the function as it is opened, and again as it is closed.
    pub(super) fn open(host: &Host, address: Address, events: Events<'_>) -> Result<Self, Error> {
        let refused = |error| explain::open(host, address, error);
        let failed = |error| explain::kernel(format!("BAR 0 of {address} was not mapped: {error}"));
        let container = Arc::new(VfioContainer::new(None).map_err(refused)?);
        let device =
            VfioDevice::new(&host.device(address), container.clone(), false).map_err(refused)?;

        let bar_octets = device.get_region_size(VFIO_PCI_BAR0_REGION_INDEX);
        if bar_octets < BAR_OCTETS.into() {
            return Err(Error::NotUeloop(format!("BAR 0 has only {bar_octets} octets")));
        }
        let file = File::from(duplicate(&device).map_err(failed)?);
        let bar = Bar::map(&file, device.get_region_offset(VFIO_PCI_BAR0_REGION_INDEX));
        let bar = bar.map_err(failed)?;
        let msi = device.enable_msi(vec![events.interrupt]).is_ok();
        device.enable_irq(VFIO_PCI_REQ_IRQ_INDEX, vec![events.request]).map_err(refused)?;
        info!(%address, msi, "VFIO reset the card and mapped BAR 0");
        Ok(Self { bar, file, device, container, msi })
    }

    fn config_offset(&self, offset: u16) -> u64 {
        self.device.get_region_offset(VFIO_PCI_CONFIG_REGION_INDEX) + u64::from(offset)
    }

    pub(super) fn config_read(&self, offset: u16) -> io::Result<u32> {
        let mut word = [0; 4];
        self.file.read_exact_at(&mut word, self.config_offset(offset))?;
        Ok(u32::from_le_bytes(word))
    }

    pub(super) fn config_write(&self, offset: u16, value: u32) -> io::Result<()> {
        self.file.write_all_at(&value.to_le_bytes(), self.config_offset(offset))
    }

    /// Pins a region's pages, which touches them, and shows them to the card.
    pub(super) fn map(&self, region: &Region) -> io::Result<()> {
        // Pinned only to be read, an untouched page would be the shared zero page before Linux 6.2,
        // and the card would never see what the driver writes. So all are first pinned for writing.
        self.map_as(region, VFIO_DMA_MAP_FLAG_READ | VFIO_DMA_MAP_FLAG_WRITE)?;
        if !region.writable {
            self.unmap(region);
            self.map_as(region, VFIO_DMA_MAP_FLAG_READ)?;
        }
        let Region { iova, octets, writable, .. } = region;
        debug!(iova = format_args!("{iova:#x}"), octets, writable, "mapped memory for the card");
        Ok(())
    }

    /// The function of vfio-ioctls maps everything writable.
    fn map_as(&self, region: &Region, flags: u32) -> io::Result<()> {
        let map_dma = ioctl_expr(_IOC_NONE, VFIO_TYPE.into(), VFIO_BASE + 13, 0);
        let request = vfio_iommu_type1_dma_map {
            argsz: size_of::<vfio_iommu_type1_dma_map>() as u32,
            flags,
            vaddr: region.pages.span(0, region.octets) as u64,
            iova: region.iova,
            size: region.octets as u64,
        };
        // SAFETY: the request is that of this ioctl, and `span` checked the range. The kernel keeps
        // the pages while they are mapped, and the driver treats them as the card's to change.
        match unsafe { ioctl_with_ref(&*self.container, map_dma, &request) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    }

    pub(super) fn unmap(&self, region: &Region) {
        // Should this fail, the kernel keeps the pages pinned until the container is closed.
        let _ = self.container.vfio_dma_unmap(region.iova, region.octets);
    }
}
