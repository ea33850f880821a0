//! The result of one run, as a line of JSON or of the table.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;
use ueloop_driver::{Stall, Stalls};

use super::latency::Latency;
use super::setup::Mode;
use super::sizes::Size;

pub const HEADINGS: &str = "  size     Gb/s     Mpps    limit   share    idle     p50     p99  \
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

#[derive(Debug, Serialize)]
pub struct Row {
    pub card: String,
    pub clock: &'static str,
    pub mode: Mode,
    pub size: Size,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ul_size: Option<u16>,
    pub sdus: u64,
    pub gbps: f64,
    pub mpps: f64,
    pub limit_gbps: f64,
    pub errors: u64,
    pub link: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host_latency_ns: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uncertainty: Option<f64>,
    #[serde(flatten)]
    pub latency: Option<Latency>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub stalls: BTreeMap<&'static str, f64>,
    /// How fast the simulator itself ran, in wall time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cycles_per_second: Option<u64>,
}

/// The share of all cycles that each stall took.
pub fn stall_shares(stalls: Stalls) -> BTreeMap<&'static str, f64> {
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
        match self.latency {
            None => write!(f, " {0:>7} {0:>7} {0:>7}", "-")?,
            Some(Latency { idle_ns, p50_ns, p99_ns }) => {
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
        if self.errors > 0 {
            write!(f, "  {} ERRORS", self.errors)?;
        }
        Ok(())
    }
}
