//! The QoS rules and TFT IEs against octets from elsewhere, and their faults.

use std::net::IpAddr;

use ueloop_tmc::qos::*;
use ueloop_tmc::{IpMatch, PacketFilter, Span};

use crate::rig::{octets, qfi};

fn prefix(address: &str, length: u8) -> Option<IpMatch> {
    Some(IpMatch::prefix(address.parse::<IpAddr>().unwrap(), length))
}

fn filter(
    id: u8,
    direction: FilterDirection,
    set: impl FnOnce(&mut PacketFilter),
) -> SignalledFilter {
    let mut filter = PacketFilter::default();
    set(&mut filter);
    SignalledFilter { id: FilterId::new(id).unwrap(), direction, filter }
}

fn create(id: u8, precedence: u8, flow: u8, filters: Vec<SignalledFilter>) -> (u8, RuleOperation) {
    (id, RuleOperation::Create(QosRule { default: id == 1, filters, precedence, qfi: qfi(flow) }))
}

#[test]
fn every_component_has_its_place() {
    let hex = "09 005a 21 31 55  11 0a000001 ffffff00  10 0a000002 ffffffff  30 06  41 0001 0002
        51 0003 0004  60 01020304  70 b8fc  80 f12345  88 010000000000 02ffffffffff
        89 030000000000 04ffffffffff  83 f001  84 0002  85 fa  86 03  87 0800  07 45";
    let expected = filter(1, FilterDirection::Both, |f| {
        (f.local_address, f.remote_address) = (prefix("10.0.0.1", 24), prefix("10.0.0.2", 32));
        (f.local_ports, f.remote_ports) =
            (Some(Span { low: 1, high: 2 }), Some(Span { low: 3, high: 4 }));
        (f.protocol, f.spi, f.flow_label) = (Some(6), Some(0x0102_0304), Some(0x12345));
        f.traffic_class = Some((0xb8, 0xfc));
        f.destination_macs =
            Some(Span { low: [1, 0, 0, 0, 0, 0], high: [2, 255, 255, 255, 255, 255] });
        f.source_macs = Some(Span { low: [3, 0, 0, 0, 0, 0], high: [4, 255, 255, 255, 255, 255] });
        (f.c_tag_vid, f.s_tag_vid, f.ethertype) = (Some(1), Some(2), Some(0x0800));
        (f.c_tag_pcp_dei, f.s_tag_pcp_dei) = (Some(10), Some(3));
    });
    let mut octets = octets(hex);
    (octets[2], octets[5]) = (octets.len() as u8 - 3, octets.len() as u8 - 8);
    assert_eq!(QosRules::decode(&octets).unwrap().0, [create(9, 7, 5, vec![expected])]);
}

#[test]
fn a_faulty_ie_is_refused_with_the_reason() {
    for (hex, expected) in [
        ("", "cut short in the QoS rule identifier"),
        ("01 0006 31 31 01 01 ff", "cut short in the QoS rule"),
        ("01 0001 e0", "rule operation code 0x07 is reserved"),
        ("01 0002 41 01", "takes no packet filter"),
        ("01 0006 21 01 01 01 ff 01", "packet filter direction 0x00 is reserved"),
        ("01 0005 21 31 00 ff 01", "has no component"),
        ("01 0008 21 31 03 01 3011 ff 01", "match-all must stand alone"),
        ("01 0007 21 31 02 2011 ff 01", "component 0x20 is reserved"),
        ("01 0009 21 31 04 3011 3006 ff 01", "two components test the same field"),
        ("01 000a 21 31 05 41 0002 0001 ff 01", "low limit above its high limit"),
        ("01 0009 22 31 01 01 31 01 01 ff 01", "same identifier"),
    ] {
        let error = QosRules::decode(&octets(hex)).unwrap_err().to_string();
        assert!(error.contains(expected), "{hex}: {error}");
    }
    for (hex, expected) in [
        ("20", "needs a packet filter"),
        ("21 31 01 01 01", "component 0x01 is reserved"),
        ("22 31 01 02 3011 32 01 02 3006", "same precedence"),
        ("21 31 01 02 3011 32 02 02 3006", "more follows than the filters counted"),
        ("31 31 01 02 3011 02 04 00", "cut short in the parameter"),
        ("21 31 01 12 21 00000000000000000000000000000000 81", "prefix length 129"),
    ] {
        let error = Tft::decode(&octets(hex)).unwrap_err().to_string();
        assert!(error.contains(expected), "{hex}: {error}");
    }
}

