//! IEs and messages, pasted into scenarios and commands.

use crate::{MODE_A, play, ueloop};

/// A TFT for remote port 0x2223, whose text has a quote, a comment mark and an equals sign.
const ROWS: [&str; 2] = [
    r##"0000   21 31 3d 0e 10 c0 00 02 01 ff ff ff ff 30 11 50   !1=..........0.P"##,
    r##"0010   22 23                                             "#"##,
];

fn with_tft(tft: &str) -> String {
    format!(
        "rat lte\neps-bearer 5\neps-bearer 6 tft={tft}\ndrb add 1\ndrb add 2\n\
         tmc activate mode=b\ntmc close mode=b\ndl drb=1 udp=10.0.0.2:4000,192.0.2.1:8739\n"
    )
}

#[test]
fn a_dump_in_a_step_may_have_several_lines_and_any_text() {
    let [lines, joined] = ["\n", " "].map(|between| ROWS.join(between));
    for tft in [
        joined.clone(),
        joined + " # a comment",
        lines.replace('\n', "\r\n    "),
        format!("\n{lines}"),
        format!("\"{lines}\""),
        format!("'\n{lines}\n'"),
    ] {
        assert_eq!(play(with_tft(&tft)).passed().events("ul")[0]["eps_bearer"], 6, "{tft}");
    }
}

#[test]
fn a_fault_in_or_after_a_dump_has_its_line() {
    play(with_tft(&ROWS.join(" # why\n"))).failed(2, &[":3:", "inside a dump"]);
    play(with_tft(ROWS[0])).failed(2, &[":3:", "cut short"]);
    play(with_tft(&ROWS.join("\n")) + "wiat 1s").failed(2, &[":10:", "`wait`"]);
    play("session 1 qos-rules=7a000440000140").failed(2, &["two ways", "an IEI and a length"]);
}

#[test]
fn decoding_says_what_it_stepped_over() {
    let text = ueloop("tmc decode 7e02 00000000 04 0f8400", &[]).passed().out;
    assert!(text.starts_with("Stepped over a 5GS security header\nACTIVATE TEST MODE"), "{text}");
    let json = &ueloop("tmc decode --json 27 00000000 04 0f8400", &[]).json()[0];
    assert_eq!([&json["hex"], &json["stepped_over"][0]], ["0f8400", "an EPS security header"]);
}

#[test]
fn every_step_that_takes_hex_takes_every_form() {
    let sdu = "45000024000100004011465dc63364092223";
    for form in [
        "0000: 45 00 00 24 00 01 00 00 40 11 46 5d c6 33 64 09 0010: 22 23",
        "\n0000   45 00 00 24 00 01 00 00 40 11 46 5d c6 33 64 09   E..$....@.F].3d.\r\n0010   22 23   \"#",
        "\n\t0x0000:  4500 0024 0001 0000 4011 465d c633 6409\n\t0x0010:  2223",
        "45 00 00 24 00 01 00 00 40 11 46 5d\n c6 33 64 09\r22 23",
        "4500 0024 0001 0000\n4011 465d c633 6409 2223",
        "\"45000024000100004011465d\nc63364092223\"",
        "45 0 0 24 0 1 0 0 40 11 46 5d c6 33 64 9 22 23",
        r##"b'E\x00\x00$\x00\x01\x00\x00@\x11F]\xc63d\t"#'"##,
        r##""b'E\x00\x00$\x00\x01\x00\x00@\x11F]\xc63d\t\x22#'""##,
        "{\n0x45, 0, 0, 0x24, 0, 1, 0, 0, /* E..$ */\n0x40, 0x11, 0x46, 0x5d, 0xc6, 0x33, 0x64, 9, 0x22, 0x23\n};",
    ] {
        let steps = format!("dl drb=1 hex={form} count=2 # two\nexpect ul hex={form}\n");
        let ran = play(format!("{MODE_A}{steps}expect ul hex={sdu}"));
        assert_eq!(ran.status, 0, "{form}: {}", ran.err);
    }
    for [request, reply] in [
        ["f 84 0", "f 85"],
        [r"b'\x0f\x84\x00'", r#""\x0f\x85""#],
        ["0000   0f 84 00   ...", "0000: 0f 85"],
        ["0f 84\n00", "\n0f 85"],
    ] {
        play(format!("tmc {request}\nexpect tmc {reply}")).passed();
    }
}

#[test]
fn rules_in_a_step_may_be_rows_words_or_a_whole_message() {
    let decoded =
        ueloop("rules decode 01000631310101ff09 0200082131035013c40a05", &[]).passed().out;
    for rules in [
        "01 00 06 31 31 01 01 ff 09 02 00 08 21 31\n 03 50 13 c4 0a 05",
        "01 0006 31 310101 ff 09 # the default\n\n  # SIP\n 02 0008 21 3103 5013c4 0a 05",
        " # two\nrule 1 default qfi=9 # it's the default\n\nrule 2 precedence=10 qfi=5 remote-port=5060",
        "2e0101c2 11 0014 01000631310101ff09 0200082131035013c40a05 06010001010001",
        "\"rule 1 default qfi=9; rule 2 precedence=10 qfi=5 remote-port=5060\"",
        " 'rule 1 default qfi=9 rule 2 precedence=10 qfi=5 remote-port=5060'",
        "rule 1 default qfi=9 rule 2 precedence=10 qfi=5 remote-port = 5060",
        "\r\n  RULE 1 DEFAULT QFI=9\r\n  rule 2 precedence=10 qfi=5\r\n    filter remote-port=5060",
        decoded.split_once("In words: ").unwrap().1.trim_end(),
    ] {
        let ran = play(format!(
            "session 1 qos-rules={rules} type=IPv4v6\ndrb add 1\ntmc activate mode=b\ntmc close mode=b\n\
             dl drb=1 udp=10.0.0.2:1,192.0.2.1:5060\ndl drb=1 udp=10.0.0.2:1,192.0.2.1:53"
        ));
        let uplink = ran.passed().events("ul");
        assert_eq!([&uplink[0]["qfi"], &uplink[1]["qfi"]], [5, 9], "{rules}");
    }
    assert_eq!(
        play(with_tft("precedence=1 remote-port=8739")).passed().events("ul")[0]["eps_bearer"],
        6
    );
    play("session 1 qos-rules=rule 1 default qfi=64").failed(2, &[":1:40:", "0 to 63"]);
    play("session 1 qos-rules=\r\n rule 1 default qfi=1\r\n\r\n rule 2 dleete")
        .failed(2, &[":4:9:"]);
    play("session 1 qos-rules=2e0100d324").failed(2, &["whole NAS message"]);
}

#[test]
fn what_rules_decode_prints_encodes_again() {
    for (flag, hex) in [("", "01000631310101ff09"), (" --tft", "21310a035013c4")] {
        let decoded = ueloop(&format!("rules decode{flag} {hex}"), &[]).passed().out;
        let json = &ueloop(&format!("rules decode --json{flag} {hex}"), &[]).json()[0];
        for words in [&decoded, json["words"].as_str().unwrap()] {
            assert_eq!(ueloop(&format!("rules encode{flag}"), &[&words]).passed().out.trim(), hex);
        }
    }
    ueloop("rules encode rule 1 defualt qfi=1", &[]).failed(2, &["^^^^^^^", "`default`"]);
}
