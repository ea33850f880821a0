//! From sessions, EPS bearers and their rules to the plan.

use std::time::Duration;

use ueloop_tmc::plan::{Context, ContextId, SessionType};
use ueloop_tmc::*;

use crate::rig::{Rig, nr, octets, qfi};

/// From 192.0.2.1 and this port to 10.0.0.1:2000.
pub fn udp(port: u16) -> Vec<u8> {
    octets(&format!("4500001c 00000000 40110000 c0000201 0a000001 {port:04x} 07d0 00080000"))
}

pub fn reflective(flow: u8) -> Source {
    Source::Drb { drb: nr(1), qfi: Some(qfi(flow)), rdi: false, rqi: true }
}

pub fn session(rig: &Rig) -> &Context {
    &rig.path.plan.contexts[&SessionId::MIN.into()]
}

/// The protocol and flow of each filter, and the fallback's flow.
fn routes(context: &Context) -> (Vec<(u8, u8)>, Option<u8>) {
    let filters =
        context.filters.iter().map(|(f, target)| (f.protocol.unwrap(), target.flow.number()));
    (filters.collect(), context.fallback.map(|target| target.flow.number()))
}

/// Creates a rule for QFI 2 with uplink filters for this many protocols.
pub fn rule(id: u8, filters: u8) -> String {
    let list: String = (0..filters).map(|n| format!("2{n:x} 02 30{n:02x} ")).collect();
    format!("{id:02x} {:04x} 2{filters:x} {list} {id:02x} 02 ", 3 + 4 * filters)
}

#[test]
fn every_operation_on_qos_rules_changes_the_filters() {
    let mut rig = Rig::default();
    rig.add(nr(1));
    assert_eq!(routes(session(&rig)), (vec![], Some(1)));
    for (hex, filters, fallback) in [
        ("02 0007 21 21023006 0a 05", vec![(6, 5)], None),
        ("01 0006 31 310101 ff 09", vec![(6, 5)], Some(9)),
        ("03 000b 22 21023001 12023002 05 06", vec![(1, 6), (6, 5)], Some(9)),
        ("02 0005 61 22023011", vec![(1, 6), (6, 5), (17, 5)], Some(9)),
        ("02 0002 a1 01", vec![(1, 6), (17, 5)], Some(9)),
        ("02 0003 c0 01 07", vec![(17, 7), (1, 6)], Some(9)),
        ("02 0005 81 25023032", vec![(50, 7), (1, 6)], Some(9)),
        ("04 0007 21 21023033 05 08", vec![(50, 7), (51, 8)], Some(9)),
        ("05 0006 21 210101 03 04", vec![(50, 7)], Some(4)),
        ("05 0001 40 02 0001 40 63 0001 40", vec![(51, 8)], Some(9)),
    ] {
        rig.rules(hex).unwrap();
        assert_eq!(routes(session(&rig)), (filters, fallback), "{hex}");
    }
}

#[test]
fn a_rule_set_with_a_fault_is_refused_whole() {
    let mut rig = Rig::default();
    rig.rules(&format!("01 0006 31 310101 ff 09 {} {} {}", rule(2, 15), rule(3, 15), rule(4, 2)))
        .unwrap();
    let before = rig.path.plan.clone();
    assert_eq!(session(&rig).filters.len(), 32);
    for (hex, refusal) in [
        (rule(5, 1), Refusal::TooManyFilters(33)),
        ("02 0001 40 09 0001 c0".into(), Refusal::NoSuchRule(9)),
        ("02 0003 c0 ff 01".into(), Refusal::SamePrecedence(1, 2)),
        ("09 0006 31 310101 fe 09".into(), Refusal::TwoDefaultRules(1, 9)),
    ] {
        assert_eq!(rig.rules(&hex), Err(refusal.into()));
        assert_eq!((rig.ue.plan(), &rig.path.plan), (&before, &before));
    }
}

