//! The eventfds by which a client and the server wake each other.
//!
//! The client shares their flags, and so can make any ordinary read or write of one block.

use std::io::IoSliceMut;
use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::mpsc::{SyncSender, sync_channel};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::{Errno, ReadWriteFlags};

use super::fault::Fault;

pub fn check(descriptor: &OwnedFd) -> Result<(), Fault> {
    let target = std::fs::read_link(format!("/proc/self/fd/{}", descriptor.as_raw_fd()))?;
    if target.as_os_str() == "anon_inode:[eventfd]" { Ok(()) } else { Err(Fault::NotEventfd) }
}

/// Takes back the client's interrupts, so that the next can be waited for.
pub fn clear(eventfd: &OwnedFd) -> Result<(), Fault> {
    const NO_OFFSET: u64 = u64::MAX;
    let mut count = [0; 8];
    let mut into = [IoSliceMut::new(&mut count)];
    let read = match rustix::io::preadv2(eventfd, &mut into, NO_OFFSET, ReadWriteFlags::NOWAIT) {
        // Linux before 5.8.
        Err(Errno::OPNOTSUPP) if is_ready(eventfd, PollFlags::IN) => {
            rustix::io::readv(eventfd, &mut into)
        }
        read => read,
    };
    match read {
        Ok(_) | Err(Errno::AGAIN | Errno::INTR | Errno::OPNOTSUPP) => Ok(()),
        Err(error) => Err(error.into()),
    }
}

/// Wakes the client. No write to an eventfd is sure not to wait, so a thread of its own does it.
pub struct Notifier {
    /// Until the first interrupt: a client that polls never needs the thread.
    eventfd: Option<OwnedFd>,
    writer: Option<SyncSender<()>>,
}

impl Notifier {
    pub fn new(eventfd: OwnedFd) -> Self {
        Self { eventfd: Some(eventfd), writer: None }
    }

    pub fn notify(&mut self) -> Result<(), Fault> {
        if let Some(eventfd) = self.eventfd.take() {
            let (writer, requests) = sync_channel(1);
            std::thread::Builder::new().name("memif eventfd".into()).spawn(move || {
                for () in requests {
                    // A full count has woken the client already.
                    if is_ready(&eventfd, PollFlags::OUT) {
                        let _ = rustix::io::write(&eventfd, &1_u64.to_ne_bytes());
                    }
                }
            })?;
            self.writer = Some(writer);
        }
        // If a request is waiting, that one will do.
        let _ = self.writer.as_ref().map(|writer| writer.try_send(()));
        Ok(())
    }
}

fn is_ready(eventfd: &OwnedFd, to: PollFlags) -> bool {
    poll(&mut [PollFd::new(eventfd, to)], Some(&Timespec::default())) == Ok(1)
}
