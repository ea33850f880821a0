use std::collections::HashSet;
use std::fs;
use std::path::Path;
use std::process::Command;

use crate::tcl::vivado;
use crate::{PROJECTS, file, fixture, project, run, written};

/// With every warning an error: latches, undriven nets, and ports that are missing or mismatched.
fn verilator(dir: &Path, logic: &str) -> Command {
    let mut command = Command::new("verilator");
    command.current_dir(dir).args(["-Wall", "--top-module", "ueloop_top"]);
    command.args([&fixture("waivers.vlt"), &fixture("stand_ins.v"), "ueloop_top.v", logic]);
    command
}

#[test]
#[ignore = "needs Verilator"]
fn each_wrapper_elaborates_cleanly() {
    let mut seen = HashSet::new();
    for (board, project) in PROJECTS.iter().filter(|(board, _)| board.has_pcie()) {
        if seen.insert(file(project, "ueloop_top.v")) {
            let dir = written(project);
            let (clean, warnings) = run(verilator(dir.path(), "ueloop_card.v").arg("--lint-only"));
            assert!(clean, "{}: {warnings}", board.name());
        }
    }
}

#[test]
#[ignore = "needs Verilator and tclsh"]
fn the_ila_that_the_script_makes_fits_the_wrapper() {
    let dir = written(&project("u280").clone().with_ila().unwrap());
    let (success, commands) = run(&mut vivado(dir.path(), "build.tcl"));
    assert!(success && dir.path().join("ueloop.ltx").exists(), "{commands}");
    let probes = commands.lines().filter_map(|line| {
        let (index, rest) = line.split_once("|CONFIG.C_PROBE")?.1.split_once("_WIDTH|")?;
        Some(format!("input [{}-1:0] probe{index}", rest.split('|').next()?))
    });
    let probes: Vec<_> = probes.collect();
    assert!(commands.contains(&format!("|CONFIG.C_NUM_OF_PROBES|{}|", probes.len())));
    let ila = format!("module ueloop_ila (input clk, {});\nendmodule\n", probes.join(", "));
    fs::write(dir.path().join("ila.v"), ila).unwrap();
    let (clean, warnings) =
        run(verilator(dir.path(), "ueloop_card.v").args(["ila.v", "--lint-only"]));
    assert!(clean, "{warnings}");
}

#[test]
#[ignore = "needs Verilator"]
fn a_damaged_wrapper_does_not() {
    let (project, dir) = (project("u50"), written(project("u50")));
    let wrapper = file(project, "ueloop_top.v")
        .replace(".cfg_link_training_enable(1'b1),", "")
        .replace("assign hbm_cattrip_low = 1'b0;", "")
        .replace("[136:0] rq_tuser", "[135:0] rq_tuser")
        .replace("always @(posedge clock) reset <=", "always @(*) if (tick) reset =");
    fs::write(dir.path().join("ueloop_top.v"), wrapper).unwrap();
    let (clean, warnings) = run(verilator(dir.path(), "ueloop_card.v").arg("--lint-only"));
    assert!(!clean);
    for kind in ["PINMISSING", "UNDRIVEN", "WIDTH", "LATCH"] {
        assert!(warnings.contains(&format!("%Warning-{kind}")), "no {kind} in\n{warnings}");
    }
}

#[test]
#[ignore = "needs Verilator"]
fn the_ecp5_board_lights_passed_and_then_failed_on_a_fault() {
    // Make cannot work in a directory with an odd name.
    let dir = tempfile::tempdir().unwrap();
    project("ecp5-evn").write(dir.path()).unwrap();
    fs::copy(fixture("board.cpp"), dir.path().join("board.cpp")).unwrap();
    let (built, output) = run(verilator(dir.path(), "ueloop_self_test.v")
        .args(["--cc", "--exe", "--build", "board.cpp", "-fno-expand"])
        .args(["-MAKEFLAGS", "OPT_FAST=-O1 OPT_GLOBAL=-O0 VM_PARALLEL_BUILDS=0"]));
    assert!(built, "{output}");
    let (_, leds) = run(&mut Command::new(dir.path().join("obj_dir/Vueloop_top")));
    assert_eq!(leds, "power: passed\nfault: failed\nreset:\n");
}
