//! The driver against a card that can be made to lie.

mod allocation;
mod control;
mod faults;
mod mock;
mod parked;
mod probe;
mod rig;
mod rings;
