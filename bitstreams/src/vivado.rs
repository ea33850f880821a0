//! The whole card on an UltraScale+ board, built by Vivado.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use ueloop_abi::{BAR_OCTETS, CLOCK_HZ, PCI_DEVICE, PCI_VENDOR};

use crate::Error;
use crate::pin::{Pin, check_distinct};
use crate::text::{Name, fill, tcl_word};
use crate::tool::{Tool, set_aside_bitstream};

const VIVADO: Tool = Tool {
    name: "vivado",
    commands: &["vivado"],
    remedy: "install AMD Vivado with support for the board's part and source its settings64.sh, or \
             take the output directory to a machine that has it and run \
             `vivado -mode batch -source build.tcl` there",
};
const WRAPPER: &str = include_str!("../templates/pcie_top.v");

/// A network controller of no standard kind.
const CLASS: [(&str, &str); 5] = [
    ("PF0_Use_Class_Code_Lookup_Assistant", "false"),
    ("pf0_class_code_base", "02"),
    ("pf0_class_code_sub", "80"),
    ("pf0_class_code_interface", "00"),
    ("PF0_CLASS_CODE", "028000"),
];
const DESIGN_PROPERTIES: [(&str, &str); 2] =
    [("BITSTREAM.GENERAL.COMPRESS", "TRUE"), ("BITSTREAM.CONFIG.OVERTEMPSHUTDOWN", "ENABLE")];

/// The `[pcie]` table of a board's file. The hard IP places its own lanes.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Pcie {
    part: String,
    hard_ip: Name,
    refclk: Pair,
    perst: Pin,
    #[serde(default)]
    held_low: BTreeMap<Name, Pin>,
    #[serde(default)]
    ip_properties: BTreeMap<Name, String>,
    #[serde(default)]
    design_properties: BTreeMap<String, String>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Pair {
    p: Name,
    n: Name,
}

impl Pcie {
    pub(crate) fn check(&self) -> Result<(), String> {
        let required = required_ip_properties();
        let is_required = |name: &&Name| {
            required.iter().any(|(taken, _)| taken.eq_ignore_ascii_case(name.as_str()))
        };
        if let Some(name) = self.ip_properties.keys().find(is_required) {
            return Err(format!("the logic depends on {name}, so a board cannot set it"));
        }
        let held_low = self.held_low.values().map(|pin| &pin.pin);
        check_distinct(held_low.chain([&self.refclk.p, &self.refclk.n, &self.perst.pin]))
    }

    pub(crate) fn files(&self, build_id: u32) -> Vec<(&'static str, String)> {
        vec![
            ("ueloop_top.v", self.wrapper(build_id)),
            ("ueloop.xdc", self.constraints()),
            ("build.tcl", self.script()),
            ("load.tcl", include_str!("../templates/load.tcl").to_owned()),
        ]
    }

    /// The suffix keeps a board's name for a pin apart from keywords and the wrapper's own names.
    fn held_low_ports(&self) -> impl Iterator<Item = (String, &Pin)> {
        self.held_low.iter().map(|(name, pin)| (format!("{name}_low"), pin))
    }

    fn wrapper(&self, build_id: u32) -> String {
        let ports =
            self.held_low_ports().map(|(port, _)| format!("    output wire        {port},"));
        let values = self.held_low_ports().map(|(port, _)| format!("    assign {port} = 1'b0;\n"));
        fill(
            WRAPPER,
            &[
                ("HELD_LOW_PORTS", &ports.collect::<Vec<_>>().join("\n")),
                ("HELD_LOW_VALUES", &values.collect::<String>()),
                ("BUILD_ID", &format!("{build_id:08x}")),
                ("CYCLES_PER_MS", &(CLOCK_HZ / 1000)),
            ],
        )
    }

    fn constraints(&self) -> String {
        let place = |port: &str, Pin { pin, standard }: &Pin| {
            format!(
                "set_property -dict {{PACKAGE_PIN {pin} IOSTANDARD {standard}}} [get_ports {port}]"
            )
        };
        let mut lines = vec![
            "# Written by `ueloop bitstream`. The hard IP brings the constraints of its lanes."
                .into(),
            format!("set_property PACKAGE_PIN {} [get_ports pcie_refclk_p]", self.refclk.p),
            format!("set_property PACKAGE_PIN {} [get_ports pcie_refclk_n]", self.refclk.n),
            "create_clock -name pcie_refclk -period 10.000 [get_ports pcie_refclk_p]".into(),
            place("pcie_perst_n", &self.perst),
            "set_property PULLUP true [get_ports pcie_perst_n]".into(),
            "set_false_path -from [get_ports pcie_perst_n]".into(),
        ];
        for (port, pin) in self.held_low_ports() {
            lines.push(place(&port, pin));
            lines.push(format!("set_false_path -to [get_ports {port}]"));
        }
        lines.join("\n") + "\n"
    }

    fn script(&self) -> String {
        let required = required_ip_properties();
        let required = required.iter().map(|(name, value)| (*name, value.as_str()));
        let own = self.ip_properties.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        let design = self.design_properties.iter().map(|(name, value)| (&**name, &**value));
        fill(
            include_str!("../templates/build.tcl"),
            &[
                ("PART", &tcl_word(&self.part)),
                ("HARD_IP", &self.hard_ip),
                ("REQUIRED", &tcl_pairs("CONFIG.", required)),
                ("PREFERRED", &tcl_pairs("CONFIG.", CLASS.into_iter().chain(own))),
                ("DESIGN_PROPERTIES", &tcl_pairs("", DESIGN_PROPERTIES.into_iter().chain(design))),
            ],
        )
    }
}

/// The settings of the hard IP that the adapter, the simulator's model and the driver assume.
fn required_ip_properties() -> Vec<(&'static str, String)> {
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

/// The inside of a Tcl dictionary, a pair a line.
fn tcl_pairs<'a>(prefix: &str, pairs: impl Iterator<Item = (&'a str, &'a str)>) -> String {
    let line = |(name, value)| format!("    {prefix}{} {}", tcl_word(name), tcl_word(value));
    pairs.map(line).collect::<Vec<_>>().join("\n")
}

pub(crate) fn build(dir: &Path, progress: &mut dyn FnMut(&str)) -> Result<(), Error> {
    let vivado = VIVADO.find()?;
    set_aside_bitstream(dir)?;
    progress(&format!("running Vivado; follow it in {}", vivado.log(dir).display()));
    vivado.run(dir, &["-mode", "batch", "-nolog", "-nojournal", "-notrace", "-source", "build.tcl"])
}
