//! What posting, reading and steering know of each other.

use std::os::fd::OwnedFd;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use crossbeam::utils::CachePadded;

use super::handover::Handover;
use crate::Event;

const NEVER: u64 = u64::MAX;

pub(super) struct Queued {
    pub event: Event<'static>,
    /// It is a downlink SDU's return, and not a repetition of that.
    pub is_return: bool,
}

pub(super) struct Shared {
    pub handover: Handover<Queued>,
    /// SDUs that the application has read.
    pub returned: CachePadded<AtomicU64>,
    /// For each UE, those of them that mode G or H returned.
    pub returned_by_host: Vec<AtomicU64>,
    /// The eventfd on which the reader sleeps, once it has needed one.
    pub eventfd: OnceLock<OwnedFd>,
    /// The state machines' next deadline in nanoseconds, or an earlier time.
    due: AtomicU64,
    pub uplink_may_wait: AtomicBool,
}

impl Shared {
    pub fn new(ues: usize) -> Self {
        Self {
            handover: Handover::new(),
            returned: CachePadded::default(),
            returned_by_host: (0..ues).map(|_| AtomicU64::new(0)).collect(),
            eventfd: OnceLock::new(),
            due: AtomicU64::new(NEVER),
            uplink_may_wait: AtomicBool::new(false),
        }
    }

    pub fn due(&self) -> Option<Duration> {
        Some(self.due.load(Relaxed)).filter(|due| *due != NEVER).map(Duration::from_nanos)
    }

    pub fn set_due(&self, due: Option<Duration>) {
        let nanos = |due: Duration| due.as_nanos().try_into().unwrap_or(NEVER - 1);
        self.due.store(due.map_or(NEVER, nanos), Relaxed);
    }

    /// Wakes the reader, if it sleeps.
    pub fn wake_reader(&self) {
        if self.handover.take_wakeup()
            && let Some(eventfd) = self.eventfd.get()
        {
            // It fails only when the count is full, and then the reader is woken anyway.
            let _ = rustix::io::write(eventfd, &1_u64.to_ne_bytes());
        }
    }
}
