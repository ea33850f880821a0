//! The result of one run, as a line of JSON or of the table.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;
use ueloop_driver::{Stall, Stalls};

use super::error::BenchError;
use super::latency::Latency;
use super::settings::Mode;
use super::sizes::Size;

pub(super) const HOST_HEADINGS: &str =
    "  size     Gb/s     Mpps    limit   share    post of bare    read of bare";
pub(super) const HEADINGS: &str = "  size     Gb/s     Mpps    limit   share    idle     p50     p99  \
                            cycles spent waiting for";
/// A stall is in the table from this share of the cycles.
const NOTABLE: f64 = 0.01;

/// Each stall with its name in JSON and its words in the table.
const STALLS: [(Stall, &str, &str); 8] = [
    (Stall::HostIdle, "host_idle", "downlink"),
    (Stall::NoTag, "no_tag", "tags"),
    (Stall::CompletionBudget, "completion_budget", "completion buffer"),
    (Stall::StoreFull, "store_full", "downlink store"),
    (Stall::UplinkStoreFull, "uplink_store_full", "uplink store"),
    (Stall::UplinkRingFull, "uplink_ring_full", "uplink ring"),
    (Stall::LinkBusy, "link_busy", "link"),
    (Stall::HeaderWalk, "header_walk", "header walk"),
];

/// What a way of measuring found.
#[derive(Default)]
pub(super) struct Throughput {
    pub sdus_per_second: f64,
    /// In simulated time, the share by which the rate may be too low.
    pub uncertainty: Option<f64>,
    pub stalls: Option<Stalls>,
    pub bottleneck: Option<Bottleneck>,
    pub host: Option<HostRates>,
}

/// What held a rate in wall time down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Bottleneck {
    /// The card or its link: the host kept up.
    Card,
    /// The host's posting thread.
    Posting,
    /// The host's reading thread, which also does the work of the model.
    Reading,
}

/// What each thread of the host can do, in millions of SDUs a second.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct HostRates {
    /// Posting through the driver.
    pub post_mpps: f64,
    /// Reading through the driver, and checking every octet.
    pub read_mpps: f64,
    /// A bare loop that writes a header and calls `memcpy` for each SDU.
    pub bare_post_mpps: f64,
    /// A bare loop that calls `memcmp` for each SDU.
    pub bare_read_mpps: f64,
}

/// The result of one run. It serializes as a line of `--json`, and prints as one of the table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// What ran the loop.
    pub card: String,
    /// `simulated` or `wall`.
    pub clock: &'static str,
    /// The loop.
    pub mode: Mode,
    /// The downlink SDUs.
    pub size: Size,
    /// What mode A scaled them to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ul_size: Option<u16>,
    /// The number of flows, if every SDU had RQI.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rqi_flows: Option<u16>,
    /// How many UEs the SDUs were spread over.
    pub ues: u16,
    /// How many SDUs were sent.
    pub sdus: u64,
    /// The SDU payload in the busier direction.
    pub gbps: f64,
    /// Millions of SDUs a second.
    pub mpps: f64,
    /// The most that the link can carry.
    pub limit_gbps: f64,
    /// SDUs that were wrong, missing or miscounted.
    pub errors: u64,
    /// The link, in words.
    pub link: String,
    /// That of the simulated host.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host_latency_ns: Option<u32>,
    /// In simulated time, the share by which the rate may be too low.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uncertainty: Option<f64>,
    /// Unless the load was 0.
    #[serde(flatten)]
    pub latency: Option<Latency>,
    /// The share of the card's cycles that it spent waiting for each thing.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub stalls: BTreeMap<&'static str, f64>,
    /// How fast the simulator itself ran, in wall time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cycles_per_second: Option<u64>,
    /// In wall time: the CPUs of the posting and the reading thread.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cpus: Option<[usize; 2]>,
    /// In wall time: what held the rate down.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limited_by: Option<Bottleneck>,
    /// When the host alone was measured.
    #[serde(flatten)]
    pub host: Option<HostRates>,
    /// The share by which a simulated rate may pass the limit: that to which it was measured.
    #[serde(skip)]
    pub(super) tolerance: f64,
}

impl Row {
    /// Fails if an SDU went wrong, or if a simulated link carried more than it can.
    pub fn verdict(&self) -> Result<(), BenchError> {
        let Self { size, errors, sdus, gbps, limit_gbps, .. } = *self;
        let fault = if errors > 0 {
            format!("{errors} of {sdus} SDUs were wrong, missing or miscounted")
        } else if self.host_latency_ns.is_some() && gbps > limit_gbps * (1.0 + self.tolerance) {
            let limit = format!("the link's limit of {limit_gbps:.3}");
            format!("{gbps:.3} Gb/s is above {limit}: the simulation is wrong")
        } else {
            return Ok(());
        };
        Err(BenchError::Check(format!("at size {size}, {fault}")))
    }
}

/// The share of all cycles that each stall took.
pub(super) fn stall_shares(stalls: Stalls) -> BTreeMap<&'static str, f64> {
    let cycles = f64::from(stalls.get(Stall::Cycles).max(1));
    // The counters are read one after another, so one that always runs can seem a little ahead.
    let share = |stall| (f64::from(stalls.get(stall)) / cycles).min(1.0);
    STALLS.iter().map(|&(stall, name, _)| (name, (share(stall) * 1e4).round() / 1e4)).collect()
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { size, gbps, mpps, limit_gbps, .. } = self;
        let share = 100.0 * gbps / limit_gbps;
        write!(f, "{size:>6} {gbps:8.2} {mpps:8.2} {limit_gbps:8.2} {share:6.1}%")?;
        match (self.host, self.latency) {
            (Some(HostRates { post_mpps, read_mpps, bare_post_mpps, bare_read_mpps }), _) => {
                for (mpps, bare) in [(post_mpps, bare_post_mpps), (read_mpps, bare_read_mpps)] {
                    write!(f, " {mpps:7.2} {:6.0}%", 100.0 * mpps / bare)?;
                }
            }
            (None, None) => write!(f, " {0:>7} {0:>7} {0:>7}", "-")?,
            (None, Some(Latency { idle_ns, p50_ns, p99_ns })) => {
                for ns in [idle_ns, p50_ns, p99_ns] {
                    write!(f, " {:7.2}", ns as f64 / 1e3)?;
                }
            }
        }
        let share_of = |&(_, name, words)| Some((*self.stalls.get(name)?, words));
        let mut notable: Vec<_> = STALLS.iter().filter_map(share_of).collect();
        notable.retain(|&(share, _)| share >= NOTABLE);
        notable.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (index, (share, words)) in notable.iter().enumerate() {
            write!(f, "{} {words} {:.0}%", if index == 0 { " " } else { "," }, 100.0 * share)?;
        }
        match self.limited_by {
            Some(Bottleneck::Posting) => f.write_str("  (the host's posting was the limit)")?,
            Some(Bottleneck::Reading) => f.write_str("  (the host's reading was the limit)")?,
            Some(Bottleneck::Card) | None => {}
        }
        if self.errors > 0 {
            write!(f, "  {} ERRORS", self.errors)?;
        }
        Ok(())
    }
}
