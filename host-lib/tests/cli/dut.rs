//! `ueloop run --dut`, `--inputs` and `--suite`.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::{Ran, command, example, fed, ueloop};

const CLOSED: &str = "# TS 38.509 5.3.4.1: a test\ntmc activate\nexpect tmc 0f85\n\
                      drb add 1\ntmc close\nexpect tmc 0f81\n";
const UPLINK: &str = r#"{"event":"ul","drb":1,"rat":"nr","hex":"61"}"#;

/// A program that answers ACTIVATE and CLOSE, runs `on_dl` for each SDU, and takes all else in silence.
fn program(on_dl: &str) -> String {
    format!(
        r#"id=0; while read -r line; do id=$((id + 1)); case $line in
           *'"hex":"0f84'*) echo '{{"event":"tmc","hex":"0f85"}}';;
           *'"hex":"0f80'*) echo '{{"event":"tmc","hex":"0F 81","time_ns":1}}';;
           *'"dl"'*) {on_dl};; esac; echo "{{\"event\":\"done\",\"id\":$id}}"; done"#
    )
}

fn answering(lines: &str) -> String {
    program(&format!("echo '{lines}'"))
}

fn play_on(program: &str, options: &str, scenario: &str) -> Ran {
    fed(command(&format!("run {options} - --dut"), &[&program]), scenario.as_bytes())
}

fn verdict(program: &str, scenario: &str) -> String {
    let ran = play_on(program, "--json", scenario);
    let verdict = &ran.events("verdict")[0];
    format!("{} {}", verdict["verdict"].as_str().unwrap(), verdict["reason"])
}

