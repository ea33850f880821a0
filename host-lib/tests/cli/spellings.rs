//! Scenarios as people type and save them give the same result as the clean file.

use std::fs;

use crate::{MODE_A, example, play, ueloop};

fn clean() -> String {
    let modes =
        ["b", "e", "i"].map(|mode| fs::read_to_string(example(&format!("mode-{mode}.ueloop"))));
    modes.map(Result::unwrap).join("power-off\n")
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn case_blanks_line_ends_and_encodings_make_no_difference() {
    let clean = clean();
    let expected = play(&clean).passed().out;
    let windows = format!("\u{feff}# Größe 測試\n{clean}").replace('\n', "\r\n");
    for (name, variant) in [
        ("upper case", clean.to_uppercase().into_bytes()),
        ("lower case", clean.to_lowercase().into()),
        ("tabs", clean.replace(' ', "\t").into()),
        ("no-break spaces", clean.replace(' ', "\u{a0}").into()),
        ("spaced", clean.replace("mode=", "mode = ").replace(",0x", ", 0x").into()),
        ("indented", clean.replace('\n', "  \n\n\t ").into()),
        ("carriage returns", clean.replace('\n', "\r").into()),
        ("no last line end", clean.trim_end().into()),
        ("byte-order mark and CRLF", windows.clone().into()),
        ("UTF-16 LE", utf16(&windows, u16::to_le_bytes)),
        ("UTF-16 BE", utf16(&windows, u16::to_be_bytes)),
        ("UTF-16 with no mark", utf16(&clean, u16::to_le_bytes)),
        (
            "Latin-1 and Shift JIS",
            [b"# Gr\xf6\xdfe \x95\x5c\x8e\xa6 \xe9\n", clean.as_bytes()].concat(),
        ),
    ] {
        let ran = play(variant);
        assert_eq!((ran.out, ran.err), (expected.clone(), String::new()), "{name}");
    }
}

#[test]
fn hex_numbers_and_lists_have_many_spellings() {
    let expected = play(format!("{MODE_A}dl drb=1 hex=0abbcc count=16")).passed().out;
    for step in [
        "dl drb=1 hex=0a bb CC count=0x10",
        "dl drb=1 hex=0abbcc count=16 every=0 \u{3bc}s",
        "dl drb = 01 count =16 hex= 0A:BB:CC",
        "dl count=16 hex=0x0a, 0xbb, 0xcc drb=0x1",
        "dl drb=1 hex=\"0a bb cc\" count=16#sixteen",
        "dl drb=1 hex=0x0abbcc count=16\nsession 2 address=10.0.0.2, 10.0.0.3 ,::4\nwait 0 ms",
    ] {
        assert_eq!(play(format!("{MODE_A}{step}")).passed().out, expected, "{step}");
    }
}

#[test]
fn a_capture_is_found_from_the_scenario_under_any_name() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("My Captures")).unwrap();
    fs::copy(example("sample.pcap"), folder.path().join("My Captures/Größe #1.pcap")).unwrap();
    let scenario = folder.path().join("test.ueloop");
    for name in [r#""My Captures/Größe #1.pcap""#, r"'My Captures\Größe #1.pcap'"] {
        fs::write(&scenario, format!("{MODE_A}DL DRB=1 CAPTURE={name} count=2 pace=capture"))
            .unwrap();
        assert_eq!(ueloop("run --json", &[&scenario]).passed().events("ul").len(), 16);
    }
}
