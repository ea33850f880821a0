//! Hex and words as people type them.

use ueloop_tmc::{MessageType, Rat, hex, words};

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
