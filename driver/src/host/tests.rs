//! Each fault of a host, on a made-up `/sys`, `/proc` and `/dev`.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::PathBuf;

use tempfile::TempDir;

use super::warnings::link_warnings;
use super::{Address, Host, Problem};
use crate::{Link, Options};

const BRIDGE: &str = "0000:3a:00.0";
const CARD: &str = "0000:3b:00.0";
const SIBLING: &str = "0000:3b:00.1";
const GROUP: &str = "sys/kernel/iommu_groups/14";

fn card() -> Address {
    CARD.parse().unwrap()
}

/// A host on which the card works, until a test spoils it.
struct Tree(TempDir);

impl Tree {
    fn new() -> Self {
        let tree = Self(TempDir::new().unwrap());
        tree.write("dev/vfio/vfio", "");
        tree.write("dev/vfio/14", "");
        tree.write("proc/self/status", "VmLck:\t 0 kB\nCapEff:\t0000000000000000\n");
        tree.write("proc/self/limits", "Max locked memory  unlimited  unlimited  bytes\n");
        tree.add(BRIDGE, "", (0x8086, 0x2030), "pcieport");
        tree.add(CARD, BRIDGE, (0x10ee, 0x8509), "vfio-pci");
        tree
    }

    fn path(&self, path: &str) -> PathBuf {
        let path = self.0.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        path
    }

    fn write(&self, path: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(path), content).unwrap();
    }

    fn of(&self, device: &str, name: &str) -> PathBuf {
        self.path(&format!("sys/bus/pci/devices/{device}/{name}"))
    }

    fn set(&self, device: &str, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.of(device, name), content).unwrap();
    }

    fn add(&self, device: &str, parent: &str, ids: (u16, u16), driver: &str) {
        let home = self.path(&format!("sys/devices/pci0000:3a/{parent}/{device}"));
        fs::create_dir(&home).unwrap();
        symlink(&home, self.path(&format!("sys/bus/pci/devices/{device}"))).unwrap();
        symlink(&home, self.path(&format!("{GROUP}/devices/{device}"))).unwrap();
        symlink(self.path(GROUP), self.of(device, "iommu_group")).unwrap();
        symlink(format!("../drivers/{driver}"), self.of(device, "driver")).unwrap();
        self.set(device, "vendor", format!("{:#06x}\n", ids.0));
        self.set(device, "device", format!("{:#06x}\n", ids.1));
        self.set(device, "config", [ids.0, ids.1, 6].map(u16::to_le_bytes).concat());
    }

    fn host(&self) -> Host {
        Host::at(self.0.path())
    }

    fn problems(&self, address: &str) -> Vec<Problem> {
        let findings = self.host().diagnose(address.parse().unwrap(), &Options::default());
        findings.iter().map(|finding| finding.problem).collect()
    }

    /// The message of the card's only fault.
    fn message(&self, problem: Problem) -> String {
        assert_eq!(self.problems(CARD), [problem]);
        self.host().diagnose(card(), &Options::default())[0].to_string()
    }
}

#[test]
fn a_sound_host_lists_its_card_and_has_no_fault() {
    let tree = Tree::new();
    tree.add(SIBLING, BRIDGE, (0x8086, 0x1572), "pci-stub");
    assert_eq!(tree.host().cards(), [card()]);
    assert_eq!(tree.problems(CARD), []);
}

#[test]
fn missing_vfio_is_named() {
    let tree = Tree::new();
    fs::remove_file(tree.path("dev/vfio/vfio")).unwrap();
    assert!(tree.message(Problem::NoVfio).ends_with("\n    sudo modprobe vfio-pci"));
    assert_eq!(tree.problems("0000:5e:00.0"), [Problem::NoVfio, Problem::NoDevice]);
}

#[test]
fn each_reason_for_a_missing_node_gets_its_own_advice() {
    let tree = Tree::new();
    fs::remove_file(tree.path("dev/vfio/14")).unwrap();
    assert!(tree.message(Problem::NoAccess).ends_with("`--device /dev/vfio/14`"));
    tree.write("dev/vfio/noiommu-14", "");
    assert!(tree.message(Problem::NoIommu).contains("no-IOMMU mode"));

    fs::remove_dir_all(tree.path("dev/vfio")).unwrap();
    tree.write("dev/vfio/devices/vfio0", "");
    assert!(tree.message(Problem::NoVfio).contains("CONFIG_VFIO_GROUP"));
    tree.write("sys/class/misc/vfio", "");
    assert_eq!(tree.problems(CARD), [Problem::NoVfio, Problem::NoAccess]);
    assert!(tree.host().check_vfio().unwrap().remedy.ends_with("`--device /dev/vfio/vfio`"));
}

#[test]
fn another_device_is_never_offered_for_unbinding() {
    assert_eq!(Tree::new().problems(BRIDGE), [Problem::WrongDevice]);
}

#[test]
fn a_reprogrammed_card_needs_a_rescan() {
    let tree = Tree::new();
    tree.set(CARD, "config", [0xff; 64]);
    assert!(
        tree.message(Problem::AllOnes).contains("tee /sys/bus/pci/devices/0000:3b:00.0/remove")
    );
}

#[test]
fn a_card_in_no_group_needs_the_iommu() {
    let tree = Tree::new();
    fs::remove_file(tree.of(CARD, "iommu_group")).unwrap();
    assert!(tree.message(Problem::NoIommu).contains("intel_iommu=on"));
}

