//! Packet filters in the logic, judged by tshark.
//!
//! Rules are cut from the packets themselves, as tshark reads them, so that each selects some
//! and narrowly misses others. No parser of ueloop's has a say in what is expected.

mod display;
mod packets;
mod rules;
mod tshark;

use std::collections::BTreeSet;

use fastrand::Rng;
use ueloop::capture::Capture;
use ueloop::tmc::plan::SessionType;
use ueloop::tmc::qos::{
    FilterDirection, FilterId, QosRule, QosRules, RuleOperation, SignalledFilter,
};
use ueloop::tmc::{PacketFilter, SessionId};
use ueloop::{Card, CardKind, Drb, EventKind, Options, Qfi, SessionConfig, Ue};

use self::tshark::Tshark;

/// The QFI of packets that match no filter. Filter `n` has QFI `n`.
const UNMATCHED: u8 = 63;

fn mode_b(kind: CardKind, session_type: SessionType) -> Ue {
    let mut ue = Card::open(kind, &Options::default()).unwrap().into_ue();
    ue.set_session(SessionId::MIN, &SessionConfig::default().session_type(session_type)).unwrap();
    ue.add_drb(Drb::nr(1).unwrap()).unwrap();
    ue.tmc(&[0x0f, 0x84, 1]).unwrap();
    ue.tmc(&[0x0f, 0x80, 1, 0]).unwrap();
    ue
}

/// The QFI that the card gives each packet under these filters, which go through the IE's octets.
fn classify(ue: &mut Ue, filters: &[PacketFilter], packets: &[Vec<u8>]) -> Vec<u8> {
    let create = |(number, filter): (u8, PacketFilter)| {
        let filters =
            vec![SignalledFilter { id: FilterId::MIN, direction: FilterDirection::Uplink, filter }];
        let rule = QosRule {
            default: false,
            filters,
            precedence: number,
            qfi: Qfi::from_low_bits(number),
        };
        (number + 1, RuleOperation::Create(rule))
    };
    let old = (1..=32).map(|id| (id, RuleOperation::Delete));
    let new = (0..).zip(filters.iter().copied()).chain([(UNMATCHED, PacketFilter::default())]);
    let ie = QosRules(old.chain(new.map(create)).collect()).encode().unwrap();
    let config = SessionConfig::default().qos_rules(QosRules::decode(&ie).unwrap());
    ue.set_session(SessionId::MIN, &config).unwrap();

    let mut batch = ue.batch(Drb::nr(1).unwrap()).unwrap();
    for packet in packets {
        assert!(batch.push(packet).unwrap());
    }
    batch.post().unwrap();
    let mut qfis = Vec::new();
    ue.drain(|event| {
        if let EventKind::Uplink { sdu, route, .. } = &event.kind {
            assert_eq!(*sdu, packets[qfis.len()]);
            qfis.push(route.qfi().unwrap().get());
        }
    })
    .unwrap();
    qfis
}

/// Tries each rule alone, then 32 at a time by precedence. Returns the components that decided
/// a rule by themselves, for some packets one way and for some the other.
fn judge(session_type: SessionType, packets: &[Vec<u8>], rng: &mut Rng) -> BTreeSet<&'static str> {
    let tshark = Tshark::new(session_type, packets);
    let rules = rules::cut_from(&tshark, session_type, rng);
    let filters: Vec<_> = rules.iter().map(|rule| rule.filter).collect();
    let texts: Vec<_> = filters.iter().map(display::filter).collect();
    let selected = tshark.select(&texts);

    for kind in [CardKind::Verilator, CardKind::Model] {
        let mut ue = mode_b(kind, session_type);
        for (first, count) in
            [1, 32].into_iter().flat_map(|n| (0..filters.len()).step_by(n).map(move |at| (at, n)))
        {
            let set = first..filters.len().min(first + count);
            let qfis = classify(&mut ue, &filters[set.clone()], packets);
            assert_eq!(qfis.len(), packets.len());
            for ((packet, selected), qfi) in packets.iter().zip(&selected).zip(qfis) {
                let expected = selected[set.clone()].iter().position(|selected| *selected);
                let expected = expected.map_or(UNMATCHED, |index| index as u8);
                assert_eq!(qfi, expected, "on {kind}: {packet:02x?} under {:#?}", &texts[set]);
            }
        }
    }
    let divides = |index: usize| selected.iter().any(|row| row[index] != selected[0][index]);
    let lone = rules
        .iter()
        .enumerate()
        .filter(|(index, rule)| rule.components.len() == 1 && divides(*index));
    lone.map(|(_, rule)| rule.components[0]).collect()
}

#[test]
#[ignore = "needs tshark and Verilator"]
fn filters_select_the_generated_packets_that_tshark_does() {
    let rng = &mut Rng::with_seed(24_501);
    let ip: Vec<_> = (0..400).map(|_| packets::ip(rng)).collect();
    assert_eq!(judge(SessionType::Ip, &ip, rng), rules::IP_COMPONENTS.into());
    let ethernet: Vec<_> = (0..400).map(|_| packets::ethernet(rng)).collect();
    let all = rules::IP_COMPONENTS.into_iter().chain(rules::ETHERNET_COMPONENTS);
    assert_eq!(judge(SessionType::Ethernet, &ethernet, rng), all.collect());
}

#[test]
#[ignore = "needs ../shared, tshark and Verilator"]
fn shared_captures_are_filtered_as_tshark_filters_them() {
    let mut packets = Vec::new();
    for path in crate::files("../shared/captures", &["pcap", "pcapng"]) {
        for keep_tunnel in [false, true] {
            let mut capture = Capture::open(&path).unwrap().keep_tunnel(keep_tunnel);
            // A capture with no IP packet is an error at its end, and has nothing to judge.
            while let Ok(Some(packet)) = capture.next_packet() {
                packets.push(packet.sdu.to_vec());
            }
        }
    }
    packets.sort();
    packets.dedup();
    assert_eq!(
        judge(SessionType::Ip, &packets, &mut Rng::with_seed(24_008)),
        rules::IP_COMPONENTS.into()
    );
}
