//! Octets worked out from the standards' figures, checked in both directions.

use std::collections::BTreeSet;

use ueloop_tmc::Rat::{Lte, Nr};
use ueloop_tmc::{Message, MessageType, Rat};

use crate::rig::octets;

pub const GOLDEN: &[(Rat, &str, &str)] = &[
    (Nr, "0f80 00 00", "close mode=a"),
    (Nr, "0f80 00 03 0040 20", "close mode=a ul-size=1:8"),
    (Nr, "0f80 00 06 2f80 3f 0000 01", "close mode=a ul-size=32:1520,lte2:0"),
    (Lte, "0f80 00 03 0140 02", "close mode=a ul-size=3:40"),
    (Nr, "0f80 01 ff", "close mode=b delay=255"),
    (Nr, "0f80 02 00 0080", "close mode=c multicast=2"),
    (Nr, "0f80 02 00 ff80", "close mode=c multicast=512"),
    (Nr, "0f80 02 01 0f80", "close mode=c broadcast=32"),
    (Lte, "0f80 02 c8 0e 1c", "close mode=c mtch=200/14/28"),
    (Lte, "0f80 03 0005 00 ff01 0200", "close mode=d monitor=511,2"),
    (Lte, "0f80 03 0001 01", "close mode=d announce"),
    (Nr, "0f80 04 07 00 123456 000001", "close mode=e monitor=0x123456,0x1"),
    (Nr, "0f80 04 01 01", "close mode=e transmit"),
    (Nr, "0f80 04 01 03", "close mode=e transmit mimo"),
    (Lte, "0f80 04 03 00 12 ff", "close mode=e monitor=0x12,0xff"),
    (Lte, "0f80 04 04 02 abcdef", "close mode=e monitor=0xabcdef v2x"),
    (Lte, "0f80 05 3412", "close mode=f g-rnti=4660"),
    (Lte, "0f80 06 83 05", "close mode=g repetitions=3 delay=5 path=rlc"),
    (Lte, "0f80 07 7f 00", "close mode=h repetitions=127 delay=0 path=sm-tl"),
    (Lte, "0f80 08", "close mode=i"),
    (Nr, "0f81", "close-complete"),
    (Nr, "0f82", "open"),
    (Nr, "0f83", "open-complete"),
    (Nr, "0f84 01", "activate mode=b"),
    (Nr, "0f85", "activate-complete"),
    (Nr, "0f86", "deactivate"),
    (Nr, "0f87", "deactivate-complete"),
    (Lte, "0f88 03", "reset-positioning technology=wlan"),
    (Nr, "0f88 08", "reset-positioning technology=dl-aod"),
    (Nr, "0f89", "mbms-counter-request"),
    (Nr, "0f8a 01020304", "mbms-counter-response count=16909060"),
    (
        Nr,
        "0f8b c00000 c00000 8064 b3fff0 36ee7f",
        "update-location latitude=-45 longitude=-90 altitude=-100 bearing=359 speed=2047 tod=3599999",
    ),
    (
        Lte,
        "0f8b 200000 100000 0001 008010 000002",
        "update-location latitude=22.5 longitude=22.5 altitude=1 bearing=1 speed=1 tod=2",
    ),
    (Lte, "0f8c", "prose-counter-request"),
    (Lte, "0f8d 00 0008 00000001 ffffffff", "prose-counter-response discovery=1,4294967295"),
    (Lte, "0f8d 0104 00000001 0204 00000002", "prose-counter-response pscch=1 stch=2"),
    (
        Lte,
        "0f8d 0104 00000001 0204 00000002 0304 00000003",
        "prose-counter-response pscch=1 stch=2 pssch=3",
    ),
    (Lte, "0f8e", "scptm-counter-request"),
    (Lte, "0f8f 00000100", "scptm-counter-response count=256"),
    (Nr, "0fa0 01", "activate-beamlock beam=tx"),
    (Nr, "0fa0 02", "activate-beamlock beam=rx"),
    (Nr, "0fa1", "activate-beamlock-complete"),
    (Nr, "0fa2", "deactivate-beamlock"),
    (Nr, "0fa3", "deactivate-beamlock-complete"),
    (Nr, "0fa4 40", "ss-rsrpb-request meas-object=64"),
    (Nr, "0fa5 3f 7e 00", "ss-rsrpb-response ssb=63 rsrpb=126,0"),
    (Nr, "0fa6 00", "nssai-delete-request type=default"),
    (Nr, "0fa6 01 000000", "nssai-delete-request type=configured plmn=all"),
    (Nr, "0fa6 01 00f110", "nssai-delete-request type=configured plmn=001-01"),
    (Nr, "0fa6 02 216354 01", "nssai-delete-request type=allowed plmn=123-456 access=non-3gpp"),
    (Nr, "0fa7", "nssai-delete-response"),
    (Nr, "0fa8 03", "set-uai-request state=out-of-connected"),
    (Nr, "0fa9", "set-uai-response"),
    (Nr, "0faa", "sidelink-counter-request"),
    (
        Nr,
        "0fab 0108 00000000 00000009 0208 00000001 00000002 0308 00000003 00000004",
        "sidelink-counter-response pscch=0,9 stch=1,2 pssch=3,4",
    ),
    (Nr, "0fac 01", "set-ul-message-request predefined=yes"),
    (Nr, "0fad", "set-ul-message-response"),
    (Nr, "0fae 08 02", "activate-power-limit-request total=400 pcell=100"),
    (Nr, "0faf", "activate-power-limit-response"),
    (Nr, "0fb0", "deactivate-power-limit-request"),
    (Nr, "0fb1", "deactivate-power-limit-response"),
    (Nr, "0fb2 02", "set-musim-uai-request state=out-of-connected"),
    (
        Nr,
        "0fb2 01 010a ffe4 90 4ffc 0044 22 0004",
        "set-musim-uai-request state=inactive gaps=1023/9/20/5120/5119,1/1/4/40/1",
    ),
    (Nr, "0fb3", "set-musim-uai-response"),
];

