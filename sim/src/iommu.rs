//! Host memory that lets the card reach only what the driver holds at the moment.

#![allow(unsafe_code)]

use std::io;
use std::sync::{Arc, Weak};

use ueloop_driver::bus::{DmaMemory, Pages};

use crate::{HostMemory, Unmapped};

/// Where memory starts, for addresses of 32 bits and for those whose high word matters.
const FIRST_LOW_ADDRESS: u64 = 0x1000_0000;
const FIRST_HIGH_ADDRESS: u64 = 0x12_0000_0000;
const PAGE_OCTETS: u64 = 4096;

struct Mapping {
    address: u64,
    octets: u64,
    pages: Weak<Pages>,
}

pub(crate) struct Iommu {
    mappings: Vec<Mapping>,
    /// Addresses are never reused, so a late access is always refused.
    next: u64,
}

impl Iommu {
    pub fn new(address_bits: u32) -> Self {
        let next = if address_bits == 32 { FIRST_LOW_ADDRESS } else { FIRST_HIGH_ADDRESS };
        Self { mappings: Vec::new(), next }
    }

    pub fn allocate(&mut self, octets: usize, slack: usize) -> io::Result<DmaMemory> {
        let pages = Arc::new(Pages::new(octets.saturating_add(slack))?);
        let octets = octets as u64;
        // An unmapped page lies between any two mappings.
        let address = (self.next + PAGE_OCTETS).next_multiple_of(octets.max(PAGE_OCTETS));
        self.next = address + octets;
        self.mappings.retain(|mapping| mapping.pages.strong_count() > 0);
        self.mappings.push(Mapping { address, octets, pages: Arc::downgrade(&pages) });
        Ok(DmaMemory::new(pages, address))
    }

    fn translate(&self, address: u64, octets: usize) -> Result<(Arc<Pages>, usize), Unmapped> {
        let within = |mapping: &Mapping| {
            let offset = address.checked_sub(mapping.address)?;
            (offset.checked_add(octets as u64)? <= mapping.octets).then_some(())?;
            Some((mapping.pages.upgrade()?, offset as usize))
        };
        self.mappings.iter().find_map(within).ok_or(Unmapped)
    }
}

impl HostMemory for Iommu {
    fn read(&mut self, address: u64, into: &mut [u8]) -> Result<(), Unmapped> {
        let (pages, offset) = self.translate(address, into.len())?;
        // SAFETY: the logic asks for this, and it keeps to the ring protocol.
        unsafe { pages.device_read(offset, into) };
        Ok(())
    }

    fn write(&mut self, address: u64, from: &[u8]) -> Result<(), Unmapped> {
        let (pages, offset) = self.translate(address, from.len())?;
        // SAFETY: the logic asks for this, and it keeps to the ring protocol.
        unsafe { pages.device_write(offset, from) };
        Ok(())
    }

    // The machine counts interrupts, which is all that the bus needs.
    fn interrupt(&mut self, _address: u64, _data: u32) {}
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_memory_that_is_still_held_can_be_reached() {
        let mut iommu = Iommu::new(64);
        let first = iommu.allocate(4096, 0).unwrap();
        let ring = iommu.allocate(1 << 16, 4096).unwrap();
        let address = ring.bus_address();
        assert_eq!(address % (1 << 16), 0);
        assert_eq!(iommu.write(address + 0xfffc, &[7; 4]), Ok(()));
        let mut word = [0; 4];
        // SAFETY: no driver has these pages.
        unsafe { ring.pages().device_read(0xfffc, &mut word) };
        assert_eq!(word, [7; 4]);
        for outside in [address - 4, address + 0x1_0000, first.bus_address() + 4096, !3, 0] {
            assert_eq!(iommu.write(outside, &word), Err(Unmapped));
        }
        drop(ring);
        assert_eq!(iommu.read(address, &mut word), Err(Unmapped));
    }
}
