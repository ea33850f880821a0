use std::fs;
use std::path::Path;

use crate::{Ran, command, fed, ueloop};

/// Builds with a PATH that has only these tools, each a line of shell.
fn build(board: &str, out: &Path, tools: &[(&str, &str)]) -> Ran {
    let path = tempfile::tempdir().unwrap();
    for (tool, script) in tools {
        stand_in(&path.path().join(tool), script);
    }
    let mut command = command(&format!("bitstream build --json --board {board} --out"), &[&out]);
    command.env("PATH", path.path());
    fed(command, b"")
}

/// Another process makes the file, since one that this process had open might be busy.
fn stand_in(path: &Path, script: &str) {
    let write = r#"printf '#!/bin/sh\n%s\n' "$1" > "$0" && chmod +x "$0""#;
    let status =
        std::process::Command::new("sh").args(["-c", write]).arg(path).arg(script).status();
    assert!(status.unwrap().success());
}

#[test]
fn a_board_is_exported_and_its_files_are_named() {
    let dir = tempfile::tempdir().unwrap();
    let out = dir.path().join("new dir/u50");
    let result = &ueloop("bitstream verilog --json --board u50 --out", &[&out]).passed().json()[0];
    assert_eq!(result["files"].as_array().unwrap().len(), fs::read_dir(&out).unwrap().count());
    let wrapper = fs::read_to_string(out.join("ueloop_top.v")).unwrap();
    assert!(wrapper.contains(&format!("32'h{};", result["build"].as_str().unwrap())));
}

#[test]
fn a_wrong_board_or_directory_is_bad_usage() {
    ueloop("bitstream verilog --board u30 --out x", &[]).failed(2, &["u280, u50, u55c, vcu118"]);
    ueloop("bitstream verilog --board ecp5-evn --ila --out x", &[]).failed(2, &["no PCIe hard IP"]);
    ueloop("bitstream report --board ecp5-evn", &[]).failed(2, &["of the PCIe card"]);
    let file = tempfile::NamedTempFile::new().unwrap();
    ueloop("bitstream verilog --board u50 --out", &[&file.path()])
        .failed(2, &["cannot make the directory"]);
}

#[test]
fn a_build_runs_vivado_or_says_what_to_install() {
    let out = tempfile::tempdir().unwrap();
    let out = out.path();
    build("u250", out, &[]).failed(2, &["install AMD Vivado"]);
    assert!(out.join("build.tcl").exists());
    let result = build("u250", out, &[("vivado", r#"echo "$@" > ueloop.bit"#)]).passed().json();
    let bitstream = fs::read_to_string(result[0]["bitstream"].as_str().unwrap()).unwrap();
    assert!(bitstream.ends_with("-source build.tcl\n"));
    build(
        "u250",
        out,
        &[("vivado", "echo a to b >worst-paths.txt; echo ERROR: timing is not met; exit 1")],
    )
    .failed(1, &["vivado.log", "a to b", "timing is not met"]);
    assert!(!out.join("ueloop.bit").exists() && out.join("previous.bit").exists());
}

#[test]
fn a_router_that_never_ends_is_stopped() {
    let out = tempfile::tempdir().unwrap();
    let tools = [("yosys", ":"), ("nextpnr-ecp5", "exec /bin/sleep 600"), ("ecppack", ":")];
    build("ecp5-evn --route-minutes 0.005", out.path(), &tools)
        .failed(1, &["nextpnr-ecp5.log", "stopped at its time limit of 300ms"]);
    build("ecp5-evn --route-minutes nan", out.path(), &tools).failed(2, &["above 0"]);
}

#[test]
fn an_ecp5_image_is_packed_only_if_it_meets_its_clock() {
    let out = tempfile::tempdir().unwrap();
    let reaching = |mhz: f64| {
        let route = format!(r#"echo '{{"fmax":{{"clock":{{"achieved":{mhz}}}}}}}' > routed.json"#);
        let tools = [("yosys", ":"), ("nextpnr-ecp5", &route), ("ecppack", ": > ueloop.bit")];
        build("ecp5-evn", out.path(), &tools)
    };
    reaching(99.9).failed(1, &["reaches 99.9 MHz and its clock is 100 MHz"]);
    assert!(!out.path().join("ueloop.bit").exists());
    assert_eq!(reaching(100.5).passed().json()[0]["mhz"], 100.5);
}
