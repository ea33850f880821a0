//! Userspace driver for the ueloop card.
