//! The settings of the PCIe hard IP.

use ueloop_abi::{BAR_OCTETS, CLOCK_HZ, PCI_DEVICE, PCI_VENDOR};

/// The setting that chooses one of the part's PCIe blocks.
pub(super) const BLOCK: &str = "pcie_blk_locn";

/// A network controller of no standard kind.
pub(super) const CLASS: [(&str, &str); 5] = [
    ("PF0_Use_Class_Code_Lookup_Assistant", "false"),
    ("pf0_class_code_base", "02"),
    ("pf0_class_code_sub", "80"),
    ("pf0_class_code_interface", "00"),
    ("PF0_CLASS_CODE", "028000"),
];

/// The settings of the hard IP that the adapter, the simulator's model and the driver assume.
pub(super) fn required() -> Vec<(&'static str, String)> {
    let fixed = [
        ("mode_selection", "Advanced"),
        ("PL_LINK_CAP_MAX_LINK_SPEED", "8.0_GT/s"),
        ("PL_LINK_CAP_MAX_LINK_WIDTH", "X16"),
        ("axisten_if_width", "512_bit"),
        ("AXISTEN_IF_CQ_ALIGNMENT_MODE", "DWORD_Aligned"),
        ("AXISTEN_IF_RQ_ALIGNMENT_MODE", "DWORD_Aligned"),
        ("AXISTEN_IF_EXT_512_CQ_STRADDLE", "false"),
        ("AXISTEN_IF_EXT_512_CC_STRADDLE", "false"),
        ("AXISTEN_IF_EXT_512_RQ_STRADDLE", "true"),
        ("AXISTEN_IF_EXT_512_RC_4TLP_STRADDLE", "true"),
        ("axisten_if_enable_client_tag", "true"),
        ("extended_tag_field", "true"),
        ("pf0_dev_cap_max_payload", "1024_bytes"),
        ("PF0_DEV_CAP_FUNCTION_LEVEL_RESET_CAPABLE", "true"),
        ("pf0_msi_enabled", "true"),
        ("PF0_MSI_CAP_MULTIMSGCAP", "1_vector"),
        ("pf0_msix_enabled", "false"),
        ("pf0_bar0_64bit", "true"),
        ("pf0_bar0_prefetchable", "false"),
        ("pf0_bar0_scale", "Kilobytes"),
    ];
    let from_abi = [
        ("pf0_bar0_size", (BAR_OCTETS / 1024).to_string()),
        ("axisten_freq", (CLOCK_HZ / 1_000_000).to_string()),
        ("vendor_id", format!("{PCI_VENDOR:04X}")),
        ("PF0_DEVICE_ID", format!("{PCI_DEVICE:04X}")),
        ("PF0_SUBSYSTEM_VENDOR_ID", format!("{PCI_VENDOR:04X}")),
        ("PF0_SUBSYSTEM_ID", format!("{PCI_DEVICE:04X}")),
    ];
    fixed.into_iter().map(|(name, value)| (name, value.to_owned())).chain(from_abi).collect()
}
