//! Userspace driver for the ueloop card.

pub mod bus;
