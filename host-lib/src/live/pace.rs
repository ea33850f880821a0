//! When the server sleeps, and what wakes it.
//!
//! A memif client spares itself a system call for each burst while the server looks at the rings
//! anyway. So the server keeps looking for a while after the last frame, and meanwhile asks the
//! kernel about the sockets only now and then.

use std::io;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, Timespec, poll};
use rustix::io::Errno;

use super::ports::Ports;

/// The tick of the card's timers, and how long to sleep when nothing is timed.
pub const TICK: Duration = Duration::from_millis(1);
pub const IDLE_SLEEP: Duration = Duration::from_millis(50);
const KEEP_LOOKING: Duration = Duration::from_micros(200);
const SOCKETS_EVERY: Duration = Duration::from_micros(100);

/// What has something to say.
#[derive(Clone, Copy, Default)]
pub struct News {
    pub datagrams: bool,
    /// The control socket, the terminal, the metrics or memif's socket.
    pub others: bool,
}

pub struct Pace {
    last_frame: Option<Instant>,
    last_poll: Instant,
    had_datagrams: bool,
}

impl Pace {
    pub fn new() -> Self {
        Self { last_frame: None, last_poll: Instant::now(), had_datagrams: false }
    }

    pub fn saw_frames(&mut self, now: Instant, ports: &mut Ports) {
        if !self.is_looking(now) {
            ports.memif.iter_mut().for_each(|memif| memif.stop_interrupts());
        }
        self.last_frame = Some(now);
    }

    /// Whether the next turn is to begin at once, with no news.
    pub fn hurries(&self, now: Instant) -> bool {
        self.is_looking(now) && !self.had_datagrams && now < self.last_poll + SOCKETS_EVERY
    }

    fn is_looking(&self, now: Instant) -> bool {
        self.last_frame.is_some_and(|last| now < last + KEEP_LOOKING)
    }

    /// Sleeps until there is news or a frame, but for `longest` at most.
    pub fn wait<'a>(
        &mut self,
        mut longest: Duration,
        ports: &'a mut Ports,
        others: impl Iterator<Item = PollFd<'a>>,
    ) -> io::Result<News> {
        if let Some(memif) = &mut ports.memif {
            if self.is_looking(Instant::now()) || memif.prepare_to_sleep() {
                longest = Duration::ZERO;
            } else if self.last_frame.take().is_some() || memif.awaits_room() {
                // A client may have sent just before it could see that interrupts are wanted.
                longest = longest.min(TICK);
            }
        }
        let mut watched = vec![ports.udp.interest()];
        watched.extend(others.chain(ports.memif.iter().flat_map(|memif| memif.interests())));
        let sockets = watched.len();
        watched.extend(ports.memif.iter().flat_map(|memif| memif.interrupts()));
        match poll(&mut watched, Timespec::try_from(longest).ok().as_ref()) {
            Ok(_) | Err(Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
        let has_news = |watched: &PollFd| !watched.revents().is_empty();
        (self.last_poll, self.had_datagrams) = (Instant::now(), has_news(&watched[0]));
        Ok(News { datagrams: self.had_datagrams, others: watched[1..sockets].iter().any(has_news) })
    }
}
