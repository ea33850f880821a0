//! Chooses the addresses at which the card sees host memory.

use std::ops::RangeInclusive;

/// Above 4 GiB lie few reserved ranges, and a null or truncated address hits nothing.
const LOWEST: u64 = 1 << 32;
/// The narrowest IOMMUs in use translate 39 bits.
const END: u64 = 1 << 39;

/// The bus addresses of one IOMMU domain. They are not used twice, so a stale one always faults.
pub(super) struct AddressSpace {
    next: u64,
    reserved: Vec<RangeInclusive<u64>>,
}

impl AddressSpace {
    pub(super) fn new(reserved: Vec<RangeInclusive<u64>>) -> Self {
        Self { next: LOWEST, reserved }
    }

    /// A free range of this size, aligned to it.
    pub(super) fn take(&mut self, octets: u64) -> Option<u64> {
        let mut start = self.next;
        loop {
            start = start.checked_next_multiple_of(octets)?;
            let end = start.checked_add(octets).filter(|&end| end <= END)?;
            match self.reserved.iter().find(|range| *range.start() < end && start <= *range.end()) {
                Some(range) => start = range.end().checked_add(1)?,
                None => {
                    // The gap makes an overrun fault, where it would have hit the next buffer.
                    self.next = end + 1;
                    return Some(start);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_aligned_apart_and_clear_of_reserved_ones() {
        let mut space = AddressSpace::new(vec![0x1_0000_1000..=0x1_0400_0000]);
        assert_eq!(space.take(64 << 20), Some(0x1_0800_0000));
        assert_eq!(space.take(4096), Some(0x1_0c00_1000));
    }

    #[test]
    fn nothing_is_given_beyond_39_bits() {
        let mut space = AddressSpace::new(vec![0..=END - 4097]);
        assert_eq!(space.take(8192), None);
        assert_eq!(space.take(4096), Some(END - 4096));
        assert_eq!(AddressSpace::new(vec![0..=u64::MAX]).take(4096), None);
    }
}
