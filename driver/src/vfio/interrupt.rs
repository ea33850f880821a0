//! The card's one interrupt, for which any number of threads may sleep.
//!
//! Reading an eventfd resets it, so it wakes only one reader for sure. One sleeper therefore waits
//! on it, and wakes the others through a condition variable.

use std::io;
use std::os::fd::OwnedFd;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use vmm_sys_util::eventfd::{EFD_CLOEXEC, EFD_NONBLOCK, EventFd};

pub(super) struct Interrupt {
    event: EventFd,
    /// The same event, in the form that `poll` takes.
    descriptor: OwnedFd,
    state: Mutex<State>,
    woken: Condvar,
}

#[derive(Default)]
struct State {
    count: u64,
    /// Some thread waits on the eventfd, and it alone may read it.
    watched: bool,
}

impl Interrupt {
    pub(super) fn new() -> io::Result<Self> {
        let event = EventFd::new(EFD_NONBLOCK | EFD_CLOEXEC)?;
        let descriptor = super::bar::duplicate(&event)?;
        Ok(Self { event, descriptor, state: Mutex::default(), woken: Condvar::new() })
    }

    /// What the kernel is to signal.
    pub(super) fn event(&self) -> &EventFd {
        &self.event
    }

    /// Ends every sleep, as an interrupt would.
    pub(super) fn wake(&self) {
        // This fails only if the count is full, and then the event is readable already.
        let _ = self.event.write(1);
    }

    fn state(&self) -> MutexGuard<'_, State> {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        if !state.watched {
            state.count += self.event.read().unwrap_or(0);
        }
        state
    }

    pub(super) fn count(&self) -> u64 {
        self.state().count
    }

    /// Returns when more than `seen` interrupts have come, or after `limit`.
    pub(super) fn sleep(&self, seen: u64, limit: Duration) -> io::Result<()> {
        let start = Instant::now();
        loop {
            let mut state = self.state();
            // Capped, so that a limit of centuries fits the system call.
            let left = limit.saturating_sub(start.elapsed()).min(Duration::from_secs(3600));
            if state.count > seen || left.is_zero() {
                return Ok(());
            }
            if state.watched {
                drop(self.woken.wait_timeout(state, left));
                continue;
            }
            state.watched = true;
            drop(state);
            let timeout = Timespec::try_from(left).unwrap_or_default();
            let polled = poll(&mut [PollFd::new(&self.descriptor, PollFlags::IN)], Some(&timeout));
            self.state().watched = false;
            self.woken.notify_all();
            match polled {
                Ok(_) | Err(Errno::INTR) => {}
                Err(error) => return Err(error.into()),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_interrupt_wakes_every_sleeper() {
        let interrupt = Interrupt::new().unwrap();
        let (start, limit) = (Instant::now(), Duration::from_secs(60));
        std::thread::scope(|scope| {
            for _ in 0..3 {
                scope.spawn(|| interrupt.sleep(0, limit).unwrap());
            }
            interrupt.sleep(0, Duration::from_millis(20)).unwrap();
            assert_eq!(interrupt.count(), 0);
            interrupt.wake();
        });
        assert!(start.elapsed() < limit);
        assert_eq!(interrupt.count(), 1);
    }
}
