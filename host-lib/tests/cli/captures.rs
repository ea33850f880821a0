//! Small captures of the kinds that labs take, each with the right result in `cases.json`.

use std::path::{Path, PathBuf};

use serde_json::{Map, Value};

use crate::{MODE_A, command, fed, play, ueloop};

fn capture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/captures").join(name)
}

#[test]
fn each_case_gives_its_sdus_and_its_message() {
    let cases = std::fs::read(capture("cases.json")).unwrap();
    let cases: Map<String, Value> = serde_json::from_slice(&cases).unwrap();
    for (name, case) in cases {
        let (words, arguments) = match case["loop"].as_array() {
            Some(arguments) => ("loop --card model --json", arguments),
            None => ("tmc decode", case["decode"].as_array().unwrap()),
        };
        let mut command = command(words, &[]);
        command.current_dir(capture("")).args(arguments.iter().filter_map(Value::as_str));
        let ran = fed(command, b"");
        assert_eq!(ran.status, case["status"].as_i64().unwrap_or(0) as i32, "{name}: {}", ran.err);
        for (stream, text) in [("stdout", &ran.out), ("stderr", &ran.err)] {
            assert!(text.contains(case[stream].as_str().unwrap_or("")), "{name}: {text}");
        }
        if let Some(sdus) = case["sdus"].as_array() {
            let returned: Vec<_> = ran.events("ul").iter().map(|ul| ul["hex"].clone()).collect();
            assert_eq!(returned, *sdus, "{name}");
        }
    }
}

#[test]
fn what_the_lz4_command_wrote_reads_like_what_zstd_wrote() {
    let [lz4, zstd] = ["compressed.pcapng.lz4", "compressed.pcapng.zst"]
        .map(|name| ueloop("loop --card model --json", &[&capture(name)]).passed().events("ul"));
    assert_eq!((lz4.len(), lz4), (2, zstd));
}

#[test]
fn a_step_has_the_options_of_loop_and_goes_by_its_drbs_session() {
    for (session, name, keys, sizes) in [
        ("ip", "core-mixed", "tunnel=only", &[36][..]),
        ("ip", "other-port", "gtpu-port=9,2153", &[36, 49]),
        ("ip", "any-duplicates", "dedup", &[36, 49]),
        ("ipv4", "two-hops", "teid=0x90", &[36, 41]),
        ("ipv6", "two-hops", "TEID = 1, 7 to=10.45.0.0/16", &[36, 41]),
        ("ethernet", "ethernet-session", "", &[42, 50]),
        ("unstructured", "ethernet-session", "", &[42, 50]),
    ] {
        let data = format!("capture=\"{}.pcap\" {keys}", capture(name).display());
        let steps = format!("dl drb=1 {data}\nexpect ul {data}\nexpect nothing");
        let ran = play(format!("session 1 type={session}\n{MODE_A}{steps}")).passed();
        let size = |ul: &Value| ul["hex"].as_str().unwrap().len() / 2;
        assert_eq!(ran.events("ul").iter().map(size).collect::<Vec<_>>(), sizes, "{name}");
    }
    let ethernet = capture("ethernet-session.pcap");
    play(format!("{MODE_A}dl drb=1 capture=\"{}\"", ethernet.display())).failed(2, &["--session"]);
    play("dl drb=1 size=1 dedup").failed(2, &["only goes with `capture=`"]);
}

#[test]
fn mode_b_matches_the_frames_of_an_ethernet_session() {
    // QFI 9 by default, and 6 for ARP. The IEI and the length come first.
    let rules = "7a0014 01000631310101ff09 020008213103870806 0106";
    let more: [&dyn AsRef<_>; 3] = [&capture("ethernet-session.pcap"), &"--qos-rules", &rules];
    let uplink = ueloop("loop --json --session ethernet", &more).passed().events("ul");
    assert_eq!(uplink.iter().map(|ul| &ul["qfi"]).collect::<Vec<_>>(), [6, 9]);
}
