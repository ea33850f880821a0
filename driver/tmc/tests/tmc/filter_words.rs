//! QoS rules and TFTs in words.

use ueloop_tmc::{paste, words};

use crate::rig::octets;

#[test]
fn every_component_type_has_its_words_both_ways() {
    let ipv6 = "20010db8000000000000000000000001";
    for (hex, component) in [
        ("10 c0000200 ffffff00", "remote=192.0.2.0/24"),
        ("11 0a000001 ff00ff00", "local=10.0.0.1/255.0.255.0"),
        (&format!("20 {ipv6} ffffffff{}", "00".repeat(12)), "remote=2001:db8::1/ffff:ffff::"),
        (&format!("21 {ipv6} 20"), "remote=2001:db8::1/32"),
        (&format!("23 {ipv6} 80"), "local=2001:db8::1/128"),
        ("30 11", "protocol=udp"),
        ("30 fd", "protocol=253"),
        ("40 0035", "local-port=53"),
        ("41 0035 0035", "local-port=53-53"),
        ("50 13c4", "remote-port=5060"),
        ("51 03e8 07d0", "remote-port=1000-2000"),
        ("60 0f80f000", "spi=0x0f80f000"),
        ("70 b8fc", "tos=0xb8/0xfc"),
        ("80 012345", "flow-label=0x12345"),
        ("81 020000000001", "dst-mac=02:00:00:00:00:01"),
        ("82 0200000000ff", "src-mac=02:00:00:00:00:ff"),
        ("83 0064", "c-vid=100"),
        ("84 0fff", "s-vid=4095"),
        ("85 0a", "c-pcp=5 c-dei=0"),
        ("86 03", "s-pcp=1 s-dei=1"),
        ("87 88f7", "ethertype=0x88f7"),
        ("88 020000000001 020000000009", "dst-mac=02:00:00:00:00:01-02:00:00:00:00:09"),
        ("89 020000000001 020000000009", "src-mac=02:00:00:00:00:01-02:00:00:00:00:09"),
        ("50 13c4 30 06", "remote-port=5060 protocol=tcp"),
    ] {
        let tft = [&[0x21, 0x23, 9, octets(hex).len() as u8][..], &octets(hex)].concat();
        let text = format!("create filter 3 uplink precedence=9 {component}");
        assert_eq!(words::of_tft(&tft).unwrap(), text);
        assert_eq!(paste::tft(&text).unwrap().octets, tft, "{text}");
    }
}

#[test]
fn every_operation_has_its_words_both_ways() {
    for (hex, text) in [
        ("01 0003 30 ff 41", "rule 1 default precedence=255 qfi=1 segregation no-filter"),
        ("02 0001 40", "rule 2 delete"),
        ("02 0005 61 12 02 3006", "rule 2 add-filters filter 2 downlink protocol=tcp"),
        ("02 0005 81 31 0101 07", "rule 2 replace-filters precedence=7 filter 1 both match-all"),
        ("02 0003 a2 01 02", "rule 2 delete-filters=1,2"),
        ("02 0003 c0 07 05 03 0001 40", "rule 2 modify precedence=7 qfi=5 rule 3 delete"),
    ] {
        assert_eq!(words::of_qos_rules(&octets(hex)).unwrap(), text);
        assert_eq!(paste::qos_rules(text).unwrap().octets, octets(hex), "{text}");
    }
    for (hex, text) in [
        ("00", "ignore"),
        ("40", "delete"),
        ("61 01 05 02 3006", "add-filters filter 1 pre-rel7 precedence=5 protocol=tcp"),
        ("81 31 05 02 3006", "replace-filters filter 1 both precedence=5 protocol=tcp"),
        ("a2 01 02", "delete-filters=1,2"),
        ("d0 03 02 0102", "keep parameter=3:0102"),
    ] {
        assert_eq!(words::of_tft(&octets(hex)).unwrap(), text);
        assert_eq!(paste::tft(text).unwrap().octets, octets(hex), "{text}");
    }
}

