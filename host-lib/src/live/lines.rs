//! Lines to and from a peer that is never waited for.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read, Write};
use std::os::fd::AsFd;

use rustix::event::{PollFd, PollFlags};

/// The most that is kept for a peer that does not read.
const MAX_UNSENT_OCTETS: usize = 8 << 20;
/// With more than this unsent, the peer's next line waits until it has read its answers.
const BEHIND_OCTETS: usize = 64 << 10;
const READ_OCTETS: usize = 16 << 10;

/// A line that was longer than the limit, and has been skipped but for this start.
#[derive(Debug, PartialEq, Eq)]
pub struct TooLong(pub Vec<u8>);

/// A non-blocking stream with a bounded buffer each way. CR and LF both end a line.
pub struct Lines<S> {
    stream: S,
    max_line_octets: usize,
    partial: Vec<u8>,
    skipping: bool,
    complete: VecDeque<Result<Vec<u8>, TooLong>>,
    input_ended: bool,
    unsent: VecDeque<u8>,
    /// How much may be unsent before writing is tried without being asked.
    write_at: usize,
    output_broken: bool,
}

impl<S: Read + Write + AsFd> Lines<S> {
    pub fn new(stream: S, max_line_octets: usize) -> Self {
        Self {
            stream,
            max_line_octets,
            partial: Vec::new(),
            skipping: false,
            complete: VecDeque::new(),
            input_ended: false,
            unsent: VecDeque::new(),
            write_at: BEHIND_OCTETS,
            output_broken: false,
        }
    }

    /// What to wait for, if anything.
    pub fn interest(&self) -> Option<PollFd<'_>> {
        let mut flags = PollFlags::empty();
        flags.set(PollFlags::IN, self.wants_input());
        flags.set(PollFlags::OUT, !self.unsent.is_empty());
        (!flags.is_empty()).then(|| PollFd::new(&self.stream, flags))
    }

    /// Reads once, unless lines are still waiting to be taken.
    pub fn receive(&mut self) {
        if !self.wants_input() {
            return;
        }
        let mut buffer = [0; READ_OCTETS];
        match self.stream.read(&mut buffer) {
            Ok(0) => {
                self.input_ended = true;
                self.split(b"\n");
            }
            Ok(read) => self.split(&buffer[..read]),
            Err(error) => self.input_ended = !is_passing(error.kind()),
        }
    }

    pub fn has_line(&self) -> bool {
        !self.complete.is_empty() && self.unsent.len() <= BEHIND_OCTETS
    }

    /// The next line that is not empty, without its ending.
    pub fn take_line(&mut self) -> Option<Result<Vec<u8>, TooLong>> {
        self.has_line().then(|| self.complete.pop_front())?
    }

    /// Queues all of the octets, or none if the peer is too far behind, and says which.
    pub fn send(&mut self, octets: &[u8]) -> bool {
        if self.output_broken {
            return true;
        }
        if self.unsent.len() + octets.len() > MAX_UNSENT_OCTETS {
            return false;
        }
        self.unsent.extend(octets);
        if self.unsent.len() >= self.write_at {
            self.flush();
        }
        true
    }

    /// Writes as much as the peer takes now.
    pub fn flush(&mut self) {
        while !self.unsent.is_empty() {
            match self.stream.write(self.unsent.as_slices().0) {
                Ok(written @ 1..) => drop(self.unsent.drain(..written)),
                Err(error) if is_passing(error.kind()) => break,
                _ => (self.output_broken, self.unsent) = (true, VecDeque::new()),
            }
        }
        self.write_at = self.unsent.len() + BEHIND_OCTETS;
    }

    pub fn is_flushed(&self) -> bool {
        self.unsent.is_empty()
    }

    /// Whether the peer will send no more, and all of its lines have been taken.
    pub fn is_exhausted(&self) -> bool {
        self.input_ended && self.complete.is_empty()
    }

    /// Whether the peer is known to take no more.
    pub fn is_broken(&self) -> bool {
        self.output_broken
    }

    fn wants_input(&self) -> bool {
        !self.input_ended && self.complete.is_empty()
    }

    fn split(&mut self, octets: &[u8]) {
        for &octet in octets {
            if octet == b'\r' || octet == b'\n' {
                self.skipping = false;
                if !self.partial.is_empty() {
                    self.complete.push_back(Ok(std::mem::take(&mut self.partial)));
                }
            } else if self.partial.len() == self.max_line_octets {
                // The refusal does not wait for an ending that may never come.
                self.skipping = true;
                self.complete.push_back(Err(TooLong(std::mem::take(&mut self.partial))));
            } else if !self.skipping {
                self.partial.push(octet);
            }
        }
    }
}

pub fn is_passing(kind: ErrorKind) -> bool {
    matches!(kind, ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

#[cfg(test)]
mod tests {
    use std::os::unix::net::UnixStream;

    use super::*;

    fn pair() -> (Lines<UnixStream>, UnixStream) {
        let (ours, theirs) = UnixStream::pair().unwrap();
        ours.set_nonblocking(true).unwrap();
        (Lines::new(ours, 4), theirs)
    }

    #[test]
    fn a_long_line_is_refused_once_and_the_next_is_read() {
        let (mut lines, mut peer) = pair();
        peer.write_all(b"four\r\nfar too long a line\nat\rlast").unwrap();
        drop(peer);
        let mut taken = Vec::new();
        while !lines.is_exhausted() {
            lines.receive();
            taken.extend(lines.take_line());
        }
        let long = Err(TooLong("far ".into()));
        assert_eq!(taken, [Ok("four".into()), long, Ok("at".into()), Ok("last".into())]);
    }

    #[test]
    fn a_peer_that_does_not_read_costs_bounded_memory_and_gets_no_turn() {
        let (mut lines, mut peer) = pair();
        peer.write_all(b"at\n").unwrap();
        lines.receive();
        assert!(lines.has_line());
        while lines.send(&[0; 4096]) {}
        assert!(lines.unsent.len() <= MAX_UNSENT_OCTETS && !lines.has_line());
        drop(peer);
        lines.flush();
        assert!(lines.is_broken() && lines.has_line());
    }
}
