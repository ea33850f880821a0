//! `ueloop serve` with many UEs.

use crate::build::{g_pdu, on_tunnel};
use crate::server::{Server, bind, receive};

const CLOSE_A: &str = "tmc activate mode=a\ntmc close mode=a\n";

fn on(teid: u32, sdu: &[u8]) -> Vec<u8> {
    on_tunnel(teid, g_pdu(None, sdu))
}

#[test]
fn the_teid_chooses_the_ue_and_each_client_has_its_own() {
    let set_up = format!(
        "ue 0-2\ndrb add 1\n{CLOSE_A}ue 1000-1002\ndrb add 1 teid=9000+ ul-teid=70+\n{CLOSE_A}"
    );
    let server = Server::start("sim", &set_up, &[]);
    let (peer, mut first, mut second) = (server.peer(), server.client(), server.client());
    for (teid, ul_teid) in [(1, 1), (513, 513), (9000, 70), (9002, 72)] {
        assert_eq!(peer.exchange(&on(teid, b"sdu")), on(ul_teid, b"sdu"));
    }
    second.sync();
    assert_eq!(first.expect("at")["ue"], 0);
    assert_eq!(first.send("ue 1001\ntmc open").expect("tmc")["ue"], 1001);
    assert_eq!(second.expect("tmc")["ue"], 1001);
    assert_eq!(second.send("tmc open").expect("tmc")["ue"], 0);

    peer.send(&on(9001, b"dropped"));
    assert_eq!(peer.exchange(&on(257, b"sdu")), on(257, b"sdu"));
    let drop = second.expect("drop");
    assert_eq!((&drop["ue"], &drop["count"]), (&1001.into(), &1.into()));
    second.send("ue 3\ndrb add 1 teid=9002");
    assert!(second.expect("warning")["reason"].as_str().unwrap().starts_with("UE 1002 has TEID"));
}

#[test]
fn uplink_goes_to_the_peer_of_its_drb() {
    let upf = bind("127.0.0.1:0");
    let set_up =
        format!("ue 5\ndrb add 1 peer={}\ndrb add 2\n{CLOSE_A}", upf.local_addr().unwrap());
    let server = Server::start("model", &set_up, &[]);
    let sender = server.peer();
    sender.send(&on(1281, b"to the peer"));
    assert_eq!(sender.exchange(&on(1282, b"back")), on(1282, b"back"));
    assert_eq!(receive(&upf), (on(1281, b"to the peer"), server.gtpu));
    server.client().send("ue 5\ndl drb=1 hex=0102").sync();
    assert_eq!(receive(&upf).0, on(1281, &[1, 2]));
}

#[test]
fn a_ue_whose_share_is_full_loses_its_own_datagrams_and_no_others() {
    let set_up = format!(
        "drb add 1\n{CLOSE_A}ue 1\ndrb add 1\ntmc activate mode=b\ntmc close mode=b delay=255\n"
    );
    let mut server = Server::start("sim", &set_up, &["--hold-share", "10"]);
    let peer = server.peer();
    for _ in 0..15 {
        peer.send(&on(257, &[7; 1000]));
        assert_eq!(peer.exchange(&on(1, b"sdu")), on(1, b"sdu"));
    }
    let ([counts, summary], errors, _) = server.end(Some(rustix::process::Signal::INT));
    assert_eq!(errors.matches("--hold-share").count(), 1, "{errors}");
    assert_eq!((&counts["no_room"], &summary["held"]), (&5.into(), &10.into()));
}

#[test]
fn an_sdu_that_was_overtaken_by_another_session_still_finds_its_sender() {
    let set_up = "drb add 1 session=1\ndrb add 2 session=2\ntmc activate mode=b\ntmc close mode=b\n\
                  rrc suspend\n";
    let server = Server::start("sim", set_up, &[]);
    let (first, second, mut client) = (server.peer(), server.peer(), server.client());
    client.sync();
    first.send(&on(1, b"held"));
    first.ping();
    client.expect("service-request");
    client.send("drb release 1\nrrc resume").sync();
    assert!(second.exchange(&on(2, b"passes")).ends_with(b"passes"));
    client.send("drb add 1 session=1");
    assert!(first.receive().ends_with(b"held"));
}
