//! `ueloop run`.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{Read, Write};

use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use serde_json::json;

use crate::{MODE_A, command, example, fed, play, ueloop};

fn examples_match_the_model(card: &str) {
    for mode in 'a'..='i' {
        let scenario = example(&format!("mode-{mode}.ueloop"));
        let events = |card| ueloop("run --json --card", &[&card, &scenario]).passed().timeless();
        assert_eq!(events(card), events("model"), "mode {mode}");
    }
}

#[test]
fn each_mode_gives_the_same_events_on_sim_and_model() {
    examples_match_the_model("sim");
}

#[test]
#[ignore = "needs Verilator"]
fn each_mode_gives_the_same_events_on_verilator_and_model() {
    examples_match_the_model("verilator");
}

#[test]
fn json_has_the_documented_fields() {
    let ran = play(
        "eps-bearer 6\ndrb add 2 rat=lte eps-bearer=6\ntmc activate mode=b\ntmc close mode=b delay=1
         dl drb=2 hex=ABCD\ndl sms size=1 count=3\nrrc release\nwait 2s\nat AT+CATM?\nrrc connect
         drb add 2 eps-bearer=6\ntmc activate-beamlock beam=tx\ntmc 0f 80",
    );
    let events = ran.passed().timeless();
    let expected = [
        json!({"event": "tmc", "ue": 0, "hex": "0f81", "name": "CLOSE UE TEST LOOP COMPLETE"}),
        json!({"event": "drop", "ue": 0, "reason": "not-in-loop", "count": 3}),
        json!({"event": "service-request", "ue": 0}),
        json!({"event": "at", "ue": 0, "text": "OK"}),
        json!({"event": "ul", "ue": 0, "hex": "abcd", "drb": 2, "rat": "nr", "eps_bearer": 6}),
        json!({"event": "ue-function", "ue": 0, "name": "beamlock", "beam": "tx"}),
        json!({"event": "summary", "dl": 4, "ul": 1, "counted": 0, "held": 0, "dropped": 3}),
    ];
    let mut rest = events.iter();
    for event in &expected {
        assert!(rest.any(|found| found == event), "{event} is not in its place in {events:#?}");
    }
    let ignored = &events[events.len() - 2];
    assert!(ignored["reason"].as_str().unwrap().contains("cut short"), "{ignored}");
    assert!(ignored["clause"].as_str().unwrap().starts_with("TS 3"), "{ignored}");
}

#[test]
fn notices_need_no_expect_but_can_have_one() {
    play("tmc 0f\ndl drb=1 size=1\nexpect nothing\ntmc activate\nexpect tmc 0f85").passed();
    play("tmc 0f\nexpect ignored reason=\"CUT short\"\nexpect no ignored").passed();
    play("tmc 0f\nexpect no ignored").failed(1, &["got ignored"]);
    play("tmc 0f\nexpect ignored reason=direction").failed(1, &["its reason is"]);
    play("expect refused reason=established drb release 1").passed();
    play("expect refused drb add 1").failed(1, &["carried out"]);
}

#[test]
fn a_failed_expect_shows_what_came_and_the_first_octet_that_differs() {
    let fails = |steps: &str, messages: &[&str]| {
        let ran =
            play(format!("{MODE_A}dl drb=1 hex=01020304 count=2\n{steps}")).failed(1, messages);
        assert_eq!(ran.json().last().unwrap()["event"], "summary");
    };
    fails(
        "expect ul hex=0102ff04",
        &["<stdin>:7:1:", "01020304", "offset 2: expected ff 04, got 03"],
    );
    fails("expect ul hex=010203", &["offset 3", "4 octets, and not 3"]);
    fails("expect ul drb=2", &["its drb is `1`, and not `2`"]);
    fails("expect ul qfi=1", &["it has no qfi"]);
    fails("expect ul size=5", &["4 octets, and not 5"]);
    fails("expect ul size=4 pattern", &["offset 0"]);
    fails("expect ul count=3", &["after 2 nothing came"]);
    fails("expect tmc 0f81", &["got ul"]);
    fails("expect ul\nexpect nothing", &["expected nothing, but got ul"]);
    fails("expect account held=1", &["2 returned"]);
}

#[test]
fn an_expect_gives_up_on_a_timer_that_never_brings_its_event() {
    let reports = "ss-rsrpb ssb=1 rsrpb=70,71 reports=infinity\ntmc activate\ntmc ss-rsrpb";
    play(format!("{reports}\nexpect service-request")).failed(1, &["timer is still running"]);
}

