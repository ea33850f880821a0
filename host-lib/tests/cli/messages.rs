//! `ueloop tmc`, and the help.

use crate::ueloop;

#[test]
fn decoding_takes_every_spelling_of_hex() {
    let plain = ueloop("tmc decode 0f800105", &[]).passed().out;
    assert!(plain.starts_with("CLOSE UE TEST LOOP (0x80), SS to UE, TS 38.509"), "{plain}");
    assert!(plain.contains(": 5 s") && plain.ends_with("close mode=b delay=5\n"), "{plain}");
    for hex in ["0F 80 01 05", "0x0f,0x80,0x01,0x05", "0f:80:01:05"] {
        assert_eq!(ueloop(&format!("tmc decode {hex}"), &[]).out, plain);
        assert_eq!(ueloop("tmc decode", &[&hex]).out, plain);
    }
}

#[test]
fn encoding_follows_the_rat() {
    assert_eq!(ueloop("tmc encode close ul-size=1:8", &[]).out, "0f800003004020\n");
    assert_eq!(ueloop("tmc encode close ul-size=1:8 --rat LTE", &[]).out, "0f800003004000\n");
    let message = &ueloop("tmc --json encode open", &[]).json()[0];
    assert_eq!([&message["hex"], &message["name"]], ["0f82", "OPEN UE TEST LOOP"]);
}

#[test]
fn a_bad_message_is_bad_input() {
    ueloop("tmc decode 0f80", &[]).failed(2, &["cut short"]);
    ueloop("tmc decode 0f8g", &[]).failed(2, &["not a hex digit"]);
    ueloop("tmc encode clsoe", &[]).failed(2, &["did you mean `close`"]);
}

#[test]
fn help_has_examples_and_completions_know_the_options() {
    for words in ["--help", "loop --help", "run -h", "tmc decode -h", "tmc encode -h", "soak -h"] {
        assert!(ueloop(words, &[]).passed().out.contains("Example"), "{words}");
    }
    assert!(ueloop("completions bash", &[]).passed().out.contains("--ul-size"));
}
