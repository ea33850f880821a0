//! `ueloop probe --test`.

use std::fs;

use crate::{command, fed, ueloop};

#[test]
fn the_simulated_card_passes_each_step_and_leaves_a_report() {
    let dir = tempfile::tempdir().unwrap();
    let mut command = command("probe --test --card sim --json", &[]);
    command.current_dir(&dir);
    let ran = fed(command, b"").passed();
    let json = &ran.json()[0];
    let steps = json["steps"].as_array().unwrap();
    assert!(steps.len() == 15 && steps.iter().all(|step| step["verdict"] == "passed"), "{json}");
    // The reference host answers in 800 ns, give or take 200.
    let latency = json["latency"]["latency_ns"].as_u64().unwrap();
    assert!((760..=880).contains(&latency) && json["latency"]["read_budget_kib"] == 16, "{json}");
    let report = fs::read_to_string(dir.path().join("ueloop-report.txt")).unwrap();
    let advice = format!("--latency-ns {latency} ");
    for words in [&advice, "in simulated time", "link_busy", "kernel", "took memory for the rings"]
    {
        assert!(report.contains(words), "no `{words}` in:\n{report}");
    }
    assert!(!ran.err.contains("ueloop_driver"));
}

#[test]
fn a_missing_card_fails_at_the_first_step_with_its_remedy() {
    let dir = tempfile::tempdir().unwrap();
    let report = dir.path().join("report");
    let ran = ueloop("probe --test ffff:ff:1f.7 -o", &[&report]).failed(3, &["at the step `host`"]);
    assert!(ran.out.starts_with("FAILED  host") && ran.out.contains("/sys/bus/pci/rescan"));
    assert!(
        !ran.out.contains("registers") && fs::read_to_string(report).unwrap().contains(&ran.out)
    );
}

#[test]
fn what_cannot_be_tested_is_bad_usage() {
    ueloop("probe --test --card model", &[]).failed(2, &["no registers or DMA"]);
    ueloop("probe --card sim", &[]).failed(2, &["--test"]);
    ueloop("probe --test --card sim --read-budget 33", &[]).failed(2, &["33"]);
    ueloop("probe --test --card sim -o /no/such/report", &[]).failed(2, &["/no/such/report"]);
}
