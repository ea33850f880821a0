//! Reads what Linux says of PCI devices and of this process. Nothing here changes anything.

use std::fs;
use std::io::Read;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use ueloop_abi::{PCI_DEVICE, PCI_VENDOR};

use super::Address;

/// The bit of `CAP_IPC_LOCK`, which lifts `RLIMIT_MEMLOCK`.
const CAP_IPC_LOCK: u64 = 1 << 14;
/// The only one in which that capability counts. Its number is fixed.
const FIRST_USER_NAMESPACE: &str = "user:[4026531837]";

/// A machine, as its `/sys`, `/proc` and `/dev` show it. The default is this one.
#[derive(Clone, Debug)]
pub struct Host {
    root: PathBuf,
}

impl Default for Host {
    fn default() -> Self {
        Self::at("/")
    }
}

impl Host {
    /// The machine whose `/sys`, `/proc` and `/dev` lie under this directory.
    pub fn at(root: impl Into<PathBuf>) -> Self {
        Self { root: root.into() }
    }

    /// The devices that have the ueloop card's IDs, in order.
    pub fn cards(&self) -> Vec<Address> {
        let mut all = addresses_in(&self.path("sys/bus/pci/devices"));
        all.retain(|&address| self.ids(address) == Some((PCI_VENDOR, PCI_DEVICE)));
        all
    }

    /// The NUMA node that a device hangs on, if the machine has several.
    pub fn numa_node(&self, address: Address) -> Option<u32> {
        self.attribute(address, "numa_node")?.parse().ok()
    }

    /// The CPUs nearest to a device, which are the ones to pin its threads to.
    pub fn local_cpus(&self, address: Address) -> Vec<RangeInclusive<usize>> {
        let list = self.attribute(address, "local_cpulist").unwrap_or_default();
        let range = |text: &str| {
            let (first, last) = text.split_once('-').unwrap_or((text, text));
            Some(first.parse().ok()?..=last.parse().ok()?)
        };
        list.split(',').filter_map(range).collect()
    }

    /// The number of a device's IOMMU group.
    pub(super) fn group(&self, address: Address) -> Option<u32> {
        self.link_name(address, "iommu_group")?.parse().ok()
    }

    /// The bus addresses that a device's IOMMU keeps for other uses.
    pub(crate) fn reserved_ranges(&self, address: Address) -> Vec<RangeInclusive<u64>> {
        let text = self.attribute(address, "iommu_group/reserved_regions").unwrap_or_default();
        let range = |line: &str| {
            let mut numbers = line.split_whitespace().map(hex);
            Some(numbers.next()??..=numbers.next()??)
        };
        text.lines().filter_map(range).collect()
    }

    pub(crate) fn path(&self, path: &str) -> PathBuf {
        self.root.join(path)
    }

    pub(crate) fn device(&self, address: Address) -> PathBuf {
        self.path(&format!("sys/bus/pci/devices/{address}"))
    }

    pub(super) fn attribute(&self, address: Address, name: &str) -> Option<String> {
        Some(fs::read_to_string(self.device(address).join(name)).ok()?.trim().into())
    }

    fn link_name(&self, address: Address, name: &str) -> Option<String> {
        Some(fs::read_link(self.device(address).join(name)).ok()?.file_name()?.to_str()?.into())
    }

    /// The IDs that the kernel saw when it last scanned the bus.
    pub(super) fn ids(&self, address: Address) -> Option<(u16, u16)> {
        let id = |name| u16::try_from(hex(&self.attribute(address, name)?)?).ok();
        id("vendor").zip(id("device"))
    }

    pub(super) fn driver(&self, address: Address) -> Option<String> {
        self.link_name(address, "driver")
    }

    /// The vendor ID and the command register as the device gives them now. Any user may read them.
    pub(super) fn live_header(&self, address: Address) -> Option<(u16, u16)> {
        let mut header = [0; 6];
        fs::File::open(self.device(address).join("config")).ok()?.read_exact(&mut header).ok()?;
        let word = |at: usize| u16::from_le_bytes([header[at], header[at + 1]]);
        Some((word(0), word(4)))
    }

    pub(super) fn group_members(&self, address: Address) -> Vec<Address> {
        addresses_in(&self.device(address).join("iommu_group/devices"))
    }

    /// The bridges between a device and its root complex, nearest first.
    pub(super) fn bridges(&self, address: Address) -> Vec<Address> {
        let path = fs::canonicalize(self.device(address)).unwrap_or_default();
        path.iter().rev().skip(1).map_while(|name| name.to_str()?.parse().ok()).collect()
    }

    /// How many octets this process may lock in all and how many it has, unless there is no limit.
    pub(super) fn lock_limit(&self) -> Option<(u64, u64)> {
        let field = |file: &str, name: &str| {
            let text = fs::read_to_string(self.path("proc/self").join(file)).ok()?;
            let rest = text.lines().find_map(|line| line.strip_prefix(name))?;
            rest.split_whitespace().next().map(String::from)
        };
        let capabilities = field("status", "CapEff:").and_then(|text| hex(&text)).unwrap_or(0);
        let limit = field("limits", "Max locked memory")?.parse().ok()?;
        let locked_kib = field("status", "VmLck:").and_then(|text| text.parse::<u64>().ok());
        let namespace = fs::read_link(self.path("proc/self/ns/user"));
        let nested = namespace.is_ok_and(|name| name != Path::new(FIRST_USER_NAMESPACE));
        (capabilities & CAP_IPC_LOCK == 0 || nested)
            .then_some((limit, locked_kib.unwrap_or(0) << 10))
    }
}

fn hex(text: &str) -> Option<u64> {
    u64::from_str_radix(text.trim_start_matches("0x"), 16).ok()
}

fn addresses_in(directory: &Path) -> Vec<Address> {
    let entries = fs::read_dir(directory).into_iter().flatten().flatten();
    let mut all: Vec<Address> =
        entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect();
    all.sort();
    all
}
