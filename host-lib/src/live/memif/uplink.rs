//! A ring to a client, with the frames that wait for room in it.

use std::collections::VecDeque;
use std::os::fd::OwnedFd;
use std::sync::atomic::{Ordering, fence};
use std::time::{Duration, Instant};

use super::fault::Fault;
use super::interrupt::Notifier;
use super::memory::Region;
use super::ring::{Frame, Put, Ring};

const MAX_WAITING_OCTETS: usize = 16 << 20;
/// A client that takes no frame in this time is not reading, and is no longer waited for.
const PATIENCE: Duration = Duration::from_millis(100);

pub struct Uplink {
    ring: Ring,
    notifier: Notifier,
    waiting: VecDeque<Vec<u8>>,
    waiting_octets: usize,
    /// When the frames began to wait, or one of them last went.
    moved_at: Instant,
    /// Frames that were too long for the ring, or too many to wait.
    lost: u64,
}

impl Uplink {
    pub fn new(ring: Ring, eventfd: OwnedFd) -> Self {
        let (notifier, waiting) = (Notifier::new(eventfd), VecDeque::new());
        Self { ring, notifier, waiting, waiting_octets: 0, moved_at: Instant::now(), lost: 0 }
    }

    #[inline(always)]
    pub fn send(&mut self, regions: &[Region], frame: Frame<'_>) -> Result<(), Fault> {
        if self.waiting.is_empty() && self.ring.put_whole(regions, frame)? {
            return Ok(());
        }
        self.send_slowly(regions, frame.to_vec())
    }

    #[inline(never)]
    fn send_slowly(&mut self, regions: &[Region], frame: Vec<u8>) -> Result<(), Fault> {
        if self.waiting.is_empty() {
            match self.ring.put(regions, &frame)? {
                Put::Done => return Ok(()),
                Put::NoRoom => self.moved_at = Instant::now(),
                Put::TooLong => {
                    self.lost += 1;
                    return Ok(());
                }
            }
        }
        let octets = self.waiting_octets + frame.len();
        if octets <= MAX_WAITING_OCTETS {
            self.waiting.push_back(frame);
            self.waiting_octets = octets;
        } else {
            self.lost += 1;
        }
        Ok(())
    }

    /// Moves waiting frames into the ring, and lets the client see all that is there.
    pub fn flush(&mut self, regions: &[Region]) -> Result<(), Fault> {
        let before = self.waiting.len();
        while let Some(frame) = self.waiting.front() {
            match self.ring.put(regions, frame)? {
                Put::Done => {}
                Put::NoRoom => break,
                Put::TooLong => self.lost += 1,
            }
            self.waiting_octets -= frame.len();
            self.waiting.pop_front();
        }
        if self.waiting.len() < before {
            self.moved_at = Instant::now();
        }
        if self.ring.publish(regions)? {
            // The client may be about to sleep: it must see the tail, or we its flag.
            fence(Ordering::SeqCst);
            if self.ring.wants_interrupts(regions)? {
                self.notifier.notify()?;
            }
        }
        Ok(())
    }

    /// Whether the client is behind but reading, so that holding up its downlink loses nothing.
    pub fn pushes_back(&self) -> bool {
        !self.waiting.is_empty() && self.moved_at.elapsed() < PATIENCE
    }

    pub fn waiting(&self) -> u64 {
        self.waiting.len() as u64
    }

    pub fn lost(&self) -> u64 {
        self.lost
    }
}
