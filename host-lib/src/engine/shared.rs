//! What `tx`, `rx` and `control` tell each other without a lock.

use std::os::fd::OwnedFd;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use crossbeam::utils::CachePadded;

use super::handover::Handover;
use crate::{Event, UeId};

pub(super) struct Queued {
    pub event: Event<'static>,
    /// It is a downlink SDU's return, and not a repetition of that.
    pub is_return: bool,
}

pub(super) struct Shared {
    pub handover: Handover<Queued>,
    /// SDUs that the application has read.
    pub returned: CachePadded<AtomicU64>,
    ues: Vec<SharedUe>,
    /// What the reader sleeps on, once it has needed to.
    pub eventfd: OnceLock<OwnedFd>,
    /// The state machines' next deadline, or an earlier time.
    pub due: AtomicTime,
    /// Some UE is in a state in which held SDUs would bring a service request.
    pub uplink_may_wait: AtomicBool,
}

#[derive(Default)]
pub(super) struct SharedUe {
    /// Its SDUs that mode G or H returned, and that the application has read.
    pub returned_by_host: AtomicU64,
    /// Grows whenever its state may have changed.
    pub changes: AtomicU64,
    /// When the last batch began whose packets with RQI were left to the card to match.
    pub last_rqi: AtomicTime,
}

impl Shared {
    pub fn new(ues: usize) -> Self {
        Self {
            handover: Handover::new(),
            returned: CachePadded::default(),
            ues: (0..ues).map(|_| SharedUe::default()).collect(),
            eventfd: OnceLock::new(),
            due: AtomicTime::default(),
            uplink_may_wait: AtomicBool::new(false),
        }
    }

    #[inline]
    pub fn ue(&self, ue: UeId) -> &SharedUe {
        &self.ues[ue.index()]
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

/// An optional time of the card. It is stored as its nanoseconds plus one.
#[derive(Default)]
pub(super) struct AtomicTime(AtomicU64);

impl AtomicTime {
    pub fn get(&self) -> Option<Duration> {
        self.0.load(Relaxed).checked_sub(1).map(Duration::from_nanos)
    }

    #[inline]
    pub fn set(&self, time: Option<Duration>) {
        let stored = |time: Duration| (time.as_nanos() + 1).try_into().unwrap_or(u64::MAX);
        self.0.store(time.map_or(0, stored), Relaxed);
    }
}
