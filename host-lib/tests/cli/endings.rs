//! How `run` and `loop` end when a signal comes or a write fails.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::Child;

use rustix::process::{Pid, Signal, kill_process};

use crate::{MODE_A, command, example, fed, ueloop};

const ENDLESS: &str = "dl drb=1 size=20 count=1000000000";

/// Sends the signal once the command has printed something, and gives all that it printed.
fn interrupt(mut child: Child, signal: Signal) -> (String, String) {
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    let _open = child.stdin.take();
    kill_process(Pid::from_child(&child), signal).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.signal(), Some(signal.as_raw()));
    let text = |octets: &[u8]| String::from_utf8_lossy(octets).into_owned();
    (text(&output.stdout), text(&output.stderr))
}

/// A pcapng file is whole if its blocks end where it does.
fn assert_whole(trace: &Path) {
    let (octets, mut at) = (fs::read(trace).unwrap(), 0);
    while at < octets.len() {
        at += u32::from_le_bytes(octets[at + 4..at + 8].try_into().unwrap()) as usize;
    }
    assert!(at == octets.len() && at > 1000);
}

#[test]
fn a_signal_leaves_the_summary_the_report_and_the_trace_of_a_run() {
    let folder = tempfile::tempdir().unwrap();
    let [scenario, report, trace] = ["s", "r.xml", "t.pcapng"].map(|name| folder.path().join(name));
    fs::write(&scenario, format!("{MODE_A}{ENDLESS}")).unwrap();
    for (signal, name) in [(Signal::INT, "SIGINT"), (Signal::TERM, "SIGTERM")] {
        let mut run =
            command("run --card model --junit", &[&report, &"-o", &trace, &scenario, &scenario]);
        let (out, err) = interrupt(run.spawn().unwrap(), signal);
        assert!(out.contains(" downlink: ") && out.ends_with("0 of 2 scenarios passed\n"));
        assert_eq!(err, format!("error: stopped by {name}\n"));
        let xml = fs::read_to_string(&report).unwrap();
        assert!(xml.contains(&format!(r#"<error message="stopped by {name}""#)), "{xml}");
        assert!(xml.contains("<skipped"), "{xml}");
        assert_whole(&trace);
        fs::remove_file(&trace).unwrap();
    }
}

#[test]
fn a_hangup_ends_a_loop_whose_input_is_silent() {
    let folder = tempfile::tempdir().unwrap();
    let trace = folder.path().join("t.pcapng");
    // The tests themselves may run under `nohup`.
    let mut looping = std::process::Command::new("env");
    looping.args(["--default-signal=HUP", env!("CARGO_BIN_EXE_ueloop")]);
    looping.args(["loop", "-", "--card", "model", "-o"]).arg(&trace);
    let piped = std::process::Stdio::piped;
    let mut child = looping.stdin(piped()).stdout(piped()).stderr(piped()).spawn().unwrap();
    let sample = fs::read(example("sample.pcap")).unwrap();
    let mut input = child.stdin.take().unwrap();
    let writer = std::thread::spawn(move || {
        let _ = input.write_all(&[&sample[..24], &sample[24..].repeat(400)].concat());
        input
    });
    let (out, err) = interrupt(child, Signal::HUP);
    assert!(out.contains(" downlink: ") && err.contains("stopped by SIGHUP"), "{err}");
    assert_whole(&trace);
    drop(writer.join());
}

#[test]
fn a_signal_ends_a_run_whose_reader_has_stalled() {
    let folder = tempfile::tempdir().unwrap();
    let [scenario, trace] = ["s", "t.pcapng"].map(|name| folder.path().join(name));
    fs::write(&scenario, format!("{MODE_A}{ENDLESS}")).unwrap();
    let mut child = command("run --card model -o", &[&trace, &scenario]).spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(Signal::TERM.as_raw()));
    assert_whole(&trace);
}

#[test]
fn a_signal_ends_a_run_whose_trace_is_not_read() {
    let folder = tempfile::tempdir().unwrap();
    let [scenario, pipe] = ["s", "pipe"].map(|name| folder.path().join(name));
    fs::write(&scenario, format!("{MODE_A}{ENDLESS}")).unwrap();
    rustix::fs::mkfifoat(rustix::fs::CWD, &pipe, rustix::fs::Mode::RWXU).unwrap();
    let child = command("run -q --card model -o", &[&pipe, &scenario]).spawn().unwrap();
    let mut stalled = fs::File::open(&pipe).unwrap();
    stalled.read_exact(&mut [0]).unwrap();
    kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.signal(), Some(Signal::TERM.as_raw()));
    assert!(String::from_utf8_lossy(&output.stdout).contains(" downlink: "));
}

#[test]
fn a_trace_that_cannot_be_written_is_an_error_in_the_report() {
    let folder = tempfile::tempdir().unwrap();
    let report = folder.path().join("r.xml");
    // The first fails when the trace is finished, and the second on the way.
    for steps in ["", ENDLESS] {
        let run = command("run -q --card model - -o /dev/full --junit", &[&report]);
        let ran = fed(run, format!("{MODE_A}{steps}").as_bytes()).failed(2, &["No space"]);
        assert!(ran.out.contains(" downlink: ") && ran.err.lines().count() == 1, "{ran:?}");
        let xml = fs::read_to_string(&report).unwrap();
        assert!(xml.contains(r#"<error message="cannot write /dev/full: No space"#), "{xml}");
    }
}

#[test]
fn a_failed_run_keeps_an_older_trace_and_its_own() {
    let folder = tempfile::tempdir().unwrap();
    let [trace, own] = ["t.pcapng", "t.failed.pcapng"].map(|name| folder.path().join(name));
    let run = |steps: &str| fed(command("run --card model - -o", &[&trace]), steps.as_bytes());
    run("tmc activate\nexpect nothing").failed(1, &[]);
    let older = fs::read(&trace).unwrap();
    run("wiat 1s").failed(2, &[]);
    assert!(!own.exists());
    run(&format!("{MODE_A}dl drb=1 size=900\nexpect nothing")).failed(1, &["t.failed.pcapng"]);
    assert_eq!(fs::read(&trace).unwrap(), older);
    assert_whole(&own);
    run(MODE_A).passed();
    assert_ne!(fs::read(&trace).unwrap(), older);
}

#[test]
fn no_control_character_of_a_name_reaches_the_terminal() {
    let folder = tempfile::tempdir().unwrap();
    let path = |end: &str| folder.path().join(format!("a\x1b]0;b\x07\r\u{9b}\x7f{end}"));
    let [scenario, bad, capture, absent] = ["s", "bad", "c", "absent/x"].map(path);
    fs::write(&scenario, "expect ul").unwrap();
    fs::write(&bad, "wiat").unwrap();
    fs::copy(example("sample.pcap"), &capture).unwrap();
    for ran in [
        ueloop("run --card model", &[&scenario, &bad, &capture, &absent]),
        ueloop("run --card model --json", &[&scenario, &scenario]),
        ueloop("run --card model -o", &[&absent, &scenario]),
        ueloop("run --dut true", &[&scenario]),
        ueloop("loop --card model", &[&capture]),
        ueloop("loop --card model", &[&bad]),
        ueloop("loop", &[&capture, &capture]),
    ] {
        let all = ran.out + &ran.err;
        assert!(
            all.contains(".tmp") && !all.contains(|c: char| c.is_control() && c != '\n'),
            "{all:?}"
        );
    }
}
