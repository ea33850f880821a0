//! The driver against a card that can be made to lie, and against made-up hosts.

mod allocation;
mod control;
mod faults;
mod host;
mod mock;
mod probe;
mod rig;
mod rings;
