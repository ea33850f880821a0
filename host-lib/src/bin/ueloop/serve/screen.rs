//! Prints for `serve`, and never lets a slow reader hold up the traffic.

use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use ueloop::live::{Notice, Status, Watcher};
use ueloop::scenario::{Observer, Step};
use ueloop::{Event, EventKind, Rat, Source};

use crate::console::{diagnose, tell};
use crate::report::Report;

const STATUS_IN_A_LOG_EVERY: Duration = Duration::from_secs(5);
const ERASE_LINE: &str = "\r\x1b[K";

pub struct Screen {
    /// It is kept quiet, so that it only traces, except within `print`.
    report: Report,
    quiet: bool,
    /// The status at the last line, or `None` during the set-up, which is printed whole.
    last: Option<Status>,
    shows_status: bool,
    left_unprinted: bool,
}

impl Screen {
    pub fn new(mut report: Report) -> Self {
        let quiet = std::mem::replace(&mut report.quiet, true);
        report.outlives_reader = true;
        Self { report, quiet, last: None, shows_status: false, left_unprinted: false }
    }

    pub fn close(mut self) -> Report {
        self.erase_status();
        if self.left_unprinted {
            diagnose("warning", "standard output was not read in time, so it lacks some events");
        }
        self.report
    }

    fn print(&mut self, tell: impl FnOnce(&mut Report)) {
        if !self.quiet {
            self.erase_status();
            self.report.quiet = self.last.is_some() && !has_room(io::stdout());
            self.left_unprinted |= self.report.quiet;
        }
        tell(&mut self.report);
        self.report.quiet = true;
        self.report.flush();
    }

    fn erase_status(&mut self) {
        if std::mem::take(&mut self.shows_status) {
            tell(ERASE_LINE);
        }
    }
}

fn has_room(stream: impl AsFd) -> bool {
    poll(&mut [PollFd::new(&stream, PollFlags::OUT)], Some(&Timespec::default())) != Ok(0)
}

impl Observer for Screen {
    fn event(&mut self, event: &Event<'_>) {
        let is_sdu = matches!(event.kind, EventKind::Uplink { .. } | EventKind::Sidelink(_));
        if is_sdu && self.last.is_some() {
            self.report.event(event);
        } else {
            self.print(|report| report.event(event));
        }
    }

    fn ue(&mut self, ue: ueloop::UeId) {
        self.report.ue(ue);
    }

    fn step(&mut self, time: Duration, step: &Step) {
        self.print(|report| report.step(time, step));
    }

    fn tmc(&mut self, time: Duration, octets: &[u8], rat: Rat) {
        self.print(|report| report.tmc(time, octets, rat));
    }

    fn at(&mut self, time: Duration, line: &str) {
        self.print(|report| report.at(time, line));
    }

    fn downlink(&mut self, time: Duration, source: Source, sdu: &[u8]) {
        self.report.downlink(time, source, sdu);
    }

    fn warning(&mut self, text: &str) {
        self.report.warning(text);
    }

    fn wants_to_stop(&self) -> bool {
        self.report.wants_to_stop()
    }
}

impl Watcher for Screen {
    fn serving(&mut self) {
        self.last = Some(Status::default());
    }

    fn notice(&mut self, notice: &Notice) {
        if has_room(io::stderr()) {
            self.erase_status();
            if matches!(notice, Notice::SourcePort { .. }) {
                diagnose("hint", format_args!("{notice}; for a UPF, give --peer-port 2152"));
            } else {
                diagnose("note", notice);
            }
        }
    }

    /// One line that changes, or in a log a line now and then.
    fn status(&mut self, status: &Status) {
        let Some(last) = self.last.filter(|_| !self.quiet && has_room(io::stderr())) else {
            return;
        };
        let line = status.line_since(&last);
        if io::stderr().is_terminal() {
            // A line that wraps could not be erased.
            let size = rustix::termios::tcgetwinsize(io::stderr()).ok().filter(|s| s.ws_col > 0);
            let columns = size.map_or(80, |size| usize::from(size.ws_col)) - 1;
            tell(format_args!("{ERASE_LINE}{line:.columns$}"));
            self.shows_status = true;
        } else if status.elapsed < last.elapsed + STATUS_IN_A_LOG_EVERY {
            return;
        } else if (status.account, status.counts) != (last.account, last.counts) {
            tell(format_args!("{line}\n"));
        }
        self.last = Some(*status);
    }
}
