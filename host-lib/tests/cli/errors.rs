//! A bad line gets its file, line, column and a hint, before any step runs.

use std::io::Write;
use std::process::{Command, Stdio};

use flate2::Compression;
use flate2::write::GzEncoder;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use ueloop::scenario::{Player, Scenario};
use ueloop::{Card, CardKind, Event, Options};

use crate::{MODE_A, Ran, example, fed, play, ueloop};

#[test]
fn each_mistake_is_placed_and_has_a_hint() {
    for (line, column, message) in [
        ("wiat 1s", 1, "did you mean `wait`?"),
        ("drb ad 2", 5, "did you mean `add`?"),
        ("drb add", 8, "identity is missing"),
        ("drb add 33", 9, "1 to 32"),
        ("drb add 2 defualt", 11, "did you mean `default`?"),
        ("drb add 1", 1, "already established"),
        ("drb map 1 qfi=1,64", 17, "0 to 63"),
        ("dl drb=1 szie=4", 10, "did you mean `size=`?"),
        ("dl drb=1 size=0", 15, "1 to 9216"),
        ("dl drb=1 size=9217", 15, "1 to 9216"),
        ("dl drb=1 size=4 size=5", 17, "given twice"),
        ("dl drb=1 size=4 hex=01", 17, "cannot go with"),
        ("dl drb=1 size=1 count=1000000001", 23, "1 to 1000000000"),
        ("dl drb=1 size=1 count=99999999999999999999", 23, "too large"),
        ("dl drb=1 hex=01 0g", 18, "not a hex digit"),
        ("dl drb=1 hex=012", 14, "not whole octets"),
        ("dl drb=1 hex= count=2", 14, "1 to 9216"),
        ("dl drb=1", 9, "data is missing"),
        ("dl size=1", 10, "source is missing"),
        ("dl drb=1 rqi size=1", 10, "only goes with `qfi=`"),
        ("dl esm udp=10.0.0.1:1,[::1]:2", 12, "IPv4 and the other IPv6"),
        ("dl esm capture=\"no such.pcap\"", 17, "no such.pcap"),
        ("dl esm capture=\"open", 16, "never closed"),
        ("session 1 qos-rules=0100", 21, "cut short"),
        ("session 1 address=10.0.0.0/33", 28, "0 to 32"),
        ("rrc complete", 1, "no RRC reconfiguration"),
        ("mrb add mtch=1/2", 14, "AREA/MCH/LCID"),
        ("tmc close mode=z", 16, "mode"),
        ("wait 5", 6, "us, ms or s"),
        ("\twait 86401s # 一日", 7, "limit is 86400s"),
        ("expect drop reason=noloop", 20, "did you mean `no-loop`?"),
        ("expect nothing more", 16, "nothing more belongs"),
        ("\x1b[32mwait 1s", 1, "escape code"),
        ("é = 1", 1, "a step must come here"),
    ] {
        let place = format!("<stdin>:3:{column}: ");
        let ran = play(format!("drb add 1\r\ntmc 0f8400\n{line}"));
        assert_eq!(ran.failed(2, &[&place, message, "hint: "]).out, "", "{line}");
    }
}

#[test]
fn a_line_has_room_for_the_largest_sdu_and_a_longer_one_is_refused_briefly() {
    play(format!("dl sms hex={}", vec!["0xab"; 9216].join(", "))).passed();
    play(format!("dl sms hex={}", "ab".repeat(9217))).failed(2, &["9217 is out of range"]);
    let ran = play("x".repeat(1 << 20)).failed(2, &["limit of 65536 octets"]);
    assert!(ran.err.len() < 400);
}

#[test]
fn a_file_that_is_no_scenario_is_named_for_what_it_is() {
    ueloop("run", &[&example("sample.pcap")]).failed(2, &["`ueloop loop` takes captures"]);
    let mut zipped = GzEncoder::new(Vec::new(), Compression::default());
    zipped.write_all(&std::fs::read(example("sample.pcap")).unwrap()).unwrap();
    play(zipped.finish().unwrap()).failed(2, &["`ueloop loop` takes captures"]);
    ueloop("run", &[&example("")]).failed(2, &["cannot read"]);
    assert!(play("# nothing\n").passed().err.contains("has no steps"));
}

