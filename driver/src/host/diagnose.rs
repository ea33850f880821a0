//! The faults that keep a card from working, how each shows, and the commands that mend it.

use ueloop_abi::{PCI_DEVICE, PCI_VENDOR};

use super::{Address, Finding, Host, Problem};
use crate::Options;

/// The drivers that VFIO tolerates on the other devices of a group.
const HARMLESS_DRIVERS: [&str; 3] = ["vfio-pci", "pci-stub", "pcieport"];
const BUS_MASTER: u16 = 1 << 2;
/// The status block takes a page, and pages are at most this large.
const STATUS_OCTETS: u64 = 64 << 10;
const RAISE_LOCK_LIMIT: &str = "sudo prlimit --pid $$ --memlock=unlimited";
const RESCAN: &str = "echo 1 | sudo tee /sys/bus/pci/rescan";

impl Host {
    /// Everything that keeps this user from opening a card with these options, as far as that shows
    /// without opening it, in the order in which to mend it.
    pub fn diagnose(&self, address: Address, options: &Options) -> Vec<Finding> {
        let mut findings = Vec::from_iter(self.check_vfio());
        if let Some(finding) = self.check_device(address) {
            findings.push(finding);
            return findings;
        }
        match self.group(address) {
            Some(group) => {
                findings.extend(self.check_binding(address));
                findings.extend(self.check_group(address, group));
                findings.extend(self.check_group_node(address, group));
            }
            None => {
                let cause = format!("{address} is in no IOMMU group, so the IOMMU is off");
                findings.push(Finding::no_iommu(cause));
            }
        }
        findings.extend(self.check_bridges(address));
        findings.extend(self.check_lock_limit(options.ring_octets().saturating_add(STATUS_OCTETS)));
        findings
    }

    fn check_device(&self, address: Address) -> Option<Finding> {
        let Some((vendor, device)) = self.ids(address) else {
            let cause = format!("there is no PCI device at {address}");
            let remedy = "if the card was programmed after boot, rescan the bus, then list cards";
            return Some(
                Finding::new(Problem::NoDevice, cause, remedy).run(RESCAN).run("ueloop probe"),
            );
        };
        if self.live_header(address).is_some_and(|(vendor, _)| vendor == u16::MAX) {
            return Some(Finding::all_ones(address));
        }
        let cause = format!(
            "{address} is {vendor:04x}:{device:04x}, and a ueloop card is \
             {PCI_VENDOR:04x}:{PCI_DEVICE:04x}"
        );
        // No command removes it, since a mistyped address may be that of the boot disk.
        let remedy =
            "load the ueloop bitstream and rescan the bus, or take an address from the list";
        let finding = Finding::new(Problem::WrongDevice, cause, remedy).run("ueloop probe");
        ((vendor, device) != (PCI_VENDOR, PCI_DEVICE)).then_some(finding)
    }

    pub(super) fn check_binding(&self, address: Address) -> Option<Finding> {
        let cause = match self.driver(address).as_deref() {
            Some("vfio-pci") => return None,
            Some(driver) => format!("{address} is bound to {driver}, not to vfio-pci"),
            None => format!("{address} is not bound to vfio-pci"),
        };
        let finding = Finding::new(Problem::NotBound, cause, "bind it");
        Some(self.bind(finding.run("sudo modprobe vfio-pci"), address).run(keep_awake(address)))
    }

    fn check_group(&self, address: Address, group: u32) -> Vec<Finding> {
        let check = |other: Address| {
            let driver = self.driver(other).filter(|name| !HARMLESS_DRIVERS.contains(&&**name))?;
            let cause = format!(
                "{address} shares IOMMU group {group} with {other}, which {driver} still drives"
            );
            let remedy = "move the card to another slot, or if the host can do without that \
                          device, bind it to vfio-pci too";
            Some(self.bind(Finding::new(Problem::SharedGroup, cause, remedy), other))
        };
        let others = self.group_members(address).into_iter().filter(|&other| other != address);
        others.filter_map(check).collect()
    }

