//! loom tries every order in which the threads of the hand-over can run, and every value that the
//! memory model lets them see.

#![allow(dead_code, clippy::duplicate_mod)]

use loom::sync::{Arc, Mutex};
use loom::thread;

#[path = "handover.rs"]
mod handover;

use self::handover::{Handover, Inbox};

mod sync {
    use std::collections::VecDeque;

    pub use loom::sync::atomic::{AtomicBool, Ordering, fence};

    /// Stands for crossbeam's queue, into which loom cannot see.
    pub struct Queue<T>(loom::sync::Mutex<VecDeque<T>>);

    impl<T> Queue<T> {
        pub fn new() -> Self {
            Self(loom::sync::Mutex::new(VecDeque::new()))
        }

        pub fn push(&self, item: T) {
            self.0.lock().unwrap().push_back(item);
        }

        pub fn pop(&self) -> Option<T> {
            self.0.lock().unwrap().pop_front()
        }

        pub fn is_empty(&self) -> bool {
            self.0.lock().unwrap().is_empty()
        }
    }
}

/// A step takes its mark, and the card writes one more record before the event is queued.
fn read_beside_steps(announce: bool) {
    loom::model(move || {
        let (handover, written) = (Arc::new(Handover::new()), Arc::new(Mutex::new(1)));
        let control = thread::spawn({
            let (handover, written) = (handover.clone(), written.clone());
            move || {
                if announce {
                    handover.begin_step();
                }
                let mark = *written.lock().unwrap();
                *written.lock().unwrap() += 1;
                handover.push(mark, "event");
                handover.end_step();
            }
        });
        let (mut inbox, mut read, mut seen) = (Inbox::new(), 0, Vec::new());
        let mut look = || {
            let end = *written.lock().unwrap();
            let limit = inbox.limit(&handover, end);
            seen.extend((read..limit).map(|_| "uplink"));
            read = limit;
            seen.extend(inbox.take());
        };
        (0..2).for_each(|_| look());
        control.join().unwrap();
        (0..2).for_each(|_| look());
        assert_eq!(seen, ["uplink", "event", "uplink"]);
    });
}

#[test]
fn an_event_is_read_at_its_mark_in_every_order_of_the_threads() {
    read_beside_steps(true);
}

#[test]
#[should_panic = "left == right"]
fn a_step_that_is_not_announced_can_be_overtaken() {
    read_beside_steps(false);
}

#[test]
fn a_reader_that_arms_its_wakeup_sees_the_news_or_is_woken() {
    loom::model(|| {
        let handover = Arc::new(Handover::<()>::new());
        handover.begin_step();
        let control = thread::spawn({
            let handover = handover.clone();
            move || {
                handover.end_step();
                handover.take_wakeup()
            }
        });
        handover.arm_wakeup();
        let sees = !handover.is_stepping();
        assert!(control.join().unwrap() || sees);
    });
}
