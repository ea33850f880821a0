//! Hex and words as people type them.

use ueloop_tmc::{MessageType, Rat, hex, paste, words};

use crate::golden::GOLDEN;

#[test]
fn hex_is_read_in_every_usual_form() {
    for text in
        ["0f8400", "0F 84 00", "0x0f,0x84,0x00", "0f:84:00", " 0xF, 0X84,\t0x0\n", "0x0f8400"]
    {
        assert_eq!(hex::parse(text).unwrap(), [0x0f, 0x84, 0], "{text}");
        assert_eq!(words::to_octets(text, Rat::Nr).unwrap(), [0x0f, 0x84, 0], "{text}");
    }
}

#[test]
fn hex_is_read_as_programs_print_it() {
    for text in [
        "f 80 1 5",
        "f:80:1:5",
        "[f, 80, 1, 5]",
        "0x0f0x800x010x05",
        r"b'\x0f\x80\x01\x05'",
        r"bytearray(b'\x0f\x80\x01\x05')",
        r"\x0f\x80\x01\x05",
        r#""\017\200\1\5""#,
        "\"\\x0f\\x80\" \\\n\"\\x01\\x05\"",
        "'0f800105'",
        r#""b'\x0f\x80\x01\x05'""#,
        "'0000: 0f 80 01 05'",
        "[]byte{0xf, 0x80, 0x1, 0x5}",
        "char pkt[] = { /* 1 */\n0x0f, 0x80, /* }. */\n0x01, 0x05 };",
        "0000 0f 80 01 05",
        "0000: 0x0f, 0x80, 0x01, 0x05",
        "0030   0f 80 01 05",
        "002a: 0f 80 01 05",
        "ffff888003a1c000: 0f 80 01 05",
        "00000000: 0F 80 01 05     | ....",
        "0000000 0f 80 01 05\n0000004",
        "00000000 0f 80 01 05 00000004",
    ] {
        assert_eq!(hex::parse(text), Ok(vec![0x0f, 0x80, 1, 5]), "{text}");
        assert_eq!(words::to_octets(text, Rat::Nr), Ok(vec![0x0f, 0x80, 1, 5]), "{text}");
        assert_eq!(paste::message(text, Rat::Nr).unwrap().octets, [0x0f, 0x80, 1, 5], "{text}");
    }
    assert_eq!(hex::parse(r#"b'E\x00 #"\'\\\n\t'"#).unwrap(), b"E\x00 #\"'\\\n\t");
}

#[test]
fn groups_that_only_start_like_an_offset_stay_data() {
    for text in [
        "4500 0024 0001 0000",
        "0000 0001 0002 0003 0004 0008",
        "0000  0001  0002",
        "00000000 11111111",
        "0800 45 00 00 24",
        "0800  45 00",
        "0000 01",
        "0000 01 0203",
        "1000 6162  ab",
    ] {
        let digits = text.replace(' ', "");
        assert_eq!(hex::Hex(&hex::parse(text).unwrap()).to_string(), digits);
    }
}

#[test]
fn hex_that_may_mean_something_else_is_refused() {
    for (text, why) in [
        ("0f 8 00", "not whole octets"),
        ("[15, 80, 1, 5]", "decimal"),
        ("b'0f8400'", "two ways"),
        (r"b\x0f\x80", "not whole octets"),
        (r"b'\x0'", "does not stand for an octet"),
        ("0000000 800f 0501\n0000004", "swapped"),
        ("0000: 0f:80:01", "offset"),
        ("0000 00 01 02 03 04 05 06 07 0010 08 09", "the next row's offset"),
    ] {
        let message = hex::parse(text).unwrap_err().message;
        assert!(message.contains(why), "{text}: {message}");
    }
}

#[test]
fn short_forms_mean_the_same() {
    for (short, full) in [
        ("activate", "activate mode=a"),
        ("CLOSE delay=0x10 mode=B", "close mode=b delay=16s"),
        ("close ul-size=nr1:64bits", "close mode=a ul-size=1:8"),
        ("mbms-counter", "mbms-counter-request"),
        ("nssai-delete type=configured plmn=00101", "0fa6 01 00f110"),
        ("update-location latitude=90 longitude=180", "0f8b 7fffff 7fffff 0000 000000 000000"),
        ("update-location latitude=0 longitude=-0.00001", "0f8b 000000 ffffff 0000 000000 000000"),
    ] {
        assert_eq!(
            words::to_octets(short, Rat::Nr).unwrap(),
            words::to_octets(full, Rat::Nr).unwrap()
        );
    }
}

#[test]
fn an_error_points_at_the_offending_word_and_gives_a_hint() {
    for (text, culprit, message, hint) in [
        ("0f 8g 00", "g", "not a hex digit", "0f8400"),
        ("0f 840", "840", "not whole octets", "two hex digits"),
        ("0f é", "é", "not a hex digit", "0f8400"),
        ("clsoe", "clsoe", "no such message", "close"),
        ("actvate-beamlock", "actvate-beamlock", "no such message", "`activate-beamlock`"),
        ("close mode=z", "z", "no such UE test loop mode", "a, b, c"),
        ("close mode=b delay=256", "256", "0 to 255", "close mode=b [delay=SECONDS]"),
        ("close mode=b dealy=5", "dealy=5", "no use for it", "[delay=SECONDS]"),
        ("close mode=b delay=1 delay=2", "delay=2", "no use for it", "[delay=SECONDS]"),
        ("close ul-size=1:8,33:8", "33", "DRB identity 33", "DRB:OCTETS"),
        ("close ul-size=1:1521", "1521", "0 to 1520 octets", "DRB:OCTETS"),
        ("close mode=c", "close", "bearer to count is missing", "multicast=ID"),
        ("close mode=c mtch=1/1/1", "close mode=c mtch=1/1/1", "an MRB in NR", "multicast=ID"),
        ("activate-beamlock", "activate-beamlock", "beam= is missing", "tx|rx|both"),
        ("activate-power-limit total=100 pcell=75", "75", "multiple of 50", "total=MHZ"),
        ("update-location latitude=91 longitude=0", "91", "-90 to 90", "latitude=DEGREES"),
    ] {
        let error = words::to_octets(text, Rat::Nr).unwrap_err();
        assert_eq!(&text[error.span.clone()], culprit);
        assert!(error.message.contains(message), "{text}: {error:?}");
        assert!(error.hint.as_ref().unwrap().contains(hint), "{text}: {error:?}");
    }
}

#[test]
fn usage_names_every_key_that_is_printed() {
    for (_, hex, text) in GOLDEN {
        let kind = MessageType::from_code(crate::rig::octets(hex)[1]).unwrap();
        for word in text.split(' ').skip(1) {
            let key = word.split_inclusive('=').next().unwrap();
            assert!(words::usage(kind).concat().contains(key), "{text}: {key}");
        }
    }
}
