//! What the loop core shows to whatever fills and empties its stores.

use crate::base::prelude::*;

/// Cycles from a read of the uplink store until its line.
pub(crate) const UPLINK_READ_CYCLES: usize = 2;
/// The most cycles that a start takes to show in the core's flags.
pub(crate) const FLAG_CYCLES: usize = 5;

/// Records that have left the core, as in [`ueloop_abi::v2::Status`]. The counts wrap.
#[bundle]
pub struct Tallies {
    /// SDUs looped.
    pub looped: RegisterValue,
    /// Reports and parked SDUs.
    pub for_driver: RegisterValue,
}
