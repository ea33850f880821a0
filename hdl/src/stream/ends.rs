//! What the loop core shows to whatever fills and empties its stores.

use ueloop_abi::DropReason;

use crate::base::prelude::*;

/// Cycles from a read of the uplink store until its line.
pub(crate) const UPLINK_READ_CYCLES: usize = 2;
/// The most cycles that a register write or a pause takes to show in the core's flags.
pub(crate) const FLAG_CYCLES: usize = 5;

/// A count of the delays that have ended, which wraps.
pub(crate) type DelayCount = Word<{ REGISTER_BITS - ueloop_abi::Status::DELAYS_SHIFT as usize }>;
/// A count of records, which wraps.
pub(crate) type Total = Word<REGISTER_BITS>;
/// A [`Total`] for each [`DropReason`], that of code 0 lowest.
pub(crate) type DropTotals = Word<{ Total::BITS * DropReason::ALL.len() }>;

/// Records that have left the core, by outcome, in the order of [`ueloop_abi::Status`].
#[bundle]
pub struct Tallies {
    /// SDUs looped.
    pub looped: Total,
    /// Packets counted.
    pub counted: Total,
    /// SDUs dropped.
    pub dropped: DropTotals,
}

#[cfg(test)]
mod tests {
    use std::mem::offset_of;

    use ueloop_abi::Status;

    use super::*;

    #[test]
    fn the_tallies_lie_as_in_the_status_block() {
        let dropped = std::array::from_fn(|reason| 10 + reason as u32);
        let status = Status { looped: 1, counted: 2, dropped, ..Status::default() };
        let tallies: Tallies =
            bit_cast(from_abi::<Line>(status) >> (8 * offset_of!(Status, looped)));
        assert!(tallies.looped == 1 && tallies.counted == 2);
        assert_eq!(tallies.dropped, from_abi::<DropTotals>(dropped));
    }
}
