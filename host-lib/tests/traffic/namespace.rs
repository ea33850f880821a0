//! Runs a test in a network namespace of its own, which has only a loopback interface.

use std::io::Write;
use std::process::Command;

const INSIDE: &str = "UELOOP_TEST_IN_NAMESPACE";

/// Fails where `CI` is set. Elsewhere it says, past the harness's capture of output, that a test was
/// left out.
pub fn cannot_run(test: &str, why: &str) {
    let reason = format!("this machine cannot run {test}: {why}");
    assert!(std::env::var_os("CI").is_none(), "{reason}");
    let line = format!("SKIPPED: {reason}\n");
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

/// Runs `body` in a new process of the test that is called `test`, as root of the namespace.
pub fn enter(test: &str, body: impl FnOnce()) {
    if std::env::var_os(INSIDE).is_some() {
        ip("link set lo up");
        return body();
    }
    let unshare = || {
        let mut command = Command::new("unshare");
        let is_root = rustix::process::geteuid().is_root();
        command.arg("--net").args((!is_root).then_some("--map-root-user"));
        command
    };
    match unshare().args(["busybox", "ip", "link", "set", "lo", "up"]).output() {
        Ok(tried) if tried.status.success() => {}
        Ok(tried) => return cannot_run(test, String::from_utf8_lossy(&tried.stderr).trim()),
        Err(error) => return cannot_run(test, &format!("unshare: {error}")),
    }
    let mut command = unshare();
    command.arg(std::env::current_exe().unwrap()).env(INSIDE, "1");
    let output = command.args(["--exact", test, "--include-ignored"]).output().unwrap();
    let [out, errors] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    assert!(out.contains("test result: ok. 1 passed"), "{out}{errors}");
}

pub fn ip(arguments: &str) {
    let status = Command::new("busybox").arg("ip").args(arguments.split(' ')).status().unwrap();
    assert!(status.success(), "ip {arguments}");
}

#[test]
fn a_test_that_cannot_run_fails_in_ci_and_is_a_visible_skip_elsewhere() {
    let without_unshare = |ci: Option<&str>| {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.env("PATH", "/nowhere").env_remove("CI").envs(ci.map(|value| ("CI", value)));
        let test = "serve_peers::a_route_that_refuses_segments_gets_single_datagrams";
        let output = command.args(["--exact", test, "--include-ignored"]).output().unwrap();
        (output.status.success(), String::from_utf8(output.stderr).unwrap().contains("SKIPPED"))
    };
    assert_eq!([None, Some("true")].map(without_unshare), [(true, true), (false, false)]);
}
