//! `ueloop loop`.

use std::path::Path;

use serde_json::json;
use ueloop::capture::Capture;
use ueloop::tmc::hex::Hex;

use crate::{Ran, command, example, fed, sample, ueloop};

fn sample_packets() -> Vec<Vec<u8>> {
    sample::frames().into_iter().map(|frame| frame[14..].to_vec()).collect()
}

#[track_caller]
fn assert_returned(ran: &Ran, packets: &[Vec<u8>]) {
    let returned: Vec<_> = ran.events("ul").iter().map(|event| event["hex"].clone()).collect();
    assert_eq!(returned, packets.iter().map(|sdu| json!(Hex(sdu).to_string())).collect::<Vec<_>>());
    let count = packets.len();
    let summary = json!({"event": "summary", "dl": count, "ul": count, "counted": 0, "held": 0, "dropped": 0});
    assert_eq!(ran.timeless().last(), Some(&summary));
}

fn returns_whole_and_scaled(capture: &Path, packets: &[Vec<u8>]) {
    assert_returned(&ueloop("loop --json", &[&capture]).passed(), packets);
    let scaled: Vec<Vec<u8>> =
        packets.iter().map(|sdu| sdu.iter().copied().cycle().take(300).collect()).collect();
    assert_returned(&ueloop("loop --json --ul-size 300", &[&capture]).passed(), &scaled);
}

#[test]
fn the_sample_returns_through_the_logic_whole_and_scaled() {
    returns_whole_and_scaled(&example("sample.pcap"), &sample_packets());
}

#[test]
#[ignore = "needs ../shared"]
fn shared_n3_capture_returns_its_42_downlink_packets() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/captures/n3_example.pcap");
    let (mut capture, mut packets) = (Capture::open(&path).unwrap(), Vec::new());
    while let Some(packet) = capture.next_packet().unwrap() {
        packets.push(packet.sdu.to_vec());
    }
    assert_eq!(packets.len(), 42);
    returns_whole_and_scaled(&path, &packets);
    assert!(ueloop("loop", &[&path]).err.contains("left out 50 of 92"));
}

#[test]
fn mode_b_waits_for_its_delay_and_follows_the_rules() {
    // QFI 9 by default, and 6 for TCP.
    let rules = "01000631310101ff09 0200072131023006 0106";
    let ran = ueloop("loop --json --delay 255", &[&example("sample.pcap"), &"--qos-rules", &rules]);
    let ran = ran.passed();
    assert_returned(&ran, &sample_packets());
    let uplink = ran.events("ul");
    assert_eq!(uplink.iter().map(|ul| &ul["qfi"]).collect::<Vec<_>>(), [9, 9, 6, 6, 6, 9, 9, 9]);
    assert!((255_000_000_000..255_002_000_000).contains(&uplink[0]["time_ns"].as_u64().unwrap()));
}

#[test]
fn pacing_keeps_the_spacing_of_a_capture_from_standard_input() {
    let capture = std::fs::read(example("sample.pcap")).unwrap();
    let times: Vec<_> = fed(command("loop --json --pace -", &[]), &capture)
        .passed()
        .events("ul")
        .iter()
        .map(|ul| ul["time_ns"].as_u64().unwrap() / 1000)
        .collect();
    assert_eq!(times.len(), 8);
    let is_kept = |pair: &[u64]| (pair[1] - pair[0]).abs_diff(sample::SPACING_US.into()) < 5;
    assert!(times.windows(2).all(is_kept), "{times:?}");
}

#[test]
fn pacing_cuts_a_gap_of_years_to_a_day() {
    let mut capture = std::fs::read(example("sample.pcap")).unwrap();
    let last_record = capture.len() - sample::frames()[7].len() - 16;
    capture[last_record + 3] = 0x10;
    let ran = fed(command("loop --json --pace --card model -", &[]), &capture).passed();
    assert!(ran.err.contains("cut to one"), "{}", ran.err);
    assert_eq!(ran.events("ul")[7]["time_ns"], 86_400_120_000_000_u64);
}

#[test]
fn options_of_the_wrong_mode_are_refused() {
    for options in
        ["--mode a --delay 1", "--mode b --ul-size 9", "--ul-size 1521", "--qos-rules 01"]
    {
        let ran = ueloop(&format!("loop {options}"), &[&example("sample.pcap")]).failed(2, &["--"]);
        assert_eq!(ran.out, "");
    }
}

#[test]
fn waveforms_and_a_trace_are_written_but_never_over_the_input() {
    let folder = tempfile::tempdir().unwrap();
    let [input, trace, waves] =
        ["in.pcap", "t.pcapng", "w.vcd"].map(|name| folder.path().join(name));
    let original = std::fs::read(example("sample.pcap")).unwrap();
    std::fs::write(&input, &original).unwrap();
    for option in ["-o", "--vcd"] {
        ueloop("loop", &[&input, &option, &input]).failed(2, &["in.pcap"]);
    }
    ueloop("loop", &[&input, &"-o", &trace, &"--vcd", &trace]).failed(2, &["two outputs"]);
    ueloop("loop --card model", &[&input, &"--vcd", &waves]).failed(2, &["no waveforms"]);
    assert_eq!(std::fs::read(&input).unwrap(), original);

    ueloop("loop", &[&input, &"-o", &trace, &"--vcd", &waves]).passed();
    assert!(std::fs::read_to_string(&waves).unwrap().contains("rq_tdata"));
    assert_returned(&ueloop("loop --json --card model", &[&trace]).passed(), &sample_packets());
}
