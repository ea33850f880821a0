//! The data path takes nothing from the heap.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use crate::rig::*;

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

struct Counting;

#[global_allocator]
static HEAP: Counting = Counting;

// SAFETY: both calls go to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[test]
fn posting_waiting_and_reaping_allocate_nothing() {
    let Rig { mut card, .. } = Rig::new(&small_rings());
    let before = ALLOCATIONS.get();
    assert!(before > 0, "the counter does not count");
    let mut reaped = 0;
    for round in 1..=100 {
        let mut batch = card.poster.batch(DRB.into()).unwrap();
        (0..50).for_each(|_| batch.push(&[7; 100]).unwrap());
        batch.post().unwrap();
        while reaped < round * 50 {
            assert!(card.reaper.wait(card.monitor.now() + SECOND).unwrap());
            reaped += card.reaper.reap().unwrap().iter().count();
        }
    }
    assert_eq!(ALLOCATIONS.get(), before);
}