#[test]
fn golden_octets_decode_and_encode() {
    for (rat, hex, words) in GOLDEN {
        let decoded = Message::decode(&octets(hex), *rat).unwrap();
        assert_eq!(decoded.to_words(*rat), *words);
        assert_eq!(Message::from_words(words, *rat).unwrap().encode(*rat).unwrap(), octets(hex));
    }
}

#[test]
fn every_message_type_has_golden_octets() {
    let covered: BTreeSet<_> = GOLDEN.iter().map(|(_, hex, _)| octets(hex)[1]).collect();
    assert_eq!(covered, MessageType::ALL.iter().map(|kind| kind.code()).collect());
    assert_eq!(covered, (0x80..=0x8f).chain(0xa0..=0xb3).collect());
}

#[test]
fn fields_have_names_units_and_a_clause() {
    let summary = |hex, rat| Message::decode(&octets(hex), rat).unwrap().summary(rat);
    assert_eq!(
        summary("0f80 00 03 0040 20", Nr),
        "CLOSE UE TEST LOOP (TS 38.509 6.3.1); UE test loop mode: A; \
         Uplink PDCP SDU size of NR DRB 1: 64 bits"
    );
    assert_eq!(
        summary("0fae 08 02", Nr),
        "ACTIVATE POWER LIMIT REQUEST (TS 38.509 6.11.1); Total NR aggregated bandwidth: 400 MHz; \
         PCell NR bandwidth: 100 MHz; PCell back-off: 6.02 dB"
    );
    assert_eq!(
        summary("0f8b c00000 c00000 8064 b3fff0 36ee7f", Lte),
        "UPDATE UE LOCATION INFORMATION (TS 36.509 6.12); Latitude: -45 degrees; \
         Longitude: -90 degrees; Altitude: -100 m; Bearing: 359 degrees; \
         Horizontal speed: 2047 km/h; GNSS time of day: 3599999 ms"
    );
}

#[test]
fn every_message_with_contents_has_fields() {
    for (rat, hex, words) in GOLDEN {
        let fields = Message::decode(&octets(hex), *rat).unwrap().fields(*rat);
        assert_eq!(fields.is_empty(), octets(hex).len() == 2, "{words}");
    }
}
