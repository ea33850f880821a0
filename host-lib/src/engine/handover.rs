//! Puts the events of the host at their positions among the uplink, across threads.
//!
//! Uplink stays in the card's ring until it is read. An event waits in a queue with a mark: its
//! position in that uplink. The card runs on as soon as a step has changed it, which is before the
//! step's events are queued, so the reader must not follow the card while a step is under way.

use super::sync::{AtomicBool, Ordering, Queue, fence};

pub(super) struct Handover<T> {
    queue: Queue<(u64, T)>,
    stepping: AtomicBool,
    /// The reader is asleep, or about to be.
    asleep: AtomicBool,
}

impl<T> Handover<T> {
    pub fn new() -> Self {
        Self {
            queue: Queue::new(),
            stepping: AtomicBool::new(false),
            asleep: AtomicBool::new(false),
        }
    }

    /// Call it before the step takes any mark.
    pub fn begin_step(&self) {
        self.stepping.store(true, Ordering::Release);
    }

    pub fn push(&self, mark: u64, event: T) {
        self.queue.push((mark, event));
    }

    pub fn end_step(&self) {
        self.stepping.store(false, Ordering::Release);
    }

    pub fn is_stepping(&self) -> bool {
        self.stepping.load(Ordering::Acquire)
    }

    pub fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    /// The reader calls this, then looks once more, and only then sleeps.
    pub fn arm_wakeup(&self) {
        self.asleep.store(true, Ordering::Release);
        fence(Ordering::SeqCst);
    }

    pub fn is_asleep(&self) -> bool {
        self.asleep.load(Ordering::Acquire)
    }

    /// Says, to one caller only, that the reader has to be woken for what was done before.
    pub fn take_wakeup(&self) -> bool {
        fence(Ordering::SeqCst);
        self.is_asleep() && self.asleep.swap(false, Ordering::AcqRel)
    }
}

/// The reader's end.
pub(super) struct Inbox<T> {
    next: Option<(u64, T)>,
    /// No event that is still to come lies before this position.
    clear: u64,
}

impl<T> Inbox<T> {
    pub fn new() -> Self {
        Self { next: None, clear: 0 }
    }

    /// The position up to which uplink may be read now. `end` is how far the card had written before
    /// this call.
    pub fn limit(&mut self, handover: &Handover<T>, end: u64) -> u64 {
        // In this order: a step that is not seen here has queued its events, or takes later marks.
        let stepping = handover.is_stepping();
        if self.next.is_none() {
            self.next = handover.queue.pop();
        }
        match &self.next {
            Some((mark, _)) => self.clear = self.clear.max(*mark),
            None if stepping => {}
            None => self.clear = end,
        }
        self.clear
    }

    pub fn peek(&self) -> Option<&T> {
        self.next.as_ref().map(|(_, event)| event)
    }

    /// The event at the [`limit`](Self::limit), once the uplink before that has been read.
    pub fn take(&mut self) -> Option<T> {
        self.next.take().map(|(_, event)| event)
    }
}
