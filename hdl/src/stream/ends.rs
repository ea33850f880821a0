//! What the loop core promises to whatever feeds and drains it.

use crate::base::prelude::*;

/// Cycles from a read of the uplink store until its line is there.
pub(crate) const UPLINK_READ_CYCLES: usize = 2;
/// The most cycles that a register write or a pause takes to show in the core's flags.
pub(crate) const FLAG_CYCLES: usize = 5;

/// Records that have left the core, by outcome, in the order of [`ueloop_abi::Status`].
#[bundle]
pub struct Tallies {
    /// SDUs looped.
    pub looped: Word<32>,
    /// Packets counted.
    pub counted: Word<32>,
    /// SDUs dropped: 32 bits for each reason.
    pub dropped: Word<224>,
}