    fn bind(&self, finding: Finding, address: Address) -> Finding {
        let device = format!("/sys/bus/pci/devices/{address}");
        let mut finding = finding.run(format!("echo vfio-pci | sudo tee {device}/driver_override"));
        if self.driver(address).is_some() {
            finding = finding.run(format!("echo {address} | sudo tee {device}/driver/unbind"));
        }
        finding.run(format!("echo {address} | sudo tee /sys/bus/pci/drivers_probe"))
    }

    fn check_bridges(&self, address: Address) -> Vec<Finding> {
        let check = |bridge: Address| {
            let (_, command) = self.live_header(bridge)?;
            let cause = format!("bus mastering is off in {bridge}, a bridge above {address}");
            (command & BUS_MASTER == 0).then(|| Finding::bus_master_off(cause, bridge))
        };
        self.bridges(address).into_iter().filter_map(check).collect()
    }

    /// Whether this process may lock so many more octets.
    fn check_lock_limit(&self, octets: u64) -> Option<Finding> {
        let (limit, locked) = self.lock_limit()?;
        let needed = locked.saturating_add(octets);
        let cause = format!(
            "RLIMIT_MEMLOCK is {} KiB, and the card's rings need {} KiB",
            limit >> 10,
            needed.div_ceil(1024)
        );
        let remedy = "raise it for this shell, or for good in /etc/security/limits.d";
        let finding = Finding::new(Problem::LockLimit, cause, remedy);
        (needed > limit).then(|| finding.run(RAISE_LOCK_LIMIT))
    }

    /// Why the kernel would not pin so many more octets.
    pub(crate) fn explain_no_memory(&self, octets: u64) -> Finding {
        self.check_lock_limit(octets).unwrap_or_else(|| {
            let cause =
                format!("the kernel would not pin {} KiB for the card", octets.div_ceil(1024));
            let remedy = "free some memory, or raise the limit of this cgroup or RLIMIT_MEMLOCK, \
                          which binds even root in a user namespace";
            Finding::new(Problem::NoMemory, cause, remedy)
                .run(RAISE_LOCK_LIMIT)
                .run("sudo dmesg | tail")
        })
    }
}

/// The command that keeps vfio-pci from suspending an idle card. A suspended card may lose its
/// bitstream, and on resuming it gets back the Device Control that it had before.
pub(super) fn keep_awake(address: Address) -> String {
    format!("echo on | sudo tee /sys/bus/pci/devices/{address}/power/control")
}

/// The command that adds a kernel option on Debian and Ubuntu.
pub(super) fn kernel_option(option: &str) -> String {
    format!(
        "sudo sed -i 's/^GRUB_CMDLINE_LINUX=\"/&{option} /' /etc/default/grub && sudo update-grub"
    )
}

/// Findings that show both beforehand and when the card is opened.
impl Finding {
    pub(crate) fn all_ones(address: Address) -> Self {
        let cause = format!("{address} reads as all ones, as after reprogramming without a rescan");
        Self::new(Problem::AllOnes, cause, "remove it and rescan the bus, or else reboot warm")
            .run(format!("echo 1 | sudo tee /sys/bus/pci/devices/{address}/remove"))
            .run(RESCAN)
    }

    pub(super) fn no_iommu(cause: String) -> Self {
        let remedy =
            "turn on VT-d or AMD-Vi in the firmware, and on Intel boot with intel_iommu=on";
        Self::new(Problem::NoIommu, cause, remedy).run(kernel_option("intel_iommu=on"))
    }

    pub(crate) fn no_access(node: &str) -> Self {
        let cause = format!("this user may not open /dev/vfio/{node}");
        let remedy = "install the udev rule of docs/lab.md, or until the next boot";
        Self::new(Problem::NoAccess, cause, remedy)
            .run(format!("sudo chown \"$USER\" /dev/vfio/{node}"))
    }

    pub(crate) fn bus_master_off(cause: String, device: Address) -> Self {
        Self::new(Problem::BusMasterOff, cause, "turn it on")
            .run(format!("sudo setpci -s {device} COMMAND=4:4"))
    }
}
