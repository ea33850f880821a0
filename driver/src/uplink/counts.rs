//! A count for each UE, which one thread at a time adds to and any may read.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use ueloop_abi::MAX_UES;

pub(crate) struct UeCounts(Box<[AtomicU64; MAX_UES]>);

impl UeCounts {
    pub(crate) fn new() -> Self {
        Self(Box::new([const { AtomicU64::new(0) }; MAX_UES]))
    }

    #[inline(always)]
    pub(crate) fn add(&self, ue: u16, more: u64) {
        let count = &self.0[usize::from(ue) % MAX_UES];
        count.store(count.load(Relaxed).wrapping_add(more), Relaxed);
    }

    pub(crate) fn get(&self, ue: u16) -> u64 {
        self.0[usize::from(ue)].load(Relaxed)
    }
}
