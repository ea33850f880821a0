//! What is likely to be wrong, the likeliest first.

use ueloop_abi::MAX_READ_BUDGET_KIB;
use ueloop_driver::Fault;

use super::report::HostLatency;
use super::step::Step;
use crate::bench::{BenchError, Bottleneck, Row};
use crate::{DriverError, Error};

const TIMING: &str = "the bitstream missed timing: see that it is ueloop.bit, and read timing.rpt";
const IOMMU: &str = "the IOMMU refuses the card: `sudo dmesg | grep -E 'DMAR|AMD-Vi|smmu'`";
const LINK_ERRORS: &str = "the link has errors: see CESta and UESta in `sudo lspci -vv`, and try the card in another slot";
const LINK_DOWN: &str =
    "the link went down: see the link LED, the card's power cable and its cooling";
const RESCAN: &str = "the card was loaded after boot: remove it and rescan the bus, or reboot warm";
const MASTERING: &str =
    "bus mastering is off in the card or a bridge above it: see BusMaster in `sudo lspci -vv`";
const MPS: &str =
    "the card's MPS differs from that of its bridge: compare DevCtl in `sudo lspci -vv`";
const BUG: &str =
    "a fault of ueloop, if `ueloop probe --test --card sim` fails too or nothing else fits";

pub fn of_failure(step: Step, error: &BenchError) -> Vec<String> {
    let by_error = match error {
        BenchError::Card(Error::Driver(error)) => of_driver_error(step, error),
        BenchError::Settings(_) => Some(&[][..]),
        _ => None,
    };
    by_error.unwrap_or(of_step(step)).iter().map(|&cause| cause.to_owned()).collect()
}

/// `None` if the error says less than the step does.
fn of_driver_error(step: Step, error: &DriverError) -> Option<&'static [&'static str]> {
    Some(match error {
        // These bring their own remedies.
        DriverError::Host(_) | DriverError::NotUeloop(_) | DriverError::AbiMismatch { .. } => &[],
        _ if !error.is_fatal() => &[],
        DriverError::Removed if step == Step::Registers => &[RESCAN, LINK_DOWN],
        DriverError::Removed | DriverError::WasReset => &[LINK_DOWN, LINK_ERRORS],
        DriverError::Fault(Fault::BusMasterOff) => &[MASTERING],
        DriverError::Fault(Fault::ReadRefused) => &[IOMMU, MASTERING],
        DriverError::Fault(Fault::ReadPoisoned) => {
            &[LINK_ERRORS, "the host's memory has errors: `sudo dmesg | grep -i edac`"]
        }
        DriverError::Fault(Fault::ReadTimeout | Fault::BadCompletion) if step == Step::Rate => &[
            "the hard IP's completion buffer overflowed: leave out --read-budget",
            MPS,
            LINK_ERRORS,
            TIMING,
        ],
        DriverError::Fault(Fault::ReadTimeout | Fault::BadCompletion) => {
            &[IOMMU, MPS, LINK_ERRORS, TIMING]
        }
        _ => return None,
    })
}

fn of_step(step: Step) -> &'static [&'static str] {
    match step {
        Step::Host => &[],
        Step::Registers => {
            &[TIMING, RESCAN, "the logic has no clock: see that the clock LED blinks"]
        }
        Step::DmaWrite => &[IOMMU, MASTERING, TIMING],
        Step::DmaRead => &[IOMMU, TIMING, BUG],
        Step::Interrupt => &[
            "MSI is off in the card: see `MSI: Enable+` in `sudo lspci -vv` while it is open",
            "interrupt remapping blocks it: `sudo dmesg | grep -iE 'INTR-REMAP|AMD-Vi'`",
            "whatever the cause, the other commands need no interrupt with --poll",
        ],
        Step::Mode(_) | Step::Latency => &[TIMING, LINK_ERRORS, BUG],
        Step::Rate => &[
            TIMING,
            "the host mishandles relaxed ordering: leave out --relaxed-ordering",
            MPS,
            BUG,
        ],
    }
}

pub fn of_low_rate(row: &Row, latency: Option<HostLatency>, budget_kib: u32) -> Vec<String> {
    if matches!(row.limited_by, Some(Bottleneck::Posting | Bottleneck::Reading)) {
        let cause = "the host's CPU was the limit: `ueloop bench --host` shows what it can do. Keep \
                     two cores near the card idle, and give the rings huge pages";
        return vec![cause.into()];
    }
    let wanted = latency.map(|latency| latency.read_budget_kib).filter(|&kib| kib > budget_kib);
    let budget = wanted.map(|kib| {
        let most = if kib == MAX_READ_BUDGET_KIB { ", which is the most" } else { "" };
        format!("the host is slow to answer reads: give --read-budget {kib}{most}")
    });
    let others = [
        "the host's memory is far from the card, or the IOMMU misses: use the card's NUMA node and huge pages",
        "some hosts need --relaxed-ordering for their full rate",
    ];
    budget.into_iter().chain(others.map(String::from)).collect()
}
