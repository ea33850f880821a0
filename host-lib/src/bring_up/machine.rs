//! What a bug report should say of the machine. Nothing here names the machine or its user.

use std::collections::BTreeMap;
use std::fs;

use crate::CardKind;

/// The kernel's options that bear on a card. Others may hold the identities of disks.
const OPTIONS: [&str; 6] = ["iommu", "pci=", "pcie_", "vfio", "hugepage", "intremap"];

/// Whatever cannot be read is left out.
pub fn describe(kind: CardKind) -> BTreeMap<&'static str, String> {
    let read = |path: &str| Some(fs::read_to_string(path).ok()?.trim().to_owned());
    let field = |path: &str, name: &str| {
        let text = read(path)?;
        let rest = text.lines().find_map(|line| line.strip_prefix(name))?;
        Some(rest.trim_start_matches([' ', '\t', ':']).to_owned())
    };
    let options = read("/proc/cmdline").map(|line| {
        let bears = |word: &&str| OPTIONS.iter().any(|option| word.contains(option));
        line.split_whitespace().filter(bears).collect::<Vec<_>>().join(" ")
    });
    let mut facts = vec![
        ("cpu", field("/proc/cpuinfo", "model name")),
        ("cpus", field("/proc/self/status", "Cpus_allowed_list")),
        ("kernel", read("/proc/sys/kernel/osrelease")),
        ("kernel_options", options),
        ("mainboard", read("/sys/class/dmi/id/board_name")),
        ("firmware", read("/sys/class/dmi/id/bios_version")),
        ("free_huge_pages", read("/sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages")),
        ("transparent_huge_pages", read("/sys/kernel/mm/transparent_hugepage/enabled")),
    ];
    if let CardKind::Pci(address) = kind {
        let path = |name: &str| format!("/sys/bus/pci/devices/{address}/{name}");
        facts.extend([
            ("card_path", fs::canonicalize(path("")).ok().map(|path| path.display().to_string())),
            ("card_numa_node", read(&path("numa_node"))),
            ("card_cpus", read(&path("local_cpulist"))),
            ("card_power", read(&path("power/control"))),
            ("card_reset_method", read(&path("reset_method"))),
            ("errors_corrected", field(&path("aer_dev_correctable"), "TOTAL_ERR_COR")),
            ("errors_nonfatal", field(&path("aer_dev_nonfatal"), "TOTAL_ERR_NONFATAL")),
            ("errors_fatal", field(&path("aer_dev_fatal"), "TOTAL_ERR_FATAL")),
        ]);
    }
    let known =
        |(name, value): (_, Option<String>)| Some((name, value.filter(|it| !it.is_empty())?));
    facts.into_iter().filter_map(known).collect()
}
