//! Values as they are copied from analysers and logs.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use ueloop_tmc::hex::{self, Hex};
use ueloop_tmc::qos::Tft;
use ueloop_tmc::{Rat, paste};

const TFT: &str = "2131010530115013c4";
const RULES: &str = "01000631310101ff01";

/// The octets as Wireshark (with and without text), `hexdump -C`, `xxd`, tcpdump and Open5GS print.
fn dumps(octets: &[u8]) -> Vec<String> {
    let rows = |row: &dyn Fn(usize, &[u8], String) -> String| {
        let shown = |octet: &u8| if (32..127).contains(octet) { char::from(*octet) } else { '.' };
        let each = octets.chunks(16).enumerate();
        each.map(|(n, part)| row(16 * n, part, part.iter().map(shown).collect()) + "\n").collect()
    };
    let groups = |part: &[u8], size, gap| {
        part.chunks(size).map(|group| Hex(group).to_string()).collect::<Vec<_>>().join(gap)
    };
    let halves = |part: &[u8]| {
        part.chunks(8).map(|half| groups(half, 1, " ")).collect::<Vec<_>>().join("  ")
    };
    let canonical: String =
        rows(&|at, part, text| format!("{at:08x}  {:48}  |{text}|", halves(part)));
    vec![
        rows(&|at, part, _| format!("{at:04x}   {}", groups(part, 1, " "))),
        rows(&|at, part, text| format!("{at:04x}   {:47}   {text}", groups(part, 1, " "))),
        canonical + &format!("{:08x}", octets.len()),
        rows(&|at, part, text| format!("{at:08x}: {:39}  {text}", groups(part, 2, " "))),
        rows(&|at, part, text| format!("\t{:#06x}:  {:39}  {text}", at + 48, groups(part, 2, " "))),
        rows(&|at, part, text| format!("{at:04x}: {:35}   {text}\r", groups(part, 4, " "))),
    ]
}

#[test]
fn an_ie_is_the_same_with_its_length_or_its_iei_and_length() {
    for before in ["", "09", "3609", "0x31,0x09,", "0000   ", "0000 09 "] {
        let spaced = format!("{:#}", Hex(&hex::parse(TFT).unwrap()));
        let pasted = paste::tft(&format!("{before}{spaced}")).unwrap();
        assert_eq!(Hex(&pasted.octets).to_string(), TFT, "{before}");
    }
    for before in ["", "0009", "7a0009", "7A 00 09 "] {
        let pasted = paste::qos_rules(&format!("{before}{RULES}")).unwrap();
        assert_eq!(Hex(&pasted.octets).to_string(), RULES, "{before}");
    }
    let in_groups = paste::qos_rules("0009 0100 0631 3101 01ff 01").unwrap();
    assert_eq!(in_groups.stepped_over, ["a length"]);
    assert_eq!(paste::tft("0140").unwrap().value, Tft::Delete);
}

#[test]
fn what_is_valid_as_it_stands_keeps_its_meaning() {
    // The last is also an IEI, a length, and the deletion of rule 0xa1.
    for rules in ["0100 0631 3101 01ff 01", "01000240ff", "7a0004 a1000140"] {
        assert_eq!(paste::qos_rules(rules).unwrap().octets, hex::parse(rules).unwrap());
    }
    for ignored in ["00", "0000", "000000", "00ff"] {
        assert_eq!(paste::tft(ignored).unwrap().value, Tft::Keep, "{ignored}");
    }
    assert_eq!(paste::message("0f80 01 05", Rat::Nr).unwrap().octets, [0x0f, 0x80, 1, 5]);
}

#[test]
fn what_can_be_read_two_ways_is_refused_with_both() {
    let rules = paste::qos_rules("7a000440000140").unwrap_err().message;
    assert!(rules.ends_with(
        "as the value 7a000440000140, or as an IEI and a length, then the value 40000140"
    ));
    for (before, other) in [("0009", "a length"), ("0000", "an offset")] {
        let tft = paste::tft(&format!("{before}{TFT}")).unwrap_err().message;
        assert!(tft.contains("two ways") && tft.contains(other), "{tft}");
    }
}

