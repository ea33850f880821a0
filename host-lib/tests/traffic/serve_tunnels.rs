//! Tunnels of `ueloop serve` that are shared, moved or refused by the core.

use serde_json::Value;

use crate::build::{g_pdu, on_tunnel};
use crate::server::{Server, bind, numbers, receive};

const CLOSE_A: &str = "tmc activate mode=a\ntmc close mode=a\n";
const ERROR_INDICATION: u8 = 26;

fn on(teid: u32, sdu: &[u8]) -> Vec<u8> {
    on_tunnel(teid, g_pdu(None, sdu))
}

fn reasons(events: &[Value]) -> Vec<&str> {
    events.iter().map(|event| event["reason"].as_str().unwrap()).collect()
}

#[test]
fn drbs_of_one_tunnel_share_its_uplink_and_move_with_it() {
    for (first, second) in [("ul-teid=33", ""), ("", "ul-teid=33")] {
        let set_up =
            format!("drb add 1 teid=7 {first} default\ndrb add 2 teid=7 qfi=2 {second}\n{CLOSE_A}");
        let server = Server::start("model", &set_up, &[]);
        let assert_tunnel = |teid, ul_teid| {
            for qfi in [1, 2] {
                let reply = server.peer().exchange(&on_tunnel(teid, g_pdu(Some([0, qfi]), b"x")));
                assert_eq!(reply, on_tunnel(ul_teid, g_pdu(Some([0x10, qfi]), b"x")));
            }
        };
        assert_tunnel(7, 33);
        assert!(server.client().step("drb tunnel 1 teid=8 ul-teid=34").is_empty());
        assert_tunnel(8, 34);
    }
}

#[test]
fn uplink_has_a_container_while_its_drb_has_one_flow() {
    let server = Server::start("model", &format!("drb add 1 qfi=5 default\n{CLOSE_A}"), &[]);
    assert_eq!(server.peer().exchange(&on(1, b"x")), g_pdu(Some([0x10, 5]), b"x"));
    server.client().step("drb map 1 qfi=6");
    assert_eq!(server.peer().exchange(&on(1, b"x")), on(1, b"x"));
}

#[test]
fn a_tunnel_moves_under_traffic_and_its_old_teid_ends_with_its_marker_or_after_a_second() {
    for card in ["model", "sim"] {
        let set_up = format!("ue 0-1\ndrb add 1 teid=10+10 ul-teid=1+\n{CLOSE_A}");
        let server = Server::start(card, &set_up, &[]);
        let (source, target, mut client) = (server.peer(), bind("127.0.0.1:0"), server.client());
        assert_eq!(source.exchange(&on(20, b"before")), on(2, b"before"));
        client.step("ue 0-1");
        client.step(&format!(
            "drb tunnel 1 teid=30+10 ul-teid=5+ peer={}",
            target.local_addr().unwrap()
        ));
        for (teid, ul_teid) in [(10, 5), (30, 5), (20, 6), (40, 6)] {
            source.send(&on(teid, b"during"));
            assert_eq!(receive(&target).0, on(ul_teid, b"during"), "{card}");
        }
        source.send(&[0x30, 254, 0, 0, 0, 0, 0, 20]);
        assert_eq!(source.exchange(&on(20, b"ended"))[1], ERROR_INDICATION);
        let marker = client.expect("gtpu-message");
        assert_eq!(
            (&marker["name"], numbers(&marker, ["teid", "ue", "drb"])),
            (&"end-marker".into(), [20, 1, 1])
        );
        client.step("wait 1s");
        assert_eq!(source.exchange(&on(10, b"expired"))[1], ERROR_INDICATION);
        assert_eq!(server.interrupt()[1]["ul"], 5);
    }
}

#[test]
fn a_move_that_one_ue_must_refuse_moves_none() {
    let server = Server::start("model", &format!("ue 0-1\ndrb add 1\n{CLOSE_A}"), &[]);
    let mut client = server.client();
    client.step("ue 0-2");
    for (step, words) in [
        ("drb tunnel 1 ul-teid=9", "UE 2: "),
        ("drb tunnel 1 ul-teid=0xffffffff+", "past the last TEID"),
        ("drb tunnel 1 ul-teid=9+0", "count up by"),
        ("drb tunnel 1 ul-teid=9 peer=0.0.0.0", "address"),
        ("drb tunnel 1", "missing"),
    ] {
        client.assert_refuses(step, words);
    }
    assert_eq!(server.peer().exchange(&on(1, b"x")), on(1, b"x"));
}

#[test]
fn an_error_indication_names_its_tunnel_and_a_flood_of_them_is_only_counted() {
    let server = Server::start("model", "ue 3-4\ndrb add 2 ul-teid=32+", &[]);
    let (peer, mut client) = (server.peer(), server.client());
    client.sync();
    let header = [0x32, ERROR_INDICATION, 0, 16, 0, 0, 0, 0, 0, 0, 0, 0];
    let indication = |teid| [header, [16, 0, 0, 0, teid, 133, 0, 4, 127, 0, 0, 1]].concat();
    peer.send(&indication(99));
    (0..100).for_each(|_| peer.send(&indication(33)));
    peer.ping();
    let events = client.step("");
    assert!(events[0]["teid"] == 99 && events[0]["ue"].is_null() && events.len() < 101);
    assert_eq!(numbers(&events[1], ["teid", "ue", "drb"]), [33, 4, 2]);
    assert_eq!(events[1]["name"], "error-indication");
    assert_eq!(numbers(&server.interrupt()[0], ["error_indications", "other"]), [101; 2]);
}

#[test]
fn a_doubtful_tunnel_brings_a_warning() {
    let server = Server::start("model", "drb add 1 teid=7 ul-teid=33", &[]);
    let mut client = server.client();
    for (step, words) in [
        ("drb add 2 ul-teid=00000010", "write 0x00000010"),
        ("drb tunnel 2 ul-teid=40020125", "write 0x40020125"),
        ("drb add 3 teid=7 ul-teid=34", "different ul-teid="),
        ("drb tunnel 2 teid=0", "TEID 0"),
    ] {
        let events = client.step(step);
        assert!(matches!(reasons(&events)[..], [reason] if reason.contains(words)), "{events:?}");
    }
    assert!(client.step("drb add 4 teid=0x000010 ul-teid=00000004").is_empty());
    CLOSE_A.lines().for_each(|step| drop(client.step(step)));
    assert!(reasons(&client.step("drb add 5"))[0].contains("mode A does not cover"));
}
