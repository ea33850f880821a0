//! Prints for `serve`, and never lets a slow reader hold up the traffic.

use std::fmt::{self, Display};
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use serde::{Serialize, Serializer};
use ueloop::live::{DrbStats, GtpuMessage, Notice, Status, Watcher};
use ueloop::scenario::{Observer, Step};
use ueloop::{Event, EventKind, Rat, Seconds};

use crate::console::{diagnose, tell};
use crate::report::Report;

const STATUS_IN_A_LOG_EVERY: Duration = Duration::from_secs(5);
const ERASE_LINE: &str = "\r\x1b[K";

pub struct Screen {
    /// It is kept quiet except within `print`.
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

    /// Prints an event of the endpoint as one of a UE is printed.
    fn print_fields(
        &mut self,
        event: &'static str,
        time: Duration,
        fields: impl Serialize + Display,
    ) {
        self.print(|report| {
            if !report.quiet {
                report.note(event, time, Timed(time, fields));
            }
        });
    }

    fn erase_status(&mut self) {
        if std::mem::take(&mut self.shows_status) {
            draw_status("");
        }
    }
}

/// Prints after its time, as a line of the transcript does.
struct Timed<T>(Duration, T);

impl<T: Display> Display for Timed<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}  < {}", Seconds(self.0), self.1)
    }
}

impl<T: Serialize> Serialize for Timed<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.1.serialize(serializer)
    }
}

/// Replaces the terminal's last line.
fn draw_status(line: &str) {
    let _ = io::stderr().write_all(format!("{ERASE_LINE}{line}").as_bytes());
}

fn has_room(stream: impl AsFd) -> bool {
    poll(&mut [PollFd::new(&stream, PollFlags::OUT)], Some(&Timespec::default())) != Ok(0)
}

impl Observer for Screen {
    fn event(&mut self, event: &Event<'_>) {
        let is_sdu = matches!(event.kind, EventKind::Uplink { .. } | EventKind::Sidelink(_));
        if !is_sdu || self.last.is_none() {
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
            let remedy = match notice {
                Notice::SourcePort { .. } => "; for a UPF, give --peer-port 2152",
                Notice::NoRoom { .. } => {
                    "; all UEs together have 64 MiB, and --hold-share sets the most for one"
                }
                Notice::FlowWithoutRule { .. } | Notice::MemifRingLimit { .. } => "",
                _ => return diagnose("note", notice),
            };
            diagnose("hint", format_args!("{notice}{remedy}"));
        }
    }

    fn gtpu_message(&mut self, time: Duration, message: &GtpuMessage) {
        self.print_fields("gtpu-message", time, message);
    }

    fn stats(&mut self, time: Duration, stats: &DrbStats) {
        self.print_fields("stats", time, stats);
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
            draw_status(&format!("{line:.columns$}"));
            self.shows_status = true;
        } else if status.elapsed < last.elapsed + STATUS_IN_A_LOG_EVERY {
            return;
        } else if (status.account, status.counts) != (last.account, last.counts) {
            tell(format_args!("{line}\n"));
        }
        self.last = Some(*status);
    }
}
