//! What the decoder refuses, and what it disregards.

use ueloop_tmc::Rat::{Lte, Nr};
use ueloop_tmc::{Message, Problem};

use crate::golden::GOLDEN;
use crate::rig::octets;

#[test]
fn a_fault_is_named_with_its_octet() {
    let nine_drbs = format!("0f80 00 1b {}", "000020".repeat(9));
    let seventeen_ids = format!("0f80 04 34 00 {}", "000001".repeat(17));
    let many_codes = format!("0f80 03 0323 00 {}", "0000".repeat(401));
    let five_gaps = format!("0fb2 00 0119 {}", "0000000000".repeat(5));
    for (rat, hex, expected) in [
        (Nr, "", "octet 1: cut short in the protocol discriminator"),
        (Nr, "0784", "octet 1: protocol discriminator 7 is not 15"),
        (Nr, "1f8400", "octet 1: skip indicator 1 is not 0"),
        (Nr, "0f90", "octet 2: unknown message type 0x90"),
        (Nr, "0f8009", "octet 3: UE test loop mode 0x09 is reserved"),
        (Nr, "0f80 00 03 2f88 20", "octet 5: uplink size 12168 is out of range"),
        (Nr, "0f80 00 03 0041 20", "octet 5: uplink size 65 is out of range"),
        (Nr, "0f80 00 02 0040 20", "octet 7: cut short in the DRB identity"),
        (Nr, &nine_drbs, "octet 4: number of LB setups 9 is out of range"),
        (Nr, &seventeen_ids, "octet 5: number of monitored IDs 17 is out of range"),
        (Nr, "0f80 04 03 00 1234", "octet 6: cut short in the Destination Layer-2 ID"),
        (Lte, &many_codes, "octet 4: number of monitored codes 401 is out of range"),
        (Lte, "0f80 02 00 0f 00", "octet 5: MCH identity 15 is out of range"),
        (Lte, "0f80 02 00 00 1d", "octet 6: MTCH logical channel 29 is out of range"),
        (Nr, "0f8809", "octet 3: UE positioning technology 0x09 is reserved"),
        (Nr, "0f8b 000000 000000 0000 b40000 000000", "octet 11: bearing 360 is out of range"),
        (Nr, "0f8b 000000 000000 0000 000000 36ee80", "octet 14: gnss-TOD-msec 3600000"),
        (Nr, "0fa000", "octet 3: beamlock function 0x00 is reserved"),
        (Nr, "0fa5 00 00 7f", "octet 5: SS-RSRPB 127 is out of range"),
        (Nr, "0fa603", "octet 3: delete NSSAI type 0x03 is reserved"),
        (Nr, "0fa6 01 0af110", "octet 4: the MCC or MNC has a digit that is not decimal"),
        (Nr, "0fa6 02 000000 03", "octet 7: access type 0x03 is reserved"),
        (Nr, "0fab 0204 00000000", "octet 3: counter type 2 is out of range"),
        (Nr, "0fae 02 00", "octet 4: bandwidth 0 is out of range"),
        (Nr, "0fae 02 04", "octet 4: PCell bandwidth 200 is out of range"),
        (Nr, "0fb203", "octet 3: musim-PreferredRRC-State 0x03 is reserved"),
        (Nr, "0fb2 00 0105 0000 00 0050", "octet 9: MUSIM gap offset 20 is out of range"),
        (Nr, &five_gaps, "octet 5: number of MUSIM gaps 5 is out of range"),
    ] {
        let error = Message::decode(&octets(hex), rat).unwrap_err().to_string();
        assert!(error.starts_with(expected), "{hex}: {error}");
    }
}

#[test]
fn a_message_that_is_cut_short_is_refused() {
    // These end with an optional IE, without which they are whole.
    let whole = [octets("0fb201"), octets("0f8d 0104 00000001 0204 00000002")];
    for (rat, hex, _) in GOLDEN {
        let octets = octets(hex);
        for cut in (0..octets.len()).map(|length| &octets[..length]) {
            if !whole.iter().any(|whole| whole == cut) {
                let problem = Message::decode(cut, *rat).unwrap_err().problem;
                assert!(matches!(problem, Problem::CutShort(_)), "{cut:02x?}: {problem}");
            }
        }
    }
}

#[test]
fn octets_after_the_last_ie_are_disregarded() {
    for (rat, hex, words) in GOLDEN {
        let longer = octets(&format!("{hex} ee ee"));
        assert_eq!(Message::decode(&longer, *rat).unwrap().to_words(*rat), *words);
    }
}

#[test]
fn reserved_bits_are_disregarded() {
    for (rat, set, clear) in [
        (Nr, "0f80 f0 03 0040 e0", "0f80 00 03 0040 20"),
        (Lte, "0f80 00 03 0040 e0", "0f80 00 03 0040 00"),
        (Nr, "0f80 02 ff ffff", "0f80 02 01 0f80"),
        (Lte, "0f80 02 01 f1 e1", "0f80 02 01 01 01"),
        (Lte, "0f80 03 0003 fe 01fe", "0f80 03 0003 00 0100"),
        (Nr, "0f80 04 01 fe", "0f80 04 01 00"),
        (Nr, "0f8b 000000 000000 0000 00000f c00000", "0f8b 000000 000000 0000 000000 000000"),
        (Nr, "0fa0 fd", "0fa0 01"),
        (Nr, "0fa6 fe 000000 fc", "0fa6 02 000000 00"),
        (Nr, "0fb2 fc 0105 0003 01 0003", "0fb2 00 0105 0000 00 0000"),
    ] {
        assert_eq!(Message::decode(&octets(set), rat).unwrap().encode(rat).unwrap(), octets(clear));
    }
}

#[test]
fn what_later_releases_define_is_named() {
    let rules =
        ueloop_tmc::qos::QosRules::decode(&[1, 0, 7, 0x21, 0x31, 2, 0x92, 96, 1, 1]).unwrap_err();
    assert!(rules.to_string().contains("RTP payload type"), "{rules}");
    let message = Message::decode(&[0x0f, 0x90], ueloop_tmc::Rat::Lte).unwrap_err();
    assert!(message.to_string().contains("antenna test function"), "{message}");
}
