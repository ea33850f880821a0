//! BAR 0, mapped into the process.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};

use memmap2::{MmapOptions, MmapRaw};
use ueloop_abi::BAR_OCTETS;

use crate::bus::{after_device_writes, before_device_reads};

/// An owned copy of a descriptor that vfio-ioctls or vmm-sys-util offers only as a number.
pub(super) fn duplicate(owner: &impl AsRawFd) -> io::Result<OwnedFd> {
    // SAFETY: the owner keeps its descriptor open for as long as it is borrowed here.
    unsafe { BorrowedFd::borrow_raw(owner.as_raw_fd()) }.try_clone_to_owned()
}

pub(super) struct Bar(MmapRaw);

impl Bar {
    pub(super) fn map(device: &File, offset: u64) -> io::Result<Self> {
        MmapOptions::new().offset(offset).len(BAR_OCTETS as usize).map_raw(device).map(Self)
    }

    fn register(&self, offset: u32) -> Option<*mut u32> {
        let valid = offset < BAR_OCTETS && offset.is_multiple_of(4);
        valid.then(|| self.0.as_mut_ptr().wrapping_add(offset as usize).cast())
    }

    pub(super) fn read(&self, offset: u32) -> u32 {
        // SAFETY: the register is aligned and within the mapping.
        let value = self.register(offset).map(|register| unsafe { register.read_volatile() });
        after_device_writes();
        value.unwrap_or(u32::MAX)
    }

    pub(super) fn write(&self, offset: u32, value: u32) {
        if let Some(register) = self.register(offset) {
            before_device_reads();
            // SAFETY: the register is aligned and within the mapping.
            unsafe { register.write_volatile(value) }
        }
    }
}
