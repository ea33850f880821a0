//! The pseudo-terminal that takes AT commands, as a modem's port does.

use std::fs::{self, File};
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, OptionalActions};

use super::lines::Lines;

const MAX_COMMAND_OCTETS: usize = 4096;

pub struct Terminal {
    pub lines: Lines<File>,
    /// Kept open, so that clients can come and go without a hang-up.
    _client_end: OwnedFd,
    device: PathBuf,
    link: PathBuf,
}

impl Terminal {
    /// Makes the terminal, and at `link` a symbolic link to it that lasts as long.
    pub fn create(link: &Path) -> io::Result<Self> {
        let ours = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
        pty::grantpt(&ours)?;
        pty::unlockpt(&ours)?;
        rustix::io::ioctl_fionbio(&ours, true)?;
        let name = pty::ptsname(&ours, Vec::new())?.into_bytes();
        let device = PathBuf::from(std::ffi::OsString::from_vec(name));

        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let client_end = rustix::fs::open(&device, flags, Mode::empty())?;
        let mut settings = termios::tcgetattr(&client_end)?;
        settings.make_raw();
        termios::tcsetattr(&client_end, OptionalActions::Now, &settings)?;

        if is_left_by_a_killed_server(link, &device) {
            fs::remove_file(link)?;
        }
        std::os::unix::fs::symlink(&device, link)?;
        let lines = Lines::new(ours.into(), MAX_COMMAND_OCTETS);
        Ok(Self { lines, _client_end: client_end, device, link: link.to_owned() })
    }

    /// Sends a response line in the verbose format of ITU-T V.250.
    pub fn respond(&mut self, text: &str) {
        self.lines.send(format!("\r\n{text}\r\n").as_bytes());
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if fs::read_link(&self.link).is_ok_and(|target| target == self.device) {
            // A link that cannot be removed is replaced by the next server.
            let _ = fs::remove_file(&self.link);
        }
    }
}

/// Whether `link` points to a terminal that is gone, or whose number has passed to `device`.
fn is_left_by_a_killed_server(link: &Path, device: &Path) -> bool {
    fs::read_link(link)
        .is_ok_and(|old| old.parent() == device.parent() && (old == device || !old.exists()))
}
