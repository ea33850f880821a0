//! Lets a command finish its outputs before a signal ends it.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};
use std::thread;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use signal_hook::consts::{
    SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ,
};
use signal_hook::{flag, low_level};

use crate::failure::Failure;

/// The number of the signal, or 0.
static CAUGHT: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// From now on, a signal that would end the command only asks it to stop. A second SIGINT or
/// SIGTERM does not wait for it. A file size limit becomes an error of the write.
pub fn catch(trace: Option<&Path>) -> Result<(), Failure> {
    let is_pipe = |path: &&Path| path.metadata().is_ok_and(|found| found.file_type().is_fifo());
    if let Some(pipe) = trace.filter(is_pipe).map(Path::to_owned) {
        thread::spawn(move || drain_after_signal(&pipe));
    }
    let register = || -> io::Result<()> {
        let asked = Arc::<AtomicBool>::default();
        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_default(signal, asked.clone())?;
            flag::register(signal, asked.clone())?;
            flag::register_usize(signal, CAUGHT.clone(), signal as usize)?;
        }
        let others = [SIGHUP, SIGQUIT, SIGUSR1, SIGUSR2, SIGALRM, SIGXCPU];
        for signal in others.into_iter().filter(|signal| !is_ignored(*signal)) {
            flag::register_usize(signal, CAUGHT.clone(), signal as usize)?;
        }
        flag::register(SIGXFSZ, Arc::default()).map(drop)
    };
    register().map_err(|cause| Failure::usage(format_args!("cannot catch signals: {cause}")))
}

/// The reader of a trace may have stalled. Once it has had time to catch up, the rest is thrown away,
/// so that the write returns and the command can end.
fn drain_after_signal(pipe: &Path) -> io::Result<u64> {
    while caught().is_none() {
        thread::sleep(Duration::from_millis(100));
    }
    thread::sleep(Duration::from_secs(2));
    io::copy(&mut File::open(pipe)?, &mut io::sink())
}

/// As `nohup` leaves SIGHUP.
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 == 1)
}

/// The name of the signal that has asked the command to stop.
pub fn caught() -> Option<&'static str> {
    match CAUGHT.load(Ordering::Relaxed) {
        0 => None,
        signal => low_level::signal_name(signal as i32),
    }
}

/// Lets the command end as if no signal had come.
pub fn forget_caught() {
    CAUGHT.store(0, Ordering::Relaxed);
}

/// Ends the process by that signal, if there was one, so that a shell script stops too.
pub fn raise_caught() {
    if let signal @ 1.. = CAUGHT.load(Ordering::Relaxed) {
        let _ = low_level::emulate_default_handler(signal as i32);
    }
}

/// A stream that gives up after a signal, where a plain one would block for as long as its other
/// end likes. It then reads as ended, and writes as closed. It has no buffer.
pub struct Interruptible<T>(pub T);

impl<T: AsFd> Interruptible<T> {
    fn is_ready(&self, flags: PollFlags) -> io::Result<bool> {
        const PATIENCE: Timespec = Timespec { tv_sec: 1, tv_nsec: 0 };
        match poll(&mut [PollFd::new(&self.0, flags)], Some(&PATIENCE)) {
            Ok(0) | Err(Errno::INTR) => Ok(false),
            ready => Ok(ready.map(|_| true)?),
        }
    }
}

impl<T: AsFd> Read for Interruptible<T> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while caught().is_none() {
            if self.is_ready(PollFlags::IN)? {
                return Ok(rustix::io::read(&self.0, buffer)?);
            }
        }
        Ok(0)
    }
}

impl<T: AsFd> Write for Interruptible<T> {
    fn write(&mut self, octets: &[u8]) -> io::Result<usize> {
        /// What a pipe that is ready takes without blocking.
        const PIPE_BUF: usize = 4096;
        loop {
            let is_ending = caught().is_some();
            if self.is_ready(PollFlags::OUT)? {
                let most = if caught().is_some() { PIPE_BUF } else { usize::MAX };
                return Ok(rustix::io::write(&self.0, &octets[..octets.len().min(most)])?);
            } else if is_ending {
                return Err(ErrorKind::BrokenPipe.into());
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