#[test]
fn a_seventeenth_address_is_refused() {
    let mut rig = Rig::default();
    let mut give = |id: u8, address: &str| {
        let config = SessionConfig::default().address(address.parse().unwrap());
        rig.ue.set_session(&mut rig.path, SessionId::new(id).unwrap(), &config)
    };
    (1..=15).for_each(|id| give(id, &format!("10.0.0.{id}")).unwrap());
    give(1, "2001:db8::1").unwrap();
    give(1, "10.0.1.1").unwrap();
    assert_eq!(give(2, "2001:db8::2"), Err(Refusal::TooManyAddresses(17).into()));
}

#[test]
fn a_prefix_length_lasts_as_long_as_its_address_and_must_fit_it() {
    let mut rig = Rig::default();
    let (v4, v6) = ("10.0.0.0".parse().unwrap(), "2001:db8::".parse().unwrap());
    let mut give = |config: SessionConfig| {
        rig.ue.set_session(&mut rig.path, SessionId::MIN, &config)?;
        Ok([v4, v6].map(|address| session(&rig).prefix_length(address)))
    };
    assert_eq!(give(SessionConfig::default().prefix(v4, 24).prefix(v6, 56)), Ok([24, 56]));
    assert_eq!(give(SessionConfig::default().address(v6)), Ok([24, 64]));
    let refused = Error::Refused(Refusal::PrefixTooLong(v4, 33));
    assert_eq!(give(SessionConfig::default().prefix(v4, 33)), Err(refused));
}

#[test]
fn every_operation_on_a_tft_changes_the_filters() {
    let mut rig = Rig::new(Rat::Lte);
    rig.tft(7, "c0");
    for (bearer, hex, filters, fallback) in [
        (6, "21 21 0a 02 3006", vec![(6, 6)], 7),
        (6, "61 22 05 02 3011", vec![(17, 6), (6, 6)], 7),
        (6, "81 21 01 02 3001", vec![(1, 6), (17, 6)], 7),
        (8, "21 21 05 02 3032", vec![(1, 6), (50, 8)], 7),
        (8, "21 13 09 02 3033", vec![(1, 6)], 7),
        (6, "00", vec![(1, 6)], 7),
        (6, "a1 01", vec![], 6),
        (6, "21 31 0a 02 3006", vec![(6, 6)], 7),
        (6, "40", vec![], 6),
    ] {
        rig.tft(bearer, hex);
        assert_eq!(
            routes(&rig.path.plan.contexts[&ContextId::EPS]),
            (filters, Some(fallback)),
            "{hex}"
        );
    }
}

#[test]
fn end_markers_follow_the_stored_mapping() {
    let mut rig = Rig::default();
    rig.add(DrbConfig::new(nr(1)).qfis([qfi(1)]).without_uplink_header());
    rig.add(DrbConfig::new(nr(2)).default_drb());
    rig.add(DrbConfig::new(nr(3)).qfis([qfi(3)]));
    for (drb, flow, marked) in
        [(3, 3, None), (2, 3, Some(3)), (3, 4, Some(2)), (2, 5, Some(2)), (3, 1, None)]
    {
        rig.ue.map_flows(&mut rig.path, nr(drb), &[qfi(flow)]).unwrap();
        assert_eq!(rig.path.end_markers.pop(), marked.map(|old| (nr(old), qfi(flow))));
    }
    assert_eq!(rig.path.end_markers, []);
}

#[test]
fn a_mapping_that_is_repeated_sends_the_end_markers_that_failed() {
    let mut rig = Rig::default();
    (1..=2).for_each(|id| rig.add(nr(id)));
    let flows = [4, 5, 6].map(qfi);
    rig.path.marker_room = Some(1);
    assert_eq!(rig.ue.map_flows(&mut rig.path, nr(2), &flows), Err(Error::DataPath("no room")));
    rig.path.marker_room = None;
    rig.ue.map_flows(&mut rig.path, nr(2), &flows).unwrap();
    assert_eq!(rig.path.end_markers, flows.map(|flow| (nr(1), flow)));
}

