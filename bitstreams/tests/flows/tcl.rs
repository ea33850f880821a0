use std::fs;
use std::path::Path;
use std::process::Command;

use ueloop_bitstreams::{Board, Project};

use crate::boards::U50;
use crate::{PROJECTS, fixture, project, run, written};

/// Runs from another directory than the script's own.
fn vivado(dir: &Path, script: &str) -> Command {
    let mut command = Command::new("tclsh");
    command.arg(fixture("vivado.tcl")).arg(dir.join(script));
    command
}

#[test]
#[ignore = "needs tclsh"]
fn each_board_goes_from_project_to_bitstream() {
    let parts = [
        ("u200", "xcu200-fsgd2104-2-e", "pcie4_uscale_plus", "AM11"),
        ("u250", "xcu250-figd2104-2-e", "pcie4_uscale_plus", "AM11"),
        ("u50", "xcu50-fsvh2104-2-e", "pcie4c_uscale_plus", "AF9"),
        ("vcu118", "xcvu9p-flga2104-2L-e", "pcie4_uscale_plus", "AL9"),
    ];
    for (board, project) in PROJECTS.iter().filter(|(board, _)| board.has_pcie()) {
        let dir = written(project);
        let (success, commands) = run(&mut vivado(dir.path(), "build.tcl"));
        assert!(success && dir.path().join("ueloop.bit").exists(), "{commands}");
        let known = parts.iter().find(|(name, ..)| *name == board.name());
        let (_, part, hard_ip, refclk) = known.unwrap_or(&("", "", "", ""));
        let mut rest = commands.as_str();
        for step in [
            &format!("|create_project|-force|-part|{part}"),
            &format!("|PACKAGE_PIN|{refclk}"),
            "|create_clock|-name|pcie_refclk|-period|10.000|",
            &format!("|-name|{hard_ip}"),
            "|CONFIG.AXISTEN_IF_EXT_512_RQ_STRADDLE|true|",
            "|CONFIG.pf0_bar0_size|64|",
            "|CONFIG.vendor_id|10EE|",
            "|CONFIG.PF0_DEVICE_ID|8509|",
            "|launch_runs|synth_1|",
            "|launch_runs|impl_1|",
            "|write_bitstream|ueloop.bit|",
        ] {
            rest = rest.split_once(step).unwrap_or_else(|| panic!("no {step} in\n{commands}")).1;
        }
    }
}

#[test]
#[ignore = "needs tclsh"]
fn a_build_that_goes_wrong_leaves_no_bitstream_and_keeps_the_last() {
    let dir = written(project("u250"));
    for (property, value, reason) in [
        ("max", "-0.003", "timing is not met: the setup slack is -0.003 ns"),
        ("min", "-0.01", "timing is not met: the hold slack"),
        ("STATS.TPWS", "-0.2", "timing is not met: the pulse-width slack"),
        ("max", "none", "the design is not constrained"),
        ("PROGRESS", "40%", "synth_1 did not finish"),
        ("CONFIG.axisten_if_width", "256_bit", "the card needs 512_bit"),
    ] {
        fs::write(dir.path().join("ueloop.bit"), reason).unwrap();
        let (success, output) = run(vivado(dir.path(), "build.tcl").env(property, value));
        assert!(!success && output.contains(reason), "{output}");
        assert!(!dir.path().join("ueloop.bit").exists());
        assert_eq!(fs::read_to_string(dir.path().join("previous.bit")).unwrap(), reason);
    }
}

#[test]
#[ignore = "needs tclsh"]
fn text_in_a_board_file_stays_text() {
    let text = "a b}{ [exit 7] $x \"q\" ; #\n@PART@ é\\";
    let quoted = format!("'''{text}'''");
    let board = U50.replace("\"xcu50-fsvh2104-2-e\"", &quoted)
        + &format!("ip_properties.mine = {quoted}\ndesign_properties.'[exit] {{' = ''\n");
    let dir = written(&Project::new(Board::parse("mine.toml", &board).unwrap()));
    let (success, commands) = run(&mut vivado(dir.path(), "build.tcl"));
    assert!(success, "{commands}");
    for words in [&format!("|-part|{text}|"), &format!("|CONFIG.mine|{text}|"), "|[exit] {||"] {
        assert!(commands.contains(words), "no {words} in\n{commands}");
    }
}

#[test]
#[ignore = "needs tclsh"]
fn loading_needs_a_bitstream_and_exactly_one_cable() {
    let dir = written(project("vcu118"));
    let load = |serial: &[&str]| {
        run(vivado(dir.path(), "load.tcl").args(serial).env("cables", "usb/A1 usb/B2"))
    };
    assert!(matches!(load(&["B2"]), (false, output) if output.contains("run build.tcl first")));
    fs::write(dir.path().join("ueloop.bit"), "").unwrap();
    assert!(matches!(load(&[]), (false, output) if output.contains("one of: usb/A1 usb/B2")));
    let (success, commands) = load(&["B2"]);
    assert!(success && commands.contains("|open_hw_target|usb/B2|"), "{commands}");
    assert!(commands.contains("|program_hw_devices|"));
}
