//! The records of a live trace that are not written yet. Writing them never waits for a reader.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// With this much waiting for a pipe, further records are left out.
const MAX_OCTETS: usize = 16 << 20;
const WRITE_OCTETS: usize = 64 << 10;
/// At the end, how long a pipe may take nothing, and how long it has for all.
const PATIENCE: Timespec = Timespec { tv_sec: 1, tv_nsec: 0 };
const LONGEST_DRAIN: Duration = Duration::from_secs(5);

#[derive(Debug, Default)]
pub(super) struct Backlog {
    octets: VecDeque<u8>,
    /// Places in the file: how far it is written, where the last whole record there ends, and where
    /// each later one does.
    written: u64,
    whole: u64,
    ends: VecDeque<u64>,
    /// How much has come since the last attempt to write.
    untried: usize,
    missed: u64,
}

impl Backlog {
    pub fn new(file: &File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            rustix::io::ioctl_fionbio(file, true)?;
        }
        Ok(Self { written: metadata.len(), whole: metadata.len(), ..Self::default() })
    }

    pub fn push(&mut self, record: &[u8], file: &File) -> io::Result<()> {
        if self.octets.len() + record.len() > MAX_OCTETS {
            self.missed += 1;
        } else {
            self.octets.extend(record);
            self.ends.push_back(self.written + self.octets.len() as u64);
        }
        self.untried += record.len();
        if self.untried >= WRITE_OCTETS { self.flush(file) } else { Ok(()) }
    }

    /// Writes as much as the file takes now. After a failure it ends with a whole record.
    pub fn flush(&mut self, mut file: &File) -> io::Result<()> {
        self.untried = 0;
        while !self.octets.is_empty() {
            match file.write(self.octets.as_slices().0) {
                Ok(0) => break,
                Ok(written) => {
                    self.octets.drain(..written);
                    self.written += written as u64;
                    while let Some(end) = self.ends.pop_front_if(|end| *end <= self.written) {
                        self.whole = end;
                    }
                }
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
                {
                    break;
                }
                Err(error) => {
                    // That cannot be done to a pipe or a device, and need not.
                    let _ = file.set_len(self.whole);
                    return Err(error);
                }
            }
        }
        Ok(())
    }

    /// Writes the rest, if the reader takes it in time, and says how many records that has missed.
    pub fn drain(&mut self, file: &File) -> io::Result<u64> {
        let start = Instant::now();
        self.flush(file)?;
        while !self.octets.is_empty()
            && start.elapsed() < LONGEST_DRAIN
            && poll(&mut [PollFd::new(file, PollFlags::OUT)], Some(&PATIENCE)) != Ok(0)
        {
            self.flush(file)?;
        }
        Ok(self.missed + self.ends.len() as u64)
    }
}
