//! The wrapper, constraints and scripts of a PCIe board.

use ueloop_abi::CLOCK_HZ;

use super::pcie::{Output, Pcie};
use super::{hard_ip, ila};
use crate::pin::Pin;
use crate::text::{fill, tcl_word};

const DESIGN_PROPERTIES: [(&str, &str); 2] =
    [("BITSTREAM.GENERAL.COMPRESS", "TRUE"), ("BITSTREAM.CONFIG.OVERTEMPSHUTDOWN", "ENABLE")];

/// All but the logic, with or without a logic analyser.
pub(crate) fn files(board: &Pcie, build_id: u32, with_ila: bool) -> Vec<(&'static str, String)> {
    let jtag = include_str!("../../templates/jtag.tcl").trim_end();
    let mut files = vec![
        ("ueloop_top.v", wrapper(board, build_id, with_ila)),
        ("ueloop.xdc", constraints(board) + &floorplan(board, with_ila)),
        ("build.tcl", build_script(board, with_ila)),
        ("load.tcl", fill(include_str!("../../templates/load.tcl"), &[("JTAG", &jtag)])),
    ];
    files.extend(board.flash.as_ref().map(|flash| {
        let (part, flash) = (tcl_word(&board.part), flash.tcl());
        let script = include_str!("../../templates/flash.tcl");
        ("flash.tcl", fill(script, &[("PART", &part), ("FLASH", &flash), ("JTAG", &jtag)]))
    }));
    files
}

fn wrapper(board: &Pcie, build_id: u32, with_ila: bool) -> String {
    let ports =
        board.outputs().map(|Output { port, .. }| format!("    output wire        {port},"));
    let values =
        board.outputs().map(|Output { port, value, .. }| format!("    assign {port} = {value};\n"));
    fill(
        include_str!("../../templates/pcie_top.v"),
        &[
            ("OUTPUT_PORTS", &ports.collect::<Vec<_>>().join("\n")),
            ("OUTPUT_VALUES", &values.collect::<String>()),
            ("BUILD_ID", &format!("{build_id:08x}")),
            ("CYCLES_PER_MS", &(CLOCK_HZ / 1000)),
            ("ILA", &with_ila.then(ila::instance).unwrap_or_default()),
        ],
    )
}

fn constraints(board: &Pcie) -> String {
    let place = |port: &str, Pin { pin, standard }: &Pin| {
        format!("set_property -dict {{PACKAGE_PIN {pin} IOSTANDARD {standard}}} [get_ports {port}]")
    };
    let mut lines = vec![
        "# Written by `ueloop bitstream`. The hard IP brings the constraints of its lanes.".into(),
        format!("set_property PACKAGE_PIN {} [get_ports pcie_refclk_p]", board.refclk.p),
        format!("set_property PACKAGE_PIN {} [get_ports pcie_refclk_n]", board.refclk.n),
        "create_clock -name pcie_refclk -period 10.000 [get_ports pcie_refclk_p]".into(),
        place("pcie_perst_n", &board.perst),
        "set_property PULLUP true [get_ports pcie_perst_n]".into(),
        "set_false_path -from [get_ports pcie_perst_n]".into(),
    ];
    for Output { port, pin, .. } in board.outputs() {
        lines.push(place(&port, pin));
        lines.push(format!("set_false_path -to [get_ports {port}]"));
    }
    lines.join("\n") + "\n"
}

fn floorplan(board: &Pcie, with_ila: bool) -> String {
    let Some(die) = &board.die else { return String::new() };
    let ila = if with_ila { " ila" } else { "" };
    format!(
        "\n# No path has a register to spare for crossing from the hard IP's die to another.\n\
         create_pblock ueloop_die\n\
         add_cells_to_pblock [get_pblocks ueloop_die] [get_cells {{card hard_ip{ila}}}]\n\
         resize_pblock [get_pblocks ueloop_die] -add {die}\n\
         set_property IS_SOFT FALSE [get_pblocks ueloop_die]\n"
    )
}

fn build_script(board: &Pcie, with_ila: bool) -> String {
    let block = board.block.iter().map(|block| (hard_ip::BLOCK, block.to_string()));
    let required = hard_ip::required().into_iter().chain(block);
    let own = board.ip_properties.iter().map(|(name, value)| (name.as_str(), value.as_str()));
    let flash = Vec::from_iter(board.flash.iter().flat_map(|flash| flash.design_properties()));
    let design = (DESIGN_PROPERTIES.into_iter())
        .chain(flash.iter().map(|(name, value)| (*name, &**value)))
        .chain(board.design_properties.iter().map(|(name, value)| (&**name, &**value)));
    fill(
        include_str!("../../templates/build.tcl"),
        &[
            ("PART", &tcl_word(&board.part)),
            ("HARD_IP", &board.hard_ip),
            ("REQUIRED", &tcl_pairs("CONFIG.", required)),
            ("PREFERRED", &tcl_pairs("CONFIG.", hard_ip::CLASS.into_iter().chain(own))),
            ("DESIGN_PROPERTIES", &tcl_pairs("", design)),
            ("FLASH", &board.flash.as_ref().map(|flash| flash.tcl()).unwrap_or_default()),
            ("ILA", &tcl_pairs("CONFIG.", with_ila.then(ila::properties).into_iter().flatten())),
        ],
    )
}

/// The inside of a Tcl dictionary, a pair a line.
fn tcl_pairs(
    prefix: &str,
    pairs: impl Iterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
) -> String {
    let lines = pairs.map(|(name, value)| {
        format!("    {prefix}{} {}", tcl_word(name.as_ref()), tcl_word(value.as_ref()))
    });
    lines.collect::<Vec<_>>().join("\n")
}
