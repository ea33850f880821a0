//! Chooses the addresses at which the card sees host memory.

use std::ops::{Range, RangeInclusive};

/// Tried first, since a request for an address below 4 GiB has a shorter header. A null address
/// hits nothing there, and the windows of PCI bridges usually lie above it.
const LOW: Range<u64> = 1 << 28..1 << 31;
/// The narrowest IOMMUs in use translate 39 bits.
const HIGH: Range<u64> = 1 << 32..1 << 39;

/// The bus addresses of one IOMMU domain. They are not used twice, so a stale one always faults.
pub(super) struct AddressSpace {
    /// What is left of each part.
    free: [Range<u64>; 2],
    reserved: Vec<RangeInclusive<u64>>,
}

impl AddressSpace {
    pub(super) fn new(reserved: Vec<RangeInclusive<u64>>) -> Self {
        Self { free: [LOW, HIGH], reserved }
    }

    /// A free range of this size, aligned to it.
    pub(super) fn take(&mut self, octets: u64) -> Option<u64> {
        self.free.iter_mut().find_map(|free| take_from(free, octets, &self.reserved))
    }
}

fn take_from(free: &mut Range<u64>, octets: u64, reserved: &[RangeInclusive<u64>]) -> Option<u64> {
    let mut start = free.start;
    loop {
        start = start.checked_next_multiple_of(octets)?;
        let end = start.checked_add(octets).filter(|&end| end <= free.end)?;
        match reserved.iter().find(|range| *range.start() < end && start <= *range.end()) {
            Some(range) => start = range.end().checked_add(1)?,
            None => {
                // The gap makes an overrun fault, where it would have hit the next buffer.
                free.start = end + 1;
                return Some(start);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_aligned_apart_and_clear_of_reserved_ones() {
        let mut space = AddressSpace::new(vec![0x1000_1000..=0x1400_0000]);
        assert_eq!(space.take(64 << 20), Some(0x1800_0000));
        assert_eq!(space.take(4096), Some(0x1c00_1000));
    }

    #[test]
    fn only_what_does_not_fit_below_2_gib_goes_above_4() {
        let mut space = AddressSpace::new(Vec::new());
        let taken = [512 << 20, 1 << 30, 4096].map(|octets| space.take(octets).unwrap());
        assert_eq!(taken, [0x2000_0000, 0x1_0000_0000, 0x4000_1000]);
    }

    #[test]
    fn nothing_is_given_beyond_39_bits() {
        let mut space = AddressSpace::new(vec![0..=HIGH.end - 4097]);
        assert_eq!(space.take(8192), None);
        assert_eq!(space.take(4096), Some(HIGH.end - 4096));
        assert_eq!(AddressSpace::new(vec![0..=u64::MAX]).take(4096), None);
    }
}
