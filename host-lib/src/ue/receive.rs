//! Reading a UE with no closure, and from an event loop.

use std::io;
use std::os::fd::BorrowedFd;
use std::time::Duration;

use super::Ue;
use crate::engine::{Access, Next};
use crate::{Error, Event, Received};

impl Ue {
    /// Lends the next SDUs a batch at a time, or gives the next other event. It waits for no timer
    /// and for no real card. A simulated card works until it has something, or is idle.
    ///
    /// Drops have their event only as [`poll`](Self::poll) says.
    pub fn receive(&mut self) -> Result<Option<Received<'_>>, Error> {
        let next = self.look()?;
        self.rx.take(next)
    }

    /// Like [`receive`](Self::receive), but each SDU is copied into an event of its own.
    pub fn next_event(&mut self) -> Result<Option<Event<'static>>, Error> {
        let next = self.look()?;
        self.rx.take_one(next)
    }

    /// Lets time pass until there is something to [receive](Self::receive), but for `limit` of
    /// the card's time at most.
    pub fn await_output(&mut self, limit: Duration) -> Result<(), Error> {
        let deadline = self.now().saturating_add(limit);
        while self.look()? == Next::Nothing && self.now() < deadline {
            self.wait_for_card(deadline.saturating_sub(self.now()))?;
        }
        Ok(())
    }

    /// A descriptor for `poll` or `epoll`, which is readable when [`receive`](Self::receive) may
    /// have something. Call that until it gives `None`, and never read the descriptor itself.
    ///
    /// The first call starts a thread, which watches a real card while there is nothing to read.
    pub fn descriptor(&mut self) -> io::Result<BorrowedFd<'_>> {
        self.rx.export_eventfd()
    }

    /// Like [`receive`](Self::receive), but no time passes, even on a simulated card.
    #[cfg(any(feature = "bench", feature = "live"))]
    pub(crate) fn receive_ready(&mut self) -> Result<Option<Received<'_>>, Error> {
        let next = self.rx.peek()?;
        self.rx.take(next)
    }

    #[cfg(feature = "bench")]
    pub(crate) fn settle(&mut self) -> Result<(), Error> {
        self.control.settle()
    }

    fn look(&mut self) -> Result<Next, Error> {
        self.rx.look(Access::Own(&mut self.control), false)
    }
}