#[test]
fn the_next_rdi_sends_an_end_marker_that_failed_unless_its_drb_is_gone() {
    for (released, markers) in [(false, vec![(nr(1), qfi(5))]), (true, vec![])] {
        let mut rig = Rig::default();
        (1..=2).for_each(|id| rig.add(nr(id)));
        let source = Source::Drb { drb: nr(2), qfi: Some(qfi(5)), rdi: true, rqi: false };
        rig.path.marker_room = Some(0);
        assert!(rig.ue.arrive(&mut rig.path, rig.now, source, &[0]).is_err());
        rig.path.marker_room = None;
        if released {
            rig.ue.release_drb(&mut rig.path, nr(1)).unwrap();
        }
        rig.arrive(source, &[0]);
        assert_eq!(rig.path.end_markers, markers);
        assert!(!rig.ue.inspects(source));
    }
}

#[test]
fn rdi_and_rqi_that_change_nothing_do_not_touch_the_data_path() {
    let mut rig = Rig::default();
    rig.add(nr(1));
    let both = Source::Drb { drb: nr(1), qfi: Some(qfi(5)), rdi: true, rqi: true };
    rig.arrive(both, &udp(1000));
    let seen = (rig.path.applied, rig.path.end_markers.len());
    rig.arrive(both, &udp(1000));
    assert_eq!((rig.path.applied, rig.path.end_markers.len()), seen);
    assert!(!rig.ue.inspects(Source::Drb { drb: nr(1), qfi: Some(qfi(5)), rdi: true, rqi: false }));
}

#[test]
fn the_data_path_says_how_many_filters_fit() {
    let mut rig = Rig::default();
    rig.path.limits = Some(Limits::NONE);
    (1..=9).for_each(|id| rig.rules(&rule(id, 15)).unwrap());
    assert_eq!(session(&rig).filters.len(), 135);

    let mut rig = Rig::default();
    rig.path.limits = Some(Limits::new(2, 0));
    let refusal = rig.rules(&rule(1, 3)).unwrap_err().to_string();
    assert!(refusal.starts_with("3 uplink packet filters exceed the limit of 2"), "{refusal}");
    rig.rules(&rule(1, 2)).unwrap();
}

#[test]
fn a_flow_that_finds_no_room_is_reported_once_until_a_rule_expires() {
    let mut rig = Rig::default();
    rig.path.limits = Some(Limits::new(1, 0));
    rig.add(nr(1));
    let peek = |rig: &mut Rig, port| rig.ue.peek(rig.now, reflective(5), &udp(port));
    assert_eq!(peek(&mut rig, 1), Glance::Changes);
    assert!(rig.arrive(reflective(5), &udp(1)).is_empty());
    for port in [2, 3] {
        assert_eq!(peek(&mut rig, port), Glance::Changes);
        assert_eq!(rig.arrive(reflective(5), &udp(port)), ["ignored TS 24.501 6.2.5.1.4"]);
        assert_eq!(peek(&mut rig, port), Glance::NoEffect);
    }
    rig.add(nr(2));
    assert!(rig.arrive(reflective(5), &udp(2)).is_empty());

    rig.wait(30_000);
    assert_eq!(peek(&mut rig, 1), Glance::Refreshed);
    assert_eq!(rig.ue.next_deadline(), Some(Duration::from_secs(90)));
    rig.now += Duration::from_secs(60);
    assert_eq!(peek(&mut rig, 3), Glance::Changes);
    assert!(rig.arrive(reflective(5), &udp(3)).is_empty());
    assert_eq!(session(&rig).filters[0].0.remote_ports, Some(Span::single(3)));
    assert_eq!(rig.arrive(reflective(5), &udp(2)).len(), 1);
}

#[test]
fn no_more_than_1024_refused_flows_are_remembered_or_reported() {
    let mut rig = Rig::default();
    rig.path.limits = Some(Limits::new(0, 0));
    rig.add(nr(1));
    let reports: usize = (0..2000).map(|port| rig.arrive(reflective(5), &udp(port)).len()).sum();
    assert_eq!(reports, 1024);
}

