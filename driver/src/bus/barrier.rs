//! Orders the CPU's accesses to DMA memory against a device's.
//!
//! On x86-64 the ordinary fences are enough. On 64-bit ARM they reach only the other CPUs, and a
//! device is in the outer shareable domain.

#![allow(unsafe_code)]

use std::sync::atomic::{Ordering, fence};

/// Completes earlier loads and stores before a register write that hands memory to the card.
#[inline]
pub(crate) fn before_device_reads() {
    fence(Ordering::Release);
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a barrier changes no register and no memory.
    unsafe {
        std::arch::asm!("dmb osh", options(nostack, preserves_flags));
    }
}

/// Keeps later loads behind the one that showed what the card has written.
#[inline]
pub(crate) fn after_device_writes() {
    fence(Ordering::Acquire);
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a barrier changes no register and no memory.
    unsafe {
        std::arch::asm!("dmb oshld", options(nostack, preserves_flags));
    }
}