#[test]
fn short_and_loose_forms_mean_the_same() {
    let rules = octets("01 0006 31 310101 ff 01  02 000f 22 3105 3011 5013c4 2203 400035 0a 05");
    for text in [
        "rule 1 default qfi=1 rule 2 precedence=10 qfi=5 protocol=udp remote-port=5060 \
         filter uplink local-port=53",
        "RULE=1 QFI = 1 DEFAULT;\r\n\tRule 2 create filter bidirectional PROTOCOL=17 \
         Remote_Port= 0x13c4;\u{a0}filter 2 local-port =53 UPLINK qfi=5 precedence=10\n",
    ] {
        assert_eq!(paste::qos_rules(text).unwrap().octets, rules, "{text}");
    }
}

#[test]
fn an_error_points_at_the_offending_word() {
    let many = "filter protocol=1 ".repeat(16);
    for (text, culprit, message) in [
        ("remote=10.0.0.1/33", "33", "up to 32"),
        ("remote=10.0.0", "10.0.0", "an IP address"),
        ("remote=::1/ffff::", "remote", "no mask"),
        ("remote=::1 local=10.0.0.1", "local", "an IPv4 and an IPv6"),
        ("remote-port=9-1", "remote-port", "low limit above"),
        ("remote-port=65536", "65536", "0 to 65535"),
        ("protocol=udp protocol=tcp", "protocol", "the same field"),
        ("protocol=udp match-all", "match-all", "alone"),
        ("c-vid=4096", "4096", "0 to 4095"),
        ("c-dei=1", "1", "only goes with c-pcp="),
        ("remot-port=1", "remot-port", "not known"),
        ("uplink downlink match-all", "downlink", "given already"),
        ("filter 16 match-all", "16", "0 to 15"),
        ("filter 1 spi=1 filter 1 spi=2", "filter", "the same identifier"),
        ("filter 1", "filter", "no component"),
        (&many, "filter", "limit of 15"),
        ("", "7", "no filter"),
        ("match-all rule 8 qfi=1 match-all", "8", "needs precedence="),
        ("match-all rule 8 delete spi=1", "spi", "no use"),
    ] {
        let text = format!("rule 7 precedence=1 qfi=1 {text}");
        let error = paste::qos_rules(&text).unwrap_err();
        assert_eq!(&text[error.span.clone()], culprit, "{text}: {error:?}");
        assert!(error.message.contains(message) && error.hint.is_some(), "{text}: {error:?}");
    }
    assert!(paste::tft("remote-port=1").unwrap_err().message.contains("needs precedence="));
}

#[test]
#[ignore = "needs ../shared"]
fn shared_vectors_decode_to_the_right_words_and_back() {
    let default = "rule 1 default precedence=255 qfi=1 filter 1 both match-all";
    let expected = [
        default,
        "rule 2 precedence=10 qfi=5 filter 1 uplink remote=192.0.2.0/24 protocol=udp remote-port=5060",
        &format!(
            "rule 3 precedence=20 qfi=6 filter 2 both remote=2001:db8::/32 local-port=1000-2000 \
             tos=0xb8/0xfc flow-label=0x12345 filter 3 uplink protocol=esp spi=0x0f80f000 {default}"
        ),
        "rule 4 precedence=30 qfi=7 filter 1 both dst-mac=02:00:00:00:00:01 c-vid=100 c-pcp=5 \
         c-dei=0 ethertype=0x88f7",
        "rule 2 delete",
        "create filter 1 uplink precedence=5 remote=192.0.2.1/32 protocol=udp remote-port=60350-60450",
        "create filter 1 both precedence=1 remote=2001:db8::1/ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff \
         local-port=2222 filter 2 downlink precedence=2 tos=0xa8/0xfc",
        "delete-filters=1,2",
    ];
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/vectors/qos.json");
    let file: serde_json::Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    for (index, text) in expected.into_iter().enumerate() {
        let vector = &file["vectors"][index];
        let value = octets(vector["hex"].as_str().unwrap());
        let (words, back) = match vector["kind"] == "tft" {
            true => (words::of_tft(&value), paste::tft(text).unwrap().octets),
            false => (words::of_qos_rules(&value), paste::qos_rules(text).unwrap().octets),
        };
        assert_eq!((words.unwrap().as_str(), back), (text, value));
    }
}