#[test]
fn a_derived_rule_swaps_the_ends_and_lasts_t3583_from_its_last_packet() {
    let mut rig = Rig::default();
    rig.add(nr(1));
    rig.arrive(reflective(5), &udp(1000));
    let mut expected = PacketFilter::default();
    expected.local_address = Some(IpMatch::host([10, 0, 0, 1].into()));
    expected.remote_address = Some(IpMatch::host([192, 0, 2, 1].into()));
    (expected.local_ports, expected.remote_ports) =
        (Some(Span::single(2000)), Some(Span::single(1000)));
    expected.protocol = Some(17);
    assert_eq!(session(&rig).filters[0].0, expected);

    rig.wait(30_000);
    rig.arrive(reflective(6), &udp(1000));
    assert_eq!(rig.ue.next_deadline(), Some(Duration::from_secs(90)));
    rig.wait(59_999);
    assert_eq!(routes(session(&rig)).0, [(17, 6)]);
    rig.wait(1);
    assert_eq!(routes(session(&rig)).0, []);
}

#[test]
fn only_tcp_and_udp_with_ports_derive_a_rule() {
    let ipv6 =
        |next: &str, rest: &str| format!("60000000 0000 {next} 40 {} {rest}", "20".repeat(32));
    let ipv4 = |first, fragment, protocol| {
        format!(
            "{first}000000 0000{fragment} 40{protocol}0000 01010101 02020202 01010101 0007 0008"
        )
    };
    for (packet, remote_port) in [
        (ipv4("46", "2000", "06"), Some(7)),
        (ipv4("46", "0001", "06"), None),
        (ipv4("47", "0000", "06"), None),
        (ipv4("45", "0000", "01"), None),
        (ipv4("45", "0000", "32"), None),
        (ipv6("00", "2c01 0000000000000000000000000000 1100 0001 00000000 0007 0008"), Some(7)),
        (ipv6("2c", "1100 0008 00000000 0007 0008"), None),
        (ipv6("11", "0007 00"), None),
    ] {
        let mut rig = Rig::default();
        rig.add(nr(1));
        rig.arrive(reflective(5), &octets(&packet));
        let derived =
            session(&rig).filters.first().map(|(filter, _)| filter.remote_ports.unwrap().low);
        assert_eq!(derived, remote_port, "{packet}");
    }
}

#[test]
fn an_ethernet_frame_derives_a_rule_of_its_addresses_and_tags() {
    let mut rig = Rig::default();
    let config = SessionConfig::default().session_type(SessionType::Ethernet);
    rig.ue.set_session(&mut rig.path, SessionId::MIN, &config).unwrap();
    rig.add(nr(1));
    rig.arrive(reflective(5), &octets("020000000001 020000000002 88a8 2007 8100 b064 88f7 00"));
    let mut expected = PacketFilter::default();
    expected.source_macs = Some(Span::single([2, 0, 0, 0, 0, 1]));
    expected.destination_macs = Some(Span::single([2, 0, 0, 0, 0, 2]));
    (expected.s_tag_vid, expected.s_tag_pcp_dei) = (Some(7), Some(2));
    (expected.c_tag_vid, expected.c_tag_pcp_dei) = (Some(100), Some(0xb));
    expected.ethertype = Some(0x88f7);
    assert_eq!(session(&rig).filters[0].0, expected);
}

#[test]
fn a_derived_rule_that_does_not_fit_is_reported() {
    let mut rig = Rig::default();
    rig.add(nr(1));
    assert!((0..32).all(|port| rig.arrive(reflective(5), &udp(port)).is_empty()));
    assert_eq!(rig.arrive(reflective(5), &udp(32)), ["ignored TS 24.501 6.2.5.1.4"]);
    assert_eq!(session(&rig).filters.len(), 32);
}

#[test]
fn lte_drbs_take_the_usual_eps_bearers_while_there_are_any() {
    let mut rig = Rig::new(Rat::Lte);
    (1..=32).for_each(|id| rig.add(Drb::lte(id).unwrap()));
    assert_eq!(rig.path.plan.drbs.len(), 32);
    rig.ue.release_eps_bearer(&mut rig.path, EpsBearerId::new(5).unwrap()).unwrap();
    let fallback = rig.path.plan.contexts[&ContextId::EPS].fallback.unwrap();
    assert_eq!((fallback.flow.number(), fallback.drb), (6, Drb::lte(2).ok()));
}
