//! The handle that reads.

use std::io;
use std::os::fd::BorrowedFd;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::engine::{Access, Control, Next, Rx};
use crate::{Error, Event, Received};

/// How long to spin on a real card before sleeping: about what waking up would cost.
const SPIN: Duration = Duration::from_micros(50);
/// A limit of centuries would not fit the system call.
const LONGEST_SLEEP: Duration = Duration::from_secs(3600);

/// Reads all outputs of a card that was [split](crate::Card::split), in the order that a
/// [`Ue`](crate::Ue) gives them.
///
/// Its calls also run the timers of the host, such as the delay of mode G.
pub struct Receiver {
    pub(super) rx: Rx,
    pub(super) control: Arc<Mutex<Control>>,
}

impl Receiver {
    /// Lends the next SDUs a batch at a time, or gives the next other event. It waits for no timer
    /// and for no real card. A simulated card works until it has something, or is idle.
    ///
    /// When the card has failed, all that it had soundly written comes before the error. Drops
    /// have their event from a control step or [`Controller::settle`](crate::Controller::settle).
    pub fn receive(&mut self) -> Result<Option<Received<'_>>, Error> {
        let next = self.look(false)?;
        self.rx.take(next)
    }

    /// Like [`receive`](Self::receive), but each SDU is copied into an event of its own.
    pub fn next_event(&mut self) -> Result<Option<Event<'static>>, Error> {
        let next = self.look(false)?;
        self.rx.take_one(next)
    }

    /// Waits until there is something to receive, but for `limit` of wall time at most, and says
    /// whether there is.
    pub fn wait(&mut self, limit: Duration) -> Result<bool, Error> {
        let start = Instant::now();
        loop {
            let (waited, is_real) = (start.elapsed(), !self.rx.monitor.is_simulated());
            let (left, spins) = (limit.saturating_sub(waited), is_real && waited < SPIN);
            let sleeps = !spins && !left.is_zero();
            if sleeps {
                self.rx.eventfd().map_err(Error::Wait)?;
            }
            if self.look(sleeps)? != Next::Nothing {
                return Ok(true);
            }
            if left.is_zero() {
                return Ok(false);
            }
            if spins {
                let monitor = &mut self.rx.monitor;
                // A failure comes out of the next look, behind the last sound uplink.
                let _ = monitor.wait(monitor.now() + left.min(SPIN - waited));
            } else {
                let eventfd = self.rx.eventfd().map_err(Error::Wait)?;
                let timeout = Timespec::try_from(left.min(LONGEST_SLEEP)).unwrap_or_default();
                match poll(&mut [PollFd::new(&eventfd, PollFlags::IN)], Some(&timeout)) {
                    Ok(_) | Err(rustix::io::Errno::INTR) => {}
                    Err(error) => return Err(Error::Wait(error.into())),
                }
            }
        }
    }

    /// A descriptor for `poll` or `epoll`, which is readable when [`receive`](Self::receive) may
    /// have something. Call that until it gives `None`, and never read the descriptor itself.
    ///
    /// The first call starts a thread, which watches the card while there is nothing to read.
    pub fn descriptor(&mut self) -> io::Result<BorrowedFd<'_>> {
        self.rx.export_eventfd()
    }

    #[cfg(feature = "bench")]
    pub(crate) fn is_idle(&self) -> Result<bool, Error> {
        Ok(self.rx.monitor.activity()?.idle)
    }

    fn look(&mut self, will_sleep: bool) -> Result<Next, Error> {
        self.rx.look(Access::Shared(&self.control), will_sleep)
    }
}
