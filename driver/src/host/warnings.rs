//! What keeps a working card below its best, and the commands that mend it.

use super::diagnose::{keep_awake, kernel_option};
use super::{Address, Finding, Host, Problem};
use crate::{Info, Link};

impl Host {
    /// Everything that keeps the card which said this of itself below its best.
    pub(crate) fn warnings(&self, address: Address, info: &Info) -> Vec<Finding> {
        let mut findings = link_warnings(address, &info.link);
        findings.extend((!info.interrupts).then(|| self.explain_no_interrupts(address)));
        findings
    }

    /// Why the kernel gave a card no interrupt.
    pub(super) fn explain_no_interrupts(&self, address: Address) -> Finding {
        let cause = format!("{address} has no MSI, so an idle driver wakes 2,000 times a second");
        let finding = |remedy| Finding::new(Problem::NoInterrupts, &cause, remedy);
        let mut path = [address].into_iter().chain(self.bridges(address));
        let forbids = |&device: &Address| self.attribute(device, "msi_bus").as_deref() == Some("0");
        match path.find(forbids) {
            Some(device) => finding("allow it")
                .run(format!("echo 1 | sudo tee /sys/bus/pci/devices/{device}/msi_bus")),
            None => finding("take pci=nomsi off the kernel's command line, and see what it logged")
                .run("sudo dmesg | grep -i msi"),
        }
    }
}

/// What keeps a link below the best that the card can do.
pub(super) fn link_warnings(address: Address, link: &Link) -> Vec<Finding> {
    let mut findings = Vec::new();
    if link.generation < link.max_generation || link.lanes < link.max_lanes {
        let cause = format!(
            "{address} trained at Gen{} x{}, and the card can do Gen{} x{}",
            link.generation, link.lanes, link.max_generation, link.max_lanes
        );
        let remedy =
            "use a slot that is wired for that and not bifurcated; to see what this one can do";
        let bridge = format!("$(basename $(realpath /sys/bus/pci/devices/{address}/..))");
        let command = format!("sudo lspci -vv -s {bridge} | grep LnkCap");
        findings.push(Finding::new(Problem::SlowLink, cause, remedy).run(command));
    }
    let set_control = |finding: Finding, bits| {
        finding.run(keep_awake(address)).run(format!("sudo setpci -s {address} CAP_EXP+8.w={bits}"))
    };
    if !link.extended_tags {
        let cause = format!("{address} has extended tags off, which leaves 32 reads in flight");
        let finding = Finding::new(Problem::NoExtendedTags, cause, "turn them on");
        findings.push(set_control(finding, "0100:0100"));
    }
    if link.mps < 256 {
        // Both ends of every link above must agree, so setpci on the card alone would break it.
        // The option pcie_bus_perf would also cut the MRRS down to the MPS.
        let cause = format!("{address} has an MPS of 128, which costs 9% of the rate");
        let remedy = "raise it in the firmware's set-up, or boot with pci=pcie_bus_safe";
        let finding = Finding::new(Problem::SmallRequests, cause, remedy);
        findings.push(finding.run(kernel_option("pci=pcie_bus_safe")));
    }
    if link.mrrs < 512 {
        let cause = format!("{address} has an MRRS of {}, and the card reads 512", link.mrrs);
        let finding = Finding::new(Problem::SmallRequests, cause, "raise it");
        findings.push(set_control(finding, "2000:7000"));
    }
    findings
}