#[test]
fn a_wrong_length_or_a_broken_dump_never_reads_as_ignore_this_ie() {
    for (text, fault) in [
        ("0a2131010530115013c4", "neither the length"),
        ("092131010530115013", "neither the length"),
        ("082131010530115013", "after a length, octet"),
        ("0000   21 31 01 05 30 11 50 13", "cut short"),
        ("0000   21 31 01 05 30 11 50 13\n0010   c4", "the next row's offset"),
        ("0000   21 31 01 05 30 11 50 13 c4 and so on", "neither an octet"),
    ] {
        let message = paste::tft(text).unwrap_err().message;
        assert!(message.contains(fault), "{text}: {message}");
    }
}

#[test]
fn a_security_header_is_stepped_over_and_named() {
    for (text, before) in [
        ("27 a1b2c3d4 04 0f8400", &["an EPS security header"][..]),
        ("7e02 a1b2c3d4 04 0f8400", &["a 5GS security header"]),
        ("0a 7e02 a1b2c3d4 04 0f8400", &["a length", "a 5GS security header"]),
        ("0000  17 00 00 00 00 04 0f 84  00   ........ .", &["an EPS security header"]),
        ("03 0f8400", &["a length"]),
    ] {
        let pasted = paste::message(text, Rat::Nr).unwrap();
        assert_eq!((&pasted.octets[..], &pasted.stepped_over[..]), (&[0x0f, 0x84, 0][..], before));
    }
    let ciphered = paste::message("27 a1b2c3d4 04 9c3172", Rat::Lte).unwrap_err().message;
    assert!(ciphered.contains("EPS security header") && ciphered.ends_with("may be ciphered"));
}

#[test]
fn an_ie_is_found_in_its_whole_nas_message() {
    let accept = format!("2e0501c2 11 0009{RULES} 06 010001010001 2905010a2d0002");
    let transport = format!("7e0068 01 001e {accept} 1205");
    for (text, layers) in [
        (accept, 1),
        (format!("7e02 a1b2c3d4 04 {transport}"), 3),
        (transport, 2),
        (format!("2e0500cb 591a 2a06010001010001 81 7a0009{RULES} 7900020102"), 1),
        (format!("2e0501c9 550020 b1 7a0009{RULES}"), 1),
    ] {
        let pasted = paste::qos_rules(&text).unwrap();
        assert_eq!(Hex(&pasted.octets).to_string(), RULES);
        assert_eq!(pasted.stepped_over.len(), layers, "{text}");
        assert!(paste::tft(&text).unwrap_err().message.contains("whole NAS message"), "{text}");
    }
    for before in ["6200c5 05 0109 09", "27 a1b2c3d4 04 6200c9 5b0109 3203 3609"] {
        let pasted = paste::tft(&format!("{before}{TFT}")).unwrap();
        assert_eq!(Hex(&pasted.octets).to_string(), TFT);
    }
    for without in ["2e0500d3 24", "2e0500cb 591a", "7e02 a1b2c3d4 04 9c3172", "7e0042 0101"] {
        let message = paste::qos_rules(without).unwrap_err().message;
        assert!(message.contains("whole NAS message"), "{without}: {message}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(9),
        failure_persistence: None,
        ..ProptestConfig::with_cases(1000)
    })]

    /// Octets after a message's last IE are disregarded, so it can carry any.
    #[test]
    fn every_tools_dump_gives_its_octets_also_on_one_line(
        rest in prop::collection::vec(prop_oneof![any::<u8>(), 32u8..127, Just(b' ')], 0..50),
    ) {
        let octets = [&[0x0f, 0x82][..], &rest].concat();
        for dump in dumps(&octets) {
            for text in [dump.replace(['\r', '\n'], " "), dump] {
                let read = paste::message(&text, Rat::Nr).map(|pasted| pasted.octets);
                prop_assert_eq!(read, Ok(octets.clone()), "{}", text);
                prop_assert_eq!(hex::parse(&text), Ok(octets.clone()), "{}", text);
            }
        }
    }

    #[test]
    fn no_text_panics_and_an_error_points_into_it(text in r#"(0000|0010|00|09|21|0f|0x|b'|\\x|/\*|\*/|[ .·|"'{}\[\]\\\n:é]){0,24}"#) {
        let errors = [paste::tft(&text).err(), paste::qos_rules(&text).err(), hex::parse(&text).err()];
        for error in errors.into_iter().flatten() {
            prop_assert!(text.get(error.span).is_some());
        }
    }
}