#[test]
fn an_ie_with_nothing_in_it_is_not_encoded() {
    assert!(QosRules::default().encode().unwrap_err().to_string().contains("at least one rule"));
    assert!(
        Tft::Create(vec![]).encode().unwrap_err().to_string().contains("needs a packet filter")
    );
}

#[test]
fn a_tft_may_have_parameters_and_filters_with_no_direction() {
    let signalled = filter(1, FilterDirection::Both, |f| f.protocol = Some(17));
    let tft = Tft::decode(&octets("31 01 09 02 3011 02 04 00010002")).unwrap();
    assert_eq!(tft, Tft::Create(vec![TftFilter { precedence: 9, signalled }]));
}

#[test]
#[ignore = "needs ../shared"]
fn shared_vectors_from_another_encoder_mean_what_they_say() {
    use FilterDirection::{Both, Downlink, Uplink};
    let default = || create(1, 255, 1, vec![filter(1, Both, |_| {})]);
    let rules = [
        vec![default()],
        vec![create(
            2,
            10,
            5,
            vec![filter(1, Uplink, |f| {
                (f.remote_address, f.protocol) = (prefix("192.0.2.0", 24), Some(17));
                f.remote_ports = Some(Span::single(5060));
            })],
        )],
        vec![
            create(
                3,
                20,
                6,
                vec![
                    filter(2, Both, |f| {
                        f.remote_address = prefix("2001:db8::", 32);
                        f.local_ports = Some(Span { low: 1000, high: 2000 });
                        (f.traffic_class, f.flow_label) = (Some((0xb8, 0xfc)), Some(0x12345));
                    }),
                    filter(3, Uplink, |f| (f.protocol, f.spi) = (Some(50), Some(0x0f80_f000))),
                ],
            ),
            default(),
        ],
        vec![create(
            4,
            30,
            7,
            vec![filter(1, Both, |f| {
                f.destination_macs = Some(Span::single([2, 0, 0, 0, 0, 1]));
                (f.c_tag_vid, f.c_tag_pcp_dei, f.ethertype) =
                    (Some(100), Some(5 << 1), Some(0x88f7));
            })],
        )],
        vec![(2, RuleOperation::Delete)],
    ];
    let at = |precedence, signalled| TftFilter { precedence, signalled };
    let tfts = [
        Tft::Create(vec![at(
            5,
            filter(1, Uplink, |f| {
                (f.remote_address, f.protocol) = (prefix("192.0.2.1", 32), Some(17));
                f.remote_ports = Some(Span { low: 60350, high: 60450 });
            }),
        )]),
        Tft::Create(vec![
            at(
                1,
                filter(1, Both, |f| {
                    f.remote_address = prefix("2001:db8::1", 128);
                    f.local_ports = Some(Span::single(2222));
                }),
            ),
            at(2, filter(2, Downlink, |f| f.traffic_class = Some((0xa8, 0xfc)))),
        ]),
        Tft::DeleteFilters([1, 2].into_iter().flat_map(FilterId::new).collect()),
    ];

    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/vectors/qos.json");
    let file: serde_json::Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let of_kind = |kind: &str| -> Vec<_> {
        let vectors = file["vectors"].as_array().unwrap().iter();
        vectors.filter(|v| v["kind"] == kind).map(|v| octets(v["hex"].as_str().unwrap())).collect()
    };
    let encoded = rules.clone().map(|rules| QosRules(rules).encode().unwrap());
    assert_eq!(of_kind("qos_rules"), encoded);
    assert_eq!(encoded.map(|octets| QosRules::decode(&octets).unwrap().0), rules);
    assert_eq!(
        Vec::from_iter(of_kind("tft").iter().map(|octets| Tft::decode(octets).unwrap())),
        tfts
    );
}