#[test]
fn every_scenario_is_played_and_reported_whatever_the_others_do() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, text: &str| {
        fs::write(folder.path().join(name), text).unwrap();
        folder.path().join(name)
    };
    let bad = file("bad.ueloop", "wiat 1s");
    let unmet = file("<a&\"b>.ueloop", "# ]]> \x01 <it>\nexpect at <OK>");
    let (good, report) = (file("good.ueloop", MODE_A), file("report.xml", "older"));
    let ran =
        ueloop("run -q --junit", &[&report, &bad, &unmet, &good]).failed(2, &["bad.ueloop:1:1"]);
    assert!(ran.out.ends_with("1 of 3 scenarios passed\n"), "{}", ran.out);
    let xml = fs::read_to_string(&report).unwrap();
    for part in [
        r#"tests="3" failures="1" errors="1""#,
        "&lt;a&amp;&quot;b&gt;.ueloop",
        "<system-out>]]&gt; \u{fffd} &lt;it&gt;</system-out>",
        "expect at &lt;OK&gt;",
    ] {
        assert!(xml.contains(part), "no {part} in {xml}");
    }
    ueloop("run", &[&unmet, &good]).failed(1, &[]);
    ueloop("run --junit", &[&good, &good]).failed(2, &["good.ueloop"]);
}

#[test]
fn a_closed_pipe_ends_the_output_quietly_but_not_the_verdict() {
    let traffic = "drb add 1\ntmc activate\ntmc close\ndl drb=1 size=100 count";
    for (steps, status) in [("=1000000000", 0), ("=50000\nexpect nothing", 1)] {
        let mut child = command("run --card model -", &[]).spawn().unwrap();
        child.stdin.take().unwrap().write_all(format!("{traffic}{steps}").as_bytes()).unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), output.stderr.is_empty()), (Some(status), status == 0));
    }
}

#[test]
fn verdicts_and_files_do_not_depend_on_a_reader() {
    let unread = |words: &str, file: &dyn AsRef<OsStr>| {
        let (_, closed) = std::io::pipe().unwrap();
        command(words, &[file]).stdout(closed).output().unwrap().status.code()
    };
    assert_eq!(unread("probe", &"ffff:ff:1f.7"), Some(3));

    let folder = tempfile::tempdir().unwrap();
    let [plot, scenario, waves] = ["p.svg", "s.ueloop", "w.vcd"].map(|n| folder.path().join(n));
    assert_eq!(unread("bench --card model --sizes 64 --load 0 --plot", &plot), Some(0));
    assert!(plot.is_file());

    // The first steps print more than is buffered, so the closed pipe is met before the traffic.
    let steps = "wait 0s\n".repeat(5000) + "drb add 1\ntmc activate\ntmc close\ndl drb=1 size=1";
    fs::write(&scenario, steps).unwrap();
    let words = format!("run {} --vcd", scenario.display());
    ueloop(&words, &[&waves]).passed();
    let whole = fs::read(&waves).unwrap();
    assert_eq!(unread(&words, &waves), Some(0));
    assert!(fs::read(&waves).unwrap() == whole);
}

#[test]
fn a_terminal_gets_a_prompt_that_outlives_a_mistake() {
    let terminal = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
    grantpt(&terminal).and_then(|()| unlockpt(&terminal)).unwrap();
    let input = File::open(ptsname(&terminal, Vec::new()).unwrap().to_str().unwrap()).unwrap();
    let child = command("run -", &[]).stdin(input).spawn().unwrap();
    let mut terminal = File::from(terminal);
    terminal.write_all(b"tcm 0f8400\nexpect ul\ndrb release 4\ntmc 0f8400\nquit\n").unwrap();
    let output = child.wait_with_output().unwrap();
    let (out, err) =
        (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    assert!(output.status.success() && out.contains("ACTIVATE TEST MODE COMPLETE"), "{out}");
    assert_eq!((err.matches("ueloop> ").count(), err.matches("error: ").count()), (5, 3), "{err}");
}

#[test]
fn the_card_comes_from_the_option_or_the_environment() {
    let scenario = example("mode-h.ueloop");
    ueloop("run --card modle", &[&scenario]).failed(2, &["did you mean `model`"]);
    let mut run = command("run", &[&scenario]);
    run.env("UELOOP_CARD", "ffff:ff:1f.7");
    fed(run, b"").failed(3, &["ffff:ff:1f.7"]);
}

#[test]
fn no_output_becomes_a_file_named_dash() {
    let scenario = example("mode-h.ueloop");
    for option in ["-o", "--junit", "--vcd"] {
        ueloop(&format!("run {option} -"), &[&scenario]).failed(2, &["cannot be `-`"]);
    }
    ueloop("bench --card model --plot -", &[]).failed(2, &["cannot be `-`"]);
    ueloop("serve --gtpu 0 --at -", &[&scenario]).failed(2, &["cannot be `-`"]);
}
