//! IEs and messages, pasted into scenarios and commands.

use crate::{play, ueloop};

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