#[test]
fn a_card_is_unbound_first_only_if_it_has_a_driver() {
    let tree = Tree::new();
    fs::remove_file(tree.of(CARD, "driver")).unwrap();
    assert!(!tree.message(Problem::NotBound).contains("driver/unbind"));
    symlink("../drivers/xdma", tree.of(CARD, "driver")).unwrap();
    let message = tree.message(Problem::NotBound);
    assert!(message.contains("bound to xdma") && message.contains("driver/unbind"));
}

#[test]
fn a_shared_group_names_the_other_device_and_its_driver() {
    let tree = Tree::new();
    tree.add(SIBLING, BRIDGE, (0x8086, 0x1572), "i40e");
    let message = tree.message(Problem::SharedGroup);
    assert!(message.contains("shares IOMMU group 14 with 0000:3b:00.1, which i40e still drives"));
    assert!(message.ends_with("echo 0000:3b:00.1 | sudo tee /sys/bus/pci/drivers_probe"));
}

#[test]
fn a_bridge_that_does_not_master_is_named() {
    let tree = Tree::new();
    tree.set(BRIDGE, "config", [0x86, 0x80, 0x30, 0x20, 2, 0]);
    assert!(tree.message(Problem::BusMasterOff).ends_with("setpci -s 0000:3a:00.0 COMMAND=4:4"));
}

#[test]
fn the_lock_limit_counts_what_is_locked_and_yields_to_the_capability() {
    let tree = Tree::new();
    tree.write("proc/self/limits", "Max locked memory  83886080  83886080  bytes\n");
    assert_eq!(tree.problems(CARD), []);
    tree.write("proc/self/status", "VmLck:\t 69636 kB\nCapEff:\t0000000000000000\n");
    assert!(tree.message(Problem::LockLimit).starts_with("RLIMIT_MEMLOCK is 81920 KiB"));
    tree.write("proc/self/status", "VmLck:\t 69636 kB\nCapEff:\t0000000000004000\n");
    assert_eq!(tree.problems(CARD), []);
    assert_eq!(tree.host().explain_no_memory(64 << 20).problem, Problem::NoMemory);
    symlink("user:[4026532001]", tree.path("proc/self/ns/user")).unwrap();
    assert_eq!(tree.problems(CARD), [Problem::LockLimit]);
}

#[test]
fn missing_msi_is_traced_to_the_bridge_that_forbids_it() {
    let tree = Tree::new();
    assert!(tree.host().explain_no_interrupts(card()).remedy.contains("pci=nomsi"));
    tree.set(BRIDGE, "msi_bus", "0\n");
    let commands = tree.host().explain_no_interrupts(card()).commands;
    assert_eq!(commands, ["echo 1 | sudo tee /sys/bus/pci/devices/0000:3a:00.0/msi_bus"]);
}

/// A link of a Gen3 x16 card, with this Device Control word and these lanes.
fn link(device_control: u32, lanes: u32) -> Link {
    Link::from_capability(device_control, 0x103, (lanes << 4 | 3) << 16)
}

#[test]
fn a_poor_link_gets_a_warning_and_a_command_for_each_cause() {
    assert_eq!(link_warnings(card(), &link(0x2120, 16)), []);
    let warnings = link_warnings(card(), &link(0x1000, 8));
    let problems: Vec<_> = warnings.iter().map(|finding| finding.problem).collect();
    let small = Problem::SmallRequests;
    assert_eq!(problems, [Problem::SlowLink, Problem::NoExtendedTags, small, small]);
    assert!(warnings.iter().all(|w| !w.problem.is_blocking() && !w.commands.is_empty()));
    assert_eq!(warnings[0].cause, "0000:3b:00.0 trained at Gen3 x8, and the card can do Gen3 x16");
    let awake = "echo on | sudo tee /sys/bus/pci/devices/0000:3b:00.0/power/control";
    assert_eq!(warnings[1].commands, [awake, "sudo setpci -s 0000:3b:00.0 CAP_EXP+8.w=0100:0100"]);
    assert!(warnings[2].commands[0].contains("pci=pcie_bus_safe"));
}

#[test]
fn the_cost_given_for_a_small_mps_is_that_of_the_limit() {
    let (small, usual) = (link(0x2100, 16), link(0x2120, 16));
    let cost = 100.0 * (1.0 - small.stream_gbps() / usual.stream_gbps());
    assert!(link_warnings(card(), &small)[0].cause.contains(&format!("costs {cost:.0}%")));
}

#[test]
fn the_node_its_cpus_and_the_reserved_ranges_are_read() {
    let tree = Tree::new();
    tree.set(CARD, "numa_node", "-1\n");
    assert_eq!(tree.host().numa_node(card()), None);
    tree.set(CARD, "numa_node", "1\n");
    tree.set(CARD, "local_cpulist", "8-15,24\n");
    tree.set(CARD, "iommu_group/reserved_regions", "0x00000000fee00000 0x00000000feefffff msi\n");
    assert_eq!(tree.host().numa_node(card()), Some(1));
    assert_eq!(tree.host().local_cpus(card()), [8..=15, 24..=24]);
    assert_eq!(tree.host().reserved_ranges(card()), [0xfee0_0000..=0xfeef_ffff]);
}

#[test]
fn addresses_are_parsed_strictly() {
    assert_eq!("3B:00.0".parse(), Ok(card()));
    assert_eq!("10000:01:1f.7".parse::<Address>().unwrap().to_string(), "10000:01:1f.7");
    for text in ["", "sim", "3b:00", "3b:20.0", "3b:00.8", "+3b:00.0", "0:0:3b:00.0", "../3b:00.0"]
    {
        assert!(text.parse::<Address>().is_err(), "{text}");
    }
}
