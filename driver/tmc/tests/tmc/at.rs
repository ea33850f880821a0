//! The syntax and the responses of the AT commands.

use ueloop_tmc::Rat;

use crate::rig::Rig;

fn activated(rat: Rat) -> Rig {
    let mut rig = Rig::new(rat);
    assert_eq!(rig.at("AT+CATM=1,1"), ["OK"]);
    rig
}

#[test]
fn the_read_form_gives_back_what_was_set() {
    for (set, read) in [
        ("at+ccutle=0,0,1,2,\"00000aFFffff\"", "0,0,1,2,\"00000AFFFFFF\""),
        ("AT+CCUTLE=0,0,1,1,\"000000000000000100000001\"", "0,0,1,1,\"000101\""),
        ("AT + CCUTLE = 0, 0, 1, 0, \"\"\r\n", "0,0,1,0,\"\""),
        ("+CCUTLE=0", "0,0,1,0,\"\""),
        ("AT+CCUTLE=0,1,7,7,\"unused\"", "0,1"),
        ("AT+CCUTLE=0,1,,,,1", "0,1,,,,1"),
        ("AT+CCUTLE=0,1;+CCUTLE=1", "1"),
    ] {
        let mut rig = activated(Rat::Nr);
        assert_eq!(rig.at(set).last().unwrap(), "OK", "{set}");
        assert_eq!(rig.at("AT+CCUTLE?"), [&format!("+CCUTLE: {read}"), "OK"]);
    }
}

#[test]
fn a_bad_command_gets_a_reason_and_error() {
    let seventeen = format!("AT+CCUTLE=0,0,1,17,\"{}\"", "000001".repeat(17));
    for line in [
        "AT+CATM",
        "AT+CATM=2",
        "AT+CATM=1,2",
        "AT+CATM=1,1,1",
        "AT+CCUTLE=",
        "AT+CCUTLE=0,2",
        "AT+CCUTLE=0,0,2,1,\"000001\"",
        "AT+CCUTLE=0,0,1,2,\"000001\"",
        "AT+CCUTLE=0,0,1,1,\"00000G\"",
        "AT+CCUTLE=0,1,,,,2",
        "AT+CCUTLE=0,1,,,,,",
        "AT+CCUTLE=0,1;+NONSENSE",
        &seventeen,
        "AT+CUSPCREQ?",
        "AT+CUTCR=1",
    ] {
        let mut rig = activated(Rat::Nr);
        let response = rig.at(line);
        assert!(response[0].starts_with("ignored TS 27.007 15"), "{line}: {response:?}");
        assert_eq!(response[1..], ["ERROR"]);
        assert_eq!(rig.ue.closed_loop(), None);
    }
}

#[test]
fn counters_are_reported_as_32_binary_digits_with_the_type_of_the_rat() {
    for (rat, kind) in [(Rat::Nr, 2), (Rat::Lte, 1)] {
        let mut rig = activated(rat);
        rig.at("AT+CCUTLE=0,0,1,1,\"000001\"");
        let group = |first: u32| format!("{kind},1,8,\"{first:032b}{:032b}\"", first + 1);
        let line = format!("+CUSPCREQ: {},{},{}", group(1), group(3), group(5));
        assert_eq!(rig.at("AT+CUSPCREQ"), [&line, "OK"]);
    }
}
