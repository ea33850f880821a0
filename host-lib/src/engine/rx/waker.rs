//! Wakes a sleeping reader when a real card has news, or when a timer is due.
//!
//! The card's interrupt has to be armed, and a card that has gone quiet has to be looked at. A
//! descriptor alone can do neither, so a thread does, and only while the reader sleeps.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::engine::shared::Shared;
use crate::engine::traits::CardMonitor;

/// A wait for the card cannot be cut short, so none is longer than this.
const LONGEST_WAIT: Duration = Duration::from_millis(10);

#[derive(Clone, Copy)]
enum Order {
    WakeBy(Option<Instant>),
    Stop,
}

pub(super) struct Waker {
    order: Arc<Mutex<Order>>,
    thread: Option<JoinHandle<()>>,
}

impl Waker {
    pub fn start(shared: Arc<Shared>, monitor: Box<dyn CardMonitor>) -> io::Result<Self> {
        let order = Arc::new(Mutex::new(Order::WakeBy(None)));
        let orders = order.clone();
        let thread = thread::Builder::new().name("ueloop-waker".into());
        Ok(Self { order, thread: Some(thread.spawn(move || run(&shared, monitor, &orders))?) })
    }

    /// Starts watching for a reader that is about to sleep, and wakes it after this time at the latest.
    pub fn watch(&self, alarm: Option<Duration>) {
        self.give(Order::WakeBy(alarm.and_then(|time| Instant::now().checked_add(time))));
    }

    fn give(&self, order: Order) {
        *self.order.lock().unwrap_or_else(PoisonError::into_inner) = order;
        self.thread.iter().for_each(|thread| thread.thread().unpark());
    }
}

impl Drop for Waker {
    /// The thread keeps the card open, and whoever drops that expects it to be closed.
    fn drop(&mut self) {
        self.give(Order::Stop);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn run(shared: &Shared, mut monitor: Box<dyn CardMonitor>, order: &Mutex<Order>) {
    loop {
        let order = *order.lock().unwrap_or_else(PoisonError::into_inner);
        let Order::WakeBy(alarm) = order else { return };
        let left = alarm.map(|alarm| alarm.saturating_duration_since(Instant::now()));
        match left {
            _ if !shared.handover.is_asleep() => thread::park(),
            Some(Duration::ZERO) => shared.wake_reader(),
            Some(left) if monitor.is_simulated() => thread::park_timeout(left),
            None if monitor.is_simulated() => thread::park(),
            _ => {
                let limit = left.map_or(LONGEST_WAIT, |left| left.min(LONGEST_WAIT));
                // The reader finds any error itself.
                if monitor.wait(monitor.now() + limit).unwrap_or(true) {
                    shared.wake_reader();
                }
            }
        }
    }
}