fn inputs(ran: &Ran) -> Vec<&str> {
    ran.out.lines().filter(|line| line.starts_with(r#"{"id":"#)).collect()
}

#[test]
fn every_step_has_its_input() {
    const LONG_FORM: &str =
        "21310121 20 20010db8000000000000000000000002 ffffffffffffffffffffffffffffffff";
    let tft = LONG_FORM.replace(' ', "");
    let steps = [
        ("drb add 1", r#""drb-add","drb":1,"rat":"nr","session":1"#),
        ("tmc activate", r#""tmc","hex":"0f8400""#),
        ("dl drb=1 hex=616263", r#""dl","drb":1,"rat":"nr","hex":"616263""#),
        ("wait 1ms", r#""wait","ns":1000000"#),
        (
            "session 2 type=ip address=10.0.0.1,2001:db8::/48 qos-rules=01000631310101ff09",
            r#""session","session":2,"type":"ip","address":["10.0.0.1","2001:db8::/48"],"qos_rules":"01000631310101ff09""#,
        ),
        ("rrc reconfigure", r#""rrc-reconfigure""#),
        (
            "drb add 2 rat=lte session=2 qfi=3,4 default ul-header=no teid=7",
            r#""drb-add","drb":2,"rat":"lte","session":2,"qfi":[3,4],"default":true,"ul_header":false,"teid":7"#,
        ),
        ("rrc complete", r#""rrc-complete""#),
        ("drb tunnel 2 ul-teid=9", r#""drb-tunnel","drb":2,"rat":"lte","ul_teid":9"#),
        ("stats reset", r#""stats","reset":true"#),
        (
            "generate drb=2 udp=10.0.0.1:1,10.0.0.2:2 rate=5",
            r#""generate","drb":2,"rat":"lte","udp":"10.0.0.1:1,10.0.0.2:2","rate":5,"size":64"#,
        ),
        ("generate stop", r#""generate-stop""#),
        ("drb map 2 qfi=5", r#""drb-map","drb":2,"rat":"lte","qfi":[5]"#),
        ("drb unmap 2 qfi=5", r#""drb-unmap","drb":2,"rat":"lte","qfi":[5]"#),
        (
            "dl drb=2 qfi=3 rdi rqi size=1",
            r#""dl","drb":2,"rat":"lte","qfi":3,"rdi":true,"rqi":true,"hex":"00""#,
        ),
        ("drb release 2", r#""drb-release","drb":2,"rat":"lte""#),
        ("t3583 2s session=2", r#""t3583","ns":2000000000,"session":2"#),
        ("session release 2", r#""session-release","session":2"#),
        ("rat lte", r#""rat","rat":"lte""#),
        ("drb add 3", r#""drb-add","drb":3,"rat":"lte","eps_bearer":7"#),
        (
            &format!("eps-bearer 6 pdn=2 tft={tft}"),
            &format!(r#""eps-bearer","eps_bearer":6,"pdn":2,"tft":"{tft}""#),
        ),
        ("eps-bearer release 6", r#""eps-bearer-release","eps_bearer":6"#),
        ("mrb add mtch=1/2/3", r#""mrb-add","mtch":"1/2/3""#),
        ("mrb release mtch=1/2/3", r#""mrb-release","mtch":"1/2/3""#),
        ("dl g-rnti=5 size=1", r#""dl","g_rnti":5,"hex":"00""#),
        ("dl pscch size=1", r#""dl","pscch":true,"hex":"00""#),
        ("dl esm size=1", r#""dl","esm":true,"hex":"00""#),
        ("rrc suspend", r#""rrc-suspend""#),
        ("rrc resume", r#""rrc-resume""#),
        ("rrc release", r#""rrc-release""#),
        ("rrc connect", r#""rrc-connect""#),
        ("at AT+CATM?", r#""at","text":"AT+CATM?""#),
        ("uplink pause", r#""uplink-pause""#),
        ("uplink resume", r#""uplink-resume""#),
        ("capability fr2=no", r#""capability","fr2":false"#),
        (
            "ss-rsrpb ssb=3 rsrpb=70,72 period=120ms reports=infinity",
            r#""ss-rsrpb","ssb":3,"rsrpb":[70,72],"period_ns":120000000,"reports":"infinity""#,
        ),
        ("transmit period=2ms", r#""transmit","period_ns":2000000"#),
        ("layer2-id low-first", r#""layer2-id","order":"low-first""#),
        ("ue 3", r#""ue","ue":3"#),
        ("power-off", r#""power-off","ue":3"#),
    ];
    let scenario: String = steps.iter().map(|(step, _)| format!("{step}\n")).collect();
    let expected =
        steps.iter().zip(1..).map(|((_, input), id)| format!(r#"{{"id":{id},"input":{input}}}"#));
    let expected: Vec<_> = expected.collect();

    let folder = tempfile::tempdir().unwrap();
    let log = folder.path().join("log");
    play_on(&format!("tee {} | {{ {}; }}", log.display(), program(":")), "-q", &scenario).passed();
    assert_eq!(fs::read_to_string(log).unwrap().lines().collect::<Vec<_>>(), expected);
    for card in ["model", "sim"] {
        let ran = fed(command("run - --inputs --json --card", &[&card]), scenario.as_bytes());
        assert_eq!(inputs(&ran.passed()), expected, "{card}");
    }
}

#[test]
fn a_test_vector_has_each_event_behind_its_input_and_all_time_as_waits() {
    let scenario = "tmc activate mode=b\ndrb add 1\ntmc close mode=b delay=2\n\
                    dl drb=1 size=1 count=2 every=500ms\nexpect tmc 0f85\nexpect tmc 0f81\n\
                    expect ul count=2\ndl drb=1 size=1 count=2";
    for card in ["model", "sim"] {
        let lines = fed(command("run - --inputs --json --card", &[&card]), scenario.as_bytes());
        let lines = lines.passed().json();
        let name = |line: &Value| line.get("input").unwrap_or(&line["event"]).to_string();
        let mut names: Vec<_> = lines.iter().map(name).collect();
        names.dedup_by(|one, next| one == next && one.contains("wait"));
        let order = "tmc tmc drb-add tmc tmc dl wait dl wait ul ul dl ul dl ul summary";
        assert_eq!(names.join(" ").replace('"', ""), order, "{card}");
        let waited: u64 = lines.iter().filter_map(|line| line["ns"].as_u64()).sum();
        assert!((2_000_000_000..2_010_000_000).contains(&waited), "{card}: {waited}");
    }
}

#[test]
fn a_failure_gives_the_clause_and_what_was_sent_expected_and_came() {
    let fails = |answer: &str, checks: &str, messages: &[&str]| {
        let scenario = format!("{CLOSED}dl drb=1 hex=6162\n{checks}");
        play_on(&answering(answer), "-q", &scenario).failed(1, messages)
    };
    let parts = [
        "<stdin>:8:1:",
        "clause:   TS 38.509 5.3.4.1\n",
        r#"{"id":4,"input":"dl","drb":1,"rat":"nr","hex":"6162"}"#,
        "expected: ul hex=6162",
        "came:     ul drb=1 rat=nr  1 octet 61",
    ];
    let ran = fails(UPLINK, "expect ul hex=6162", &parts);
    assert!(ran.out.contains("TS 38.509 5.3.4.1              0       1        0"), "{}", ran.out);
    fails("", "expect ul", &["came:     nothing"]);
    fails(UPLINK, "expect ul drb=2", &["its drb is `1`, and not `2`"]);
    fails(UPLINK, "expect ul count=2", &["after 1 nothing came"]);
    fails(UPLINK, "expect nothing", &["expected nothing, but got ul"]);
    fails(r#"{"event":"service-request"}"#, "expect no service-request", &["got service-request"]);
    fails(r#"{"event":"tmc","hex":"0f"}"#, "expect ul", &["tmc (malformed)  0f"]);
    play_on(&program(":"), "-q", "tmc activate\nexpect tmc 0f85\ndrb add 1\ntmc close\ntmc open\nexpect tmc 0f81\nexpect tmc 0f83")
        .failed(1, &["clause:   TS 38.509 5.3.3"]);
}

#[test]
fn only_what_the_standards_require_is_checked() {
    let (silent, unmet) = (program(":"), "dl drb=1 size=1\nexpect ul");
    let own = "expect drop\nexpect warning\nexpect account dl=9\nexpect ue-function beamlock\n\
               expect no ignored\nexpect refused drb add 1\n";
    assert_eq!(verdict(&silent, &format!("{CLOSED}{own}")), "passed null");
    for known in [own, "tmc 1f82\n"] {
        assert!(verdict(&silent, &format!("{CLOSED}{known}{unmet}")).starts_with("failed"));
    }
    let nine_drbs: String = (2..=9).map(|id| format!("drb add {id}\n")).collect();
    for (open, clause) in [
        ("tmc close", "5.3.2.1"),
        ("tmc 0f 80", "6.3.1"),
        ("tmc open\ntmc open", "5.4.5.3"),
        ("tmc deactivate\ntmc deactivate", "5.3.3.2"),
        ("tmc open\ntmc close mode=b\nrrc release", "5.4.4.11"),
        (&format!("tmc open\n{nine_drbs}tmc close"), "5.4.2.3"),
        ("rrc suspend", "5.3.4.2A.2"),
    ] {
        let passed = verdict(&silent, &format!("{CLOSED}{open}\n{unmet}"));
        assert!(passed.starts_with("passed") && passed.contains(clause), "{open}: {passed}");
        let again = format!("{CLOSED}{open}\n{unmet}\npower-off\n{CLOSED}{unmet}");
        assert!(verdict(&silent, &again).starts_with("failed"), "{open}");
    }
    // A UE need not answer this ACTIVATE, but one that does is in test mode.
    let late =
        format!("drb add 1\ntmc activate\nexpect tmc 0f85\ntmc close\nexpect tmc 0f81\n{unmet}");
    assert!(verdict(&silent, &late).starts_with("failed"));
    assert!(verdict(&silent.replace("0f84", "none"), &late).starts_with("skipped"));
}

#[test]
fn order_counts_within_a_drb_and_not_between_two() {
    let uplinks = [UPLINK.replace(":1,", ":2,"), UPLINK.into(), UPLINK.replace("61", "62")];
    let three = answering(&uplinks.join("\n"));
    let checks = |first, second| {
        format!(
            "{CLOSED}dl drb=1 size=1\nexpect ul drb=1 hex={first}\nexpect ul drb=1 hex={second}\nexpect ul drb=2\nexpect nothing"
        )
    };
    assert_eq!(verdict(&three, &checks(61, 62)), "passed null");
    assert!(verdict(&three, &checks(62, 61)).starts_with("failed"));
}

fn is_running(pid: &str) -> bool {
    fs::read_to_string(format!("/proc/{}/stat", pid.trim())).is_ok_and(|stat| !stat.contains(") Z"))
}

#[test]
fn a_program_that_misbehaves_gets_an_error_and_is_ended_with_its_children() {
    let folder = tempfile::tempdir().unwrap();
    let pid = folder.path().join("pid");
    for (misdeed, message) in [
        ("exit 7", "ended (exit status: 7)"),
        ("kill -SEGV $$", "SIGSEGV"),
        ("trap '' TERM; sleep 600", "hangs"),
        (&format!("yes '{UPLINK}'"), "floods"),
        ("yes ''", "floods"),
        ("yes | tr -d '\\n'", "over 65536 octets"),
        ("printf 'hello \\033[2J\\377\\n'", "not a JSON object"),
        (r#"echo '{"event":"done","id":9}'"#, "`id` must be 4"),
        (r#"echo '{"event":"uplink"}'"#, "`event` must be"),
        (r#"echo '{"event":"ul","drb":1,"hex":"6"}'"#, "two hex digits"),
        (r#"echo '{"event":"ul","drb":33,"hex":"61"}'"#, "33"),
    ] {
        let start = format!("sleep 600 & echo $! >{}; seq 50000 >&2", pid.display());
        let timeout = if message == "hangs" { 2 } else { 60 };
        let options = format!("-q --dut-timeout {timeout}");
        let scenario = format!("{CLOSED}dl drb=1 size=1");
        let ran = play_on(&format!("{start}; {}", program(misdeed)), &options, &scenario);
        let ran = ran.failed(3, &[message, "<stdin>:7:1", "5.3.4.1", "    49999\n    50000\n"]);
        assert!(ran.err.len() < 2000 && !ran.err.contains('\x1b'), "{}", ran.err);
        let pid = fs::read_to_string(&pid).unwrap();
        let pause = |_: &u32| std::thread::sleep(std::time::Duration::from_millis(10));
        assert!((0..1000).inspect(pause).any(|_| !is_running(&pid)), "{misdeed}");
    }
}

#[test]
fn a_program_that_never_answers_gets_only_three_scenarios() {
    let ran = ueloop("run -q --suite --dut", &[&"./no-such-program"]).failed(3, &["not found"]);
    assert!(ran.out.contains("0 passed, 3 failed"), "{}", ran.out);
}

#[test]
fn the_table_and_junit_count_by_clause() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, text: String| {
        fs::write(folder.path().join(name), text).unwrap();
        folder.path().join(name)
    };
    let passing = file("p", CLOSED.into());
    let failing = file("f", format!("{CLOSED}expect ul"));
    let skipped = file("s", CLOSED.replace("5.3.4.1", "5.10") + "dl drb=1 size=1");
    let lacking = answering(r#"{"event":"unsupported","id":4,"reason":"no data"}"#);
    let report = folder.path().join("report.xml");
    let ran =
        ueloop("run -q --junit", &[&report, &"--dut", &lacking, &skipped, &passing, &failing]);
    let table = "TS 38.509 5.3.4.1              1       1        0\n\
                 TS 38.509 5.10                 0       0        1\n\n1 passed, 1 failed, 1 skipped\n";
    assert!(ran.status == 1 && ran.out.ends_with(table), "{}", ran.out);
    let xml = fs::read_to_string(&report).unwrap();
    for part in [
        r#"<testsuite name="TS 38.509 5.3.4.1" tests="2" failures="1" errors="0""#,
        r#"<testsuite name="TS 38.509 5.10" tests="1" failures="0""#,
        r#"<skipped message="`dl drb=1 size=1` in line 7 is unsupported: no data""#,
        "came:     nothing",
    ] {
        assert!(xml.contains(part), "no {part} in {xml}");
    }
    let ran = ueloop("run --json --dut", &[&lacking, &skipped]).failed(0, &["nothing was checked"]);
    let row = json!({"event": "clause", "time_ns": 0, "clause": "TS 38.509 5.10",
                     "passed": 0, "failed": 0, "skipped": 1, "errors": 0});
    assert_eq!(ran.events("clause"), [row]);
}

#[test]
fn the_suite_is_built_in_and_can_be_written_out() {
    let folder = tempfile::tempdir().unwrap();
    let elsewhere = |words| {
        let mut command = command(words, &[]);
        command.current_dir(&folder);
        fed(command, b"")
    };
    let count = example("../conformance").read_dir().unwrap().count();
    assert_eq!(elsewhere("suite").passed().out.lines().count(), count);
    assert!(
        elsewhere("run -q --card model --suite fault-delay")
            .passed()
            .out
            .ends_with("2 of 2 scenarios passed\n")
    );
    elsewhere("run --suite nonesuch").failed(2, &["`nonesuch`"]);
    elsewhere("suite --out .").passed();
    for name in ["adapters/machine.c", "conformance/fault-delay-expiry.ueloop"] {
        assert_eq!(
            fs::read(folder.path().join(name)).unwrap(),
            fs::read(example("..").join(name)).unwrap()
        );
    }
    fs::write(folder.path().join("adapters/mode_a.py"), "mine").unwrap();
    elsewhere("suite --out .").failed(2, &["mode_a.py differs"]);
}

/// Starts quicker than `python3`, which may be a script that looks for a version.
fn python(adapter: &str) -> String {
    let mut python = std::process::Command::new("python3");
    let path = python.args(["-c", "import sys; print(sys.executable)"]).output().unwrap().stdout;
    let script = example("../adapters").join(adapter);
    format!("'{}' -S '{}'", String::from_utf8(path).unwrap().trim(), script.display())
}

fn passed_of(names: &str, adapter: &str) -> u64 {
    let ran = ueloop(&format!("run -q --json --dut-timeout 60 --suite {names}--dut"), &[&adapter]);
    ran.passed().events("verdicts")[0]["passed"].as_u64().unwrap()
}

#[test]
#[ignore = "needs Python"]
fn the_adapters_in_python_pass_what_they_support() {
    assert!(passed_of("", &python("mode_a.py")) >= 15);
    let faultless = python("faulty.py");
    assert!(passed_of("", &faultless) >= 40);
    for clock in ["--slow-clock", "--fast-clock"] {
        let timed = "delay 5.3.3-open 8.1.1.2.3 8.1.5.2.2 9.1.7 ";
        assert_eq!(passed_of(timed, &format!("{faultless} {clock}")), 8);
    }
}

#[test]
#[ignore = "needs Python"]
fn each_fault_is_caught_by_a_scenario_that_names_its_clause() {
    let adapter = python("faulty.py");
    let list = std::process::Command::new("sh").arg("-c").arg(format!("{adapter} --list")).output();
    let list = String::from_utf8(list.unwrap().stdout).unwrap();
    assert!(list.lines().count() >= 20);
    for line in list.lines() {
        let [fault, _, standard, clause, name] = line.split_whitespace().collect::<Vec<_>>()[..]
        else {
            panic!("{line}")
        };
        let scenario = example(&format!("../conformance/{name}.ueloop"));
        let ran =
            ueloop("run -q --dut-timeout 60 --dut", &[&format!("{adapter} {fault}"), &scenario]);
        let ran = ran.failed(if fault == "crash-at-expiry" { 3 } else { 1 }, &[]);
        let named = ran.err.lines().find_map(|line| line.strip_prefix("  clause:")).unwrap();
        let of_standard = named.split("TS ").find(|part| part.starts_with(standard)).unwrap();
        assert!(of_standard.split([' ', ',']).any(|one| one == clause), "{fault}: {named}");
    }
    for entry in example("../conformance").read_dir().unwrap() {
        let name = entry.unwrap().file_name();
        let name = Path::new(&name).file_stem().unwrap().to_str().unwrap();
        assert!(!name.starts_with("fault-") || list.contains(name), "no fault for {name}");
    }
}
