use std::collections::HashSet;
use std::fs;
use std::path::Path;
use std::process::Command;

use ueloop_bitstreams::{Board, Project};

use crate::boards::U50;
use crate::{PROJECTS, fixture, project, run, written};

/// Runs from another directory than the script's own.
pub fn vivado(dir: &Path, script: &str) -> Command {
    let mut command = Command::new("tclsh");
    command.arg(fixture("vivado.tcl")).arg(dir.join(script));
    command
}

#[test]
#[ignore = "needs tclsh"]
fn each_board_goes_from_project_to_bitstream() {
    let parts = [
        ("u200", "xcu200-fsgd2104-2-e", "pcie4_uscale_plus", "AM11", "SLR1", "X1Y2"),
        ("u250", "xcu250-figd2104-2-e", "pcie4_uscale_plus", "AM11", "SLR1", "X0Y1"),
        ("u280", "xcu280-fsvh2892-2L-e", "pcie4c_uscale_plus", "AR15", "SLR0", "X1Y0"),
        ("u50", "xcu50-fsvh2104-2-e", "pcie4c_uscale_plus", "AF9", "SLR0", "X1Y0"),
        ("u55c", "xcu55c-fsvh2892-2L-e", "pcie4c_uscale_plus", "AR15", "SLR0", "X1Y0"),
        ("vcu118", "xcvu9p-flga2104-2L-e", "pcie4_uscale_plus", "AL9", "SLR1", "X1Y2"),
    ];
    for (board, project) in PROJECTS.iter().filter(|(board, _)| board.has_pcie()) {
        let dir = written(project);
        let (success, commands) = run(&mut vivado(dir.path(), "build.tcl"));
        assert!(success && dir.path().join("ueloop.bit").exists(), "{commands}");
        let known = parts.iter().find(|(name, ..)| *name == board.name());
        let (_, part, hard_ip, refclk, die, block) = known.unwrap_or(&("", "", "", "", "", ""));
        let mut rest = commands.as_str();
        for step in [
            &format!("|create_project|-force|-part|{part}"),
            &format!("|PACKAGE_PIN|{refclk}"),
            "|create_clock|-name|pcie_refclk|-period|10.000|",
            "|get_cells {card hard_ip}|",
            &format!("|-add|{die}"),
            &format!("|-name|{hard_ip}"),
            "|CONFIG.AXISTEN_IF_EXT_512_RQ_STRADDLE|true|",
            "|CONFIG.pf0_bar0_size|64|",
            "|CONFIG.vendor_id|10EE|",
            "|CONFIG.PF0_DEVICE_ID|8509|",
            &format!("|CONFIG.pcie_blk_locn|{block}"),
            "|launch_runs|synth_1|",
            "|launch_runs|impl_1|",
            "|write_bitstream|-force|ueloop.bit|",
            "|write_cfgmem|",
        ] {
            rest = rest.split_once(step).unwrap_or_else(|| panic!("no {step} in\n{commands}")).1;
        }
        assert!(!commands.contains("impl_2") && !commands.contains("_hw_"), "{commands}");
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
        ("CONFIG.pcie_blk_locn", "X0Y3", "the card needs X0Y1"),
        ("CONFIG.axisten_if_width", "256_bit", "the card needs 512_bit"),
    ] {
        fs::write(dir.path().join("ueloop.bit"), reason).unwrap();
        fs::write(dir.path().join("ueloop.mcs"), reason).unwrap();
        let (success, output) = run(vivado(dir.path(), "build.tcl").env(property, value));
        assert!(!success && output.contains(reason), "{output}");
        assert!(!dir.path().join("ueloop.bit").exists() && !dir.path().join("ueloop.mcs").exists());
        assert_eq!(
            dir.path().join("ueloop-timing-failed.bit").exists(),
            reason.starts_with("timing")
        );
        assert_eq!(fs::read_to_string(dir.path().join("previous.bit")).unwrap(), reason);
    }
}

fn build(dir: &Path, settings: &[(&str, &str)]) -> (bool, String) {
    run(vivado(dir, "build.tcl").envs(settings.iter().copied()))
}

#[test]
#[ignore = "needs tclsh"]
fn other_directives_are_tried_until_one_meets_timing() {
    let dir = written(project("u50"));
    let settings = [("max@impl_1", "-0.1"), ("PROGRESS@impl_2", "60%"), ("report_drc", "fails")];
    let (success, output) = build(dir.path(), &settings);
    assert!(success && !output.contains("impl_4"), "{output}");
    assert_eq!(fs::read_to_string(dir.path().join("ueloop.bit")).unwrap(), "impl_3");
    let strategies = output.lines().filter_map(|line| line.strip_prefix("|set_property|strategy|"));
    assert_eq!(HashSet::<_>::from_iter(strategies.map(|rest| rest.split('|').next())).len(), 3);

    let (success, output) = build(dir.path(), &[("PROGRESS", "60%"), ("PROGRESS@synth_1", "100%")]);
    assert!(!success && output.contains("no strategy routed the design"), "{output}");
}

#[test]
#[ignore = "needs tclsh"]
fn missed_timing_leaves_the_best_runs_paths_reports_and_a_marked_bitstream() {
    let dir = written(project("u50"));
    let read = |name: &str| fs::read_to_string(dir.path().join(name)).unwrap();
    let (success, output) = build(dir.path(), &[("max", "-0.3"), ("max@impl_2", "-0.05")]);
    assert!(!success && output.contains("-0.05 ns in impl_2, the best of 4 runs"), "{output}");
    let paths = "check slack/ns levels  path\n\
                 setup    -0.05      5  card/a$q_reg[0]/C -> card/b$q_reg[0]/D\n\
                 setup    -0.05      5  card/c$q_reg/C -> hard_ip/d/D\n";
    assert_eq!(read("worst-paths.txt"), paths);
    assert!(output.contains(paths));
    for kept in ["ueloop-timing-failed.bit", "routed.dcp", "timing.rpt", "paths.rpt", "fanout.rpt"]
    {
        assert_eq!(read(kept), "impl_2");
    }

    let load = |words: &[&str]| run(vivado(dir.path(), "load.tcl").args(words));
    assert!(
        matches!(load(&[]), (false, output) if output.contains("the last build missed timing"))
    );
    let (success, commands) = load(&["timing-failed", "A1"]);
    assert!(success && commands.contains("|PROGRAM.FILE|ueloop-timing-failed.bit|"), "{commands}");
}

#[test]
#[ignore = "needs tclsh"]
fn a_board_file_of_the_first_release_still_builds() {
    let board = Board::find(&fixture("released/u50.toml")).unwrap();
    let dir = written(&Project::new(board));
    let (success, commands) = build(dir.path(), &[]);
    assert!(success && dir.path().join("ueloop.bit").exists(), "{commands}");
    assert!(!commands.contains("pblock") && !commands.contains("write_cfgmem"));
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
