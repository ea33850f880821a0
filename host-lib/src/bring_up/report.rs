//! What the steps found, as text and as JSON.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;
use ueloop_driver::{Link, ReadLatency};

use super::step::Step;
use crate::bench::Row;

/// How a step went.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// It worked.
    Passed,
    /// The card works, but below its best.
    Warning,
    /// It did not work, and no more steps are taken.
    Failed,
}

/// What came of a step.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The step.
    pub step: Step,
    /// How it went.
    pub verdict: Verdict,
    /// What was seen.
    pub detail: String,
    /// The likely causes of a failure or a warning, the likeliest first, each with what to do.
    pub advice: Vec<String>,
}

/// How long the host takes to answer a read of the card, and the settings that follow from that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct HostLatency {
    /// How many reads the card timed.
    pub reads: u32,
    /// The shortest.
    pub least_ns: u64,
    /// The longest.
    pub most_ns: u64,
    /// The mean, which is the simulator's `--latency-ns` for this host.
    pub latency_ns: u32,
    /// The simulator's `--jitter-ns` for this host.
    pub jitter_ns: u32,
    /// The `--read-budget` with which this host fills the link, as far as one does.
    pub read_budget_kib: u32,
}

/// All that a test found. It prints as the text to attach to a bug report.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// That of ueloop.
    pub version: &'static str,
    /// The card that was tested.
    pub card: String,
    /// `simulated` or `wall`.
    pub clock: &'static str,
    /// The CPU, the kernel, and where the card sits.
    pub machine: BTreeMap<&'static str, String>,
    /// The steps that were taken.
    pub steps: Vec<Outcome>,
    /// Once it has been measured.
    pub latency: Option<HostLatency>,
    /// The runs that measured the rate.
    pub rates: Vec<Row>,
}

impl Report {
    /// The step that failed, if one did.
    pub fn failure(&self) -> Option<&Outcome> {
        self.steps.iter().find(|outcome| outcome.verdict == Verdict::Failed)
    }
}

impl HostLatency {
    pub(super) fn new(measured: &ReadLatency, link: &Link) -> Self {
        Self {
            reads: measured.reads,
            least_ns: measured.least.as_nanos() as u64,
            most_ns: measured.most.as_nanos() as u64,
            latency_ns: measured.latency_ns(),
            jitter_ns: measured.jitter_ns(),
            read_budget_kib: measured.read_budget_kib(link),
        }
    }
}

impl fmt::Display for HostLatency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { reads, least_ns, most_ns, latency_ns, jitter_ns, read_budget_kib } = self;
        writeln!(f, "{reads} reads took {least_ns} to {most_ns} ns, and {latency_ns} on average")?;
        writeln!(f, "to simulate this host: --latency-ns {latency_ns} --jitter-ns {jitter_ns}")?;
        write!(f, "for its full rate: --read-budget {read_budget_kib}")
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (verdict, heading) = match self.verdict {
            Verdict::Passed => ("ok", ""),
            Verdict::Warning => ("warning", ""),
            Verdict::Failed => ("FAILED", "\n  Likely causes:"),
        };
        let detail = self.detail.replace('\n', &format!("\n{:19}", ""));
        write!(f, "{verdict:8}{:11}{detail}", self.step)?;
        if !self.advice.is_empty() {
            f.write_str(heading)?;
        }
        self.advice.iter().try_for_each(|advice| write!(f, "\n  - {advice}"))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "ueloop {}: a test of the card {}, in {} time\n",
            self.version, self.card, self.clock
        )?;
        self.steps.iter().try_for_each(|outcome| writeln!(f, "{outcome}"))?;
        for Row { size, stalls, .. } in &self.rates {
            writeln!(f, "\nThe share of cycles that the card waited, at {size} octets")?;
            stalls
                .iter()
                .try_for_each(|(name, share)| writeln!(f, "  {name:24}{:.1}%", 100.0 * share))?;
        }
        writeln!(f, "\nThe machine")?;
        self.machine.iter().try_for_each(|(name, value)| writeln!(f, "  {name:24}{value}"))
    }
}