/// Runs with this much address space.
fn capped(mib: u32, words: &str, input: &[u8]) -> Ran {
    let mut shell = Command::new("sh");
    let script = format!("ulimit -v {} && exec \"$0\" {words} -q --card model", mib << 10);
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_ueloop")]);
    shell.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    fed(shell, input)
}

#[test]
fn each_limit_is_refused_under_a_memory_cap() {
    let run = |steps: &str| capped(200, "run -", steps.as_bytes());
    run("dl sms size=4000000000").failed(2, &["1 to 9216"]);
    run("dl sms size=1 count=1000000001").failed(2, &["1 to 1000000000"]);
    run(&"x".repeat(20 << 20)).failed(2, &["limit of 65536 octets"]);
    run(&"wait 1s\n".repeat(1_000_001)).failed(2, &["limit is 1000000 steps"]);
    capped(200, "run /dev/zero", b"").failed(2, &["limit of 64 MiB"]);

    let mut capture = std::fs::read(example("sample.pcap")).unwrap();
    capture[32..40].copy_from_slice(&[0xf0; 8]);
    capped(200, "loop -", &capture).failed(2, &["limit"]);
}

#[test]
fn a_long_run_is_checked_without_being_kept() {
    let traffic = "size=9216 count=40000";
    let steps = format!("{MODE_A}dl drb=1 {traffic}\nexpect ul {traffic} pattern");
    let ran = capped(200, "run -", steps.as_bytes()).passed();
    assert!(ran.out.starts_with("40000 downlink: 40000 returned"), "{}", ran.out);
}

#[test]
fn a_dl_that_can_never_fit_is_an_error_and_no_hang() {
    let steps =
        "drb add 1\ntmc activate mode=b\ntmc close mode=b delay=1\ndl drb=1 size=1\nrrc suspend";
    play(format!("{steps}\ndl drb=1 size=9216 count=8000"))
        .failed(2, &["<stdin>:6:1", "ring is full"]);
}

const PIECES: &str = "rat lte session 1 2 0x 33 qos-rules= 01000631310101ff09 eps-bearer 5 tft= drb add \
    map release default qfi= , = mrb mtch= / rrc connect power-off tmc 0f 80 84 00 close activate \
    mode= b e g transmit at AT+CCUTLE=0,1 dl drb=1 esm hex= size= udp= 1.2.3.4:5,6.7.8.9:1 count= \
    rdi rqi wait ms tick expect ul nothing no drop account refused ue-function uplink pause resume \
    \" ' “ # é \u{feff} \u{a0} \n \n \n \n \r";

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(8), ..Default::default() })]

    /// Examples are broken in a few places, so that much of each still parses and plays.
    #[test]
    fn no_text_panics(
        mode in prop::char::range('a', 'i'),
        edits in prop::collection::vec(any::<(usize, usize, u8)>(), 1..4),
    ) {
        let pieces: Vec<_> = PIECES.split(' ').collect();
        let mut text = std::fs::read(example(&format!("mode-{mode}.ueloop"))).unwrap();
        for (at, piece, how) in edits {
            let (at, piece) = (at % text.len(), pieces[piece % pieces.len()]);
            let (end, new) = match how % 4 {
                0 => (at + 1, vec![how]),
                1 => (text.len().min(at + usize::from(how / 16)), piece.into()),
                _ => (at, format!(" {piece}").into()),
            };
            text.splice(at..end, new);
        }
        match Scenario::parse("fuzz", &text, &example("")) {
            Err(error) => prop_assert!(error.line().is_some() && error.hint().is_some(), "{error}"),
            Ok(scenario) => {
                let options = Options::default().rings(1 << 14, 1 << 14);
                let mut ue = Card::open(CardKind::Model, &options).unwrap().into_ue();
                Player::new().run(&mut ue, &scenario, &mut |_: &Event| {}).ok();
                let account = ue.account();
                prop_assert!(account.ul + account.counted + account.dropped <= account.dl);
            }
        }
    }
}
