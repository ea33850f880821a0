//! The line that shows how the traffic is going.

use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use ueloop::Account;

use super::counts::Counts;
use crate::console::tell;

const ON_A_TERMINAL_EVERY: Duration = Duration::from_secs(1);
const IN_A_LOG_EVERY: Duration = Duration::from_secs(5);
const ERASE_LINE: &str = "\r\x1b[K";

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
            tell(ERASE_LINE);
        }
    }
}
