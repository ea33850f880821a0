//! How long the host takes to answer the card's reads.

use std::time::Duration;

use ueloop_abi::{CLOCK_HZ, DEFAULT_READ_BUDGET_KIB, MAX_READ_BUDGET_KIB};

use crate::Link;

/// What a read holds its budget for beside the host's latency: its turn on the link, its later
/// completions, and the card's own pipeline.
const TURNAROUND: Duration = Duration::from_nanos(250);

/// The time from a read leaving the card until its first data, as the card measured it.
///
/// It includes any wait for a busy link. To measure the host alone, loop one short SDU at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReadLatency {
    /// How many reads were timed. The card times one at a time.
    pub reads: u32,
    /// The shortest.
    pub least: Duration,
    /// The mean.
    pub mean: Duration,
    /// The longest, which counts as at most 262 µs.
    pub most: Duration,
}

impl ReadLatency {
    /// From the registers that start at `LATENCY_READS`, if any read was timed.
    pub(crate) fn from_registers([reads, sum, least, most]: [u32; 4]) -> Option<Self> {
        let time = |cycles| Duration::from_nanos(u64::from(cycles) * (1_000_000_000 / CLOCK_HZ));
        let mean = time(sum).checked_div(reads)?;
        Some(Self { reads, least: time(least), mean, most: time(most) })
    }

    /// The `latency_ns` of a simulated link that matches this host.
    pub fn latency_ns(&self) -> u32 {
        nanoseconds(self.mean)
    }

    /// The `jitter_ns` of a simulated link that matches this host.
    ///
    /// It goes by the nearer extreme, since a real host has a few reads that take far longer.
    pub fn jitter_ns(&self) -> u32 {
        nanoseconds(self.mean.saturating_sub(self.least).min(self.most.saturating_sub(self.mean)))
    }

    /// The read budget with which this host fills this link, from the default up to the largest.
    pub fn read_budget_kib(&self, link: &Link) -> u32 {
        let nanoseconds = (self.mean + TURNAROUND).as_nanos() as f64;
        let kib = link.stream_gbps() * nanoseconds / (8.0 * 1024.0);
        (kib.ceil() as u32).clamp(DEFAULT_READ_BUDGET_KIB, MAX_READ_BUDGET_KIB)
    }
}

fn nanoseconds(time: Duration) -> u32 {
    time.as_nanos().try_into().unwrap_or(u32::MAX)
}
