//! What the program around an endpoint is told.

use std::time::Duration;

use super::counts::Counts;
use super::notice::{GtpuMessage, Notice};
use super::stats::DrbStats;
use crate::scenario::Observer;
use crate::{Account, Event};

/// Is told of all that crosses the UE, and of how the traffic goes. A closure is told only of the
/// events.
///
/// The traffic waits while it is being told. Drops of live traffic reach it summed.
#[allow(unused_variables)]
pub trait Watcher: Observer {
    /// The set-up has been played, and traffic is taken from now on.
    fn serving(&mut self) {}

    /// The totals so far, once a second.
    fn status(&mut self, status: &Status) {}

    /// Something about a peer that the user should know.
    fn notice(&mut self, notice: &Notice) {}

    /// An error indication or an end marker has come, at this time of the card.
    fn gtpu_message(&mut self, time: Duration, message: &GtpuMessage) {}

    /// A `stats` step has asked for this.
    fn stats(&mut self, time: Duration, stats: &DrbStats) {}
}

impl<F: FnMut(&Event<'_>)> Watcher for F {}

/// The totals of an endpoint at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// The wall time since the set-up ended.
    pub elapsed: Duration,
    /// Where every SDU is.
    pub account: Account,
    /// What became of the datagrams.
    pub counts: Counts,
}

impl Status {
    /// A line with the rates since an earlier status, and with all losses so far.
    pub fn line_since(&self, earlier: &Self) -> String {
        let seconds = self.elapsed.saturating_sub(earlier.elapsed).as_secs_f64();
        let rate = |total: fn(&Self) -> u64| {
            total(self).saturating_sub(total(earlier)) as f64 / seconds.max(f64::EPSILON)
        };
        let Account { counted, held, dropped, .. } = self.account;
        format!(
            "dl {:.0}/s {:.1} Mb/s, ul {:.0}/s {:.1} Mb/s; \
             {counted} counted, {held} held, {dropped} dropped{}",
            rate(|status| status.account.dl),
            rate(|status| status.counts.downlink_octets) * 8e-6,
            rate(|status| status.account.ul),
            rate(|status| status.counts.uplink_octets) * 8e-6,
            self.counts.losses(),
        )
    }
}
