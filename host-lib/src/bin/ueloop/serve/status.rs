//! What became of the datagrams, and the line that shows it.

use std::fmt;
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use serde::Serialize;
use ueloop::Account;

const ON_A_TERMINAL_EVERY: Duration = Duration::from_secs(1);
const IN_A_LOG_EVERY: Duration = Duration::from_secs(5);
const ERASE_LINE: &str = "\r\x1b[K";

/// Datagrams, by what became of them. Those that gave an SDU are in the UE's account.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Counts {
    pub received: u64,
    pub echoes: u64,
    pub other: u64,
    pub malformed: u64,
    pub unknown_teid: u64,
    pub bad_size: u64,
    pub no_room: u64,
    /// Discarded by the kernel, and so not among `received`.
    pub overflowed: u64,
    pub unsent: u64,
    pub downlink_octets: u64,
    pub uplink_octets: u64,
}

impl Counts {
    fn losses(&self) -> String {
        let kinds = [
            (self.malformed, "malformed"),
            (self.unknown_teid, "with an unknown TEID"),
            (self.bad_size, "empty or too long"),
            (self.no_room, "with no room in the ring"),
            (self.overflowed, "lost in the socket"),
            (self.unsent, "not sent"),
        ];
        let seen = kinds.iter().filter(|(count, _)| *count > 0);
        seen.map(|(count, kind)| format!(", {count} {kind}")).collect()
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { received, echoes, other, .. } = self;
        write!(f, "GTP-U: {received} received, {echoes} echo requests, {other} other messages")?;
        f.write_str(&self.losses())
    }
}

/// Rates and drops on standard error: one line that changes, or in a log a line now and then.
pub struct StatusLine {
    quiet: bool,
    is_terminal: bool,
    is_shown: bool,
    taken_at: Instant,
    last: (Account, Counts),
}

impl StatusLine {
    pub fn new(quiet: bool) -> Self {
        let (is_terminal, taken_at) = (io::stderr().is_terminal(), Instant::now());
        Self { quiet, is_terminal, is_shown: false, taken_at, last: Default::default() }
    }

    pub fn is_due(&self) -> bool {
        let interval = if self.is_terminal { ON_A_TERMINAL_EVERY } else { IN_A_LOG_EVERY };
        !self.quiet && self.taken_at.elapsed() >= interval
    }

    pub fn show(&mut self, account: Account, counts: Counts) {
        let seconds = std::mem::replace(&mut self.taken_at, Instant::now()).elapsed().as_secs_f64();
        let (before, counts_before) = std::mem::replace(&mut self.last, (account, counts));
        let rate = |sdus: u64, octets: u64| {
            format!("{:.0}/s {:.1} Mb/s", sdus as f64 / seconds, octets as f64 * 8e-6 / seconds)
        };
        let line = format!(
            "dl {}, ul {}; {} counted, {} held, {} dropped{}",
            rate(account.dl - before.dl, counts.downlink_octets - counts_before.downlink_octets),
            rate(account.ul - before.ul, counts.uplink_octets - counts_before.uplink_octets),
            account.counted,
            account.held,
            account.dropped,
            counts.losses(),
        );
        if self.is_terminal {
            // A line that wraps could not be erased.
            let size = rustix::termios::tcgetwinsize(io::stderr()).ok().filter(|s| s.ws_col > 0);
            let columns = size.map_or(80, |size| usize::from(size.ws_col)) - 1;
            tell(format_args!("{ERASE_LINE}{line:.columns$}"));
            self.is_shown = true;
        } else if self.last != (before, counts_before) {
            tell(format_args!("{line}\n"));
        }
    }

    /// Makes way for other output.
    pub fn clear(&mut self) {
        if std::mem::take(&mut self.is_shown) {
            tell(format_args!("{ERASE_LINE}"));
        }
    }
}

fn tell(text: fmt::Arguments) {
    // Serving goes on without standard error.
    let _ = io::stderr().write_all(text.to_string().as_bytes());
}
