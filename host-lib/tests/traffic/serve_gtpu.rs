//! The GTP-U side of `ueloop serve`.

use std::process::Command;
use std::time::{Duration, Instant};

use ueloop::capture::Capture;

use crate::build::{g_pdu, on_tunnel, read_all, udp4};
use crate::server::{MODE_A, Server};

#[test]
fn each_sender_gets_its_own_sdus_back_and_the_trace_holds_them() {
    for card in ["model", "sim"] {
        let folder = tempfile::tempdir().unwrap();
        let trace = folder.path().join("live.pcapng");
        let server = Server::start(card, MODE_A, &["-o", trace.to_str().unwrap()]);
        let peers = [server.peer(), server.peer()];
        let sdus: Vec<_> = (1..=12).map(|index| vec![index; 100 * usize::from(index)]).collect();
        for (sdu, peer) in sdus.iter().zip(peers.iter().cycle()) {
            peer.send(&on_tunnel(0x200, g_pdu(Some([0x00, 9]), sdu)));
        }
        for (sdu, peer) in sdus.iter().zip(peers.iter().cycle()) {
            assert_eq!(peer.receive(), on_tunnel(0x201, g_pdu(Some([0x10, 9]), sdu)), "{card}");
        }
        let [_, summary] = server.interrupt();
        assert_eq!([&summary["dl"], &summary["ul"]], [12, 12]);
        assert_eq!(read_all(Capture::open(trace).unwrap()).unwrap().sdus, sdus);
    }
}

#[test]
fn what_cannot_be_looped_is_counted_and_the_next_datagram_is_served() {
    let server = Server::start("model", MODE_A, &[]);
    let (peer, largest) = (server.peer(), g_pdu(None, &[7; 9216]));
    for malformed in [&[][..], b"hello", &largest[..20]] {
        peer.send(malformed);
    }
    peer.send(&g_pdu(None, &[]));
    peer.send(&g_pdu(None, &[7; 9217]));
    peer.send(&[0x30, 254, 0, 0, 0, 0, 0, 1]);
    peer.send(&on_tunnel(0, g_pdu(None, b"TEID 0 gets no error indication")));
    peer.ping();
    let header = [0x32, 26, 0, 16, 0, 0, 0, 0, 0, 0, 0, 0];
    let indication = [header, [16, 0, 0, 0, 2, 133, 0, 4, 127, 0, 0, 1]].concat();
    assert_eq!(peer.exchange(&on_tunnel(2, g_pdu(None, b"x"))), indication);
    assert_eq!(peer.exchange(&largest), largest);

    let [counts, summary] = server.interrupt();
    let names = ["received", "malformed", "bad_size", "other", "unknown_teid", "echoes"];
    assert_eq!(names.map(|name| &counts[name]), [10, 3, 2, 1, 2, 1]);
    assert_eq!(summary["dl"], 1);
}

#[test]
fn mode_b_holds_for_its_delay_in_wall_time() {
    for card in ["model", "sim"] {
        let server = Server::start(card, "drb add 1\ntmc activate\ntmc close mode=b delay=1", &[]);
        let (peer, packet) = (server.peer(), udp4(9, b"held"));
        peer.ping();
        let sent = Instant::now();
        assert_eq!(peer.exchange(&g_pdu(None, &packet)), g_pdu(Some([0x10, 1]), &packet));
        assert!(sent.elapsed() >= Duration::from_secs(1), "{card}: {:?}", sent.elapsed());
    }
}

#[test]
fn data_held_over_a_release_returns_on_the_tunnel_of_the_new_drb() {
    let server = Server::start("model", "drb add 1\ntmc activate\ntmc close mode=b delay=2", &[]);
    let (peer, mut client, packet) = (server.peer(), server.client(), udp4(9, b"held"));
    client.sync();
    peer.send(&g_pdu(None, &packet));
    peer.ping();
    client.send("rrc release").expect("service-request");
    assert_eq!(peer.exchange(&g_pdu(None, &packet))[1], 26, "the tunnel went with its DRB");
    client.send("rrc connect\ndrb add 5 ul-teid=77");
    assert_eq!(peer.receive(), on_tunnel(77, g_pdu(Some([0x10, 1]), &packet)));
}

#[test]
fn drops_of_live_traffic_reach_the_control_clients_summed() {
    let server = Server::start("model", "drb add 1", &[]);
    let (peer, mut client) = (server.peer(), server.client());
    client.sync();
    for _ in 0..50 {
        peer.send(&g_pdu(None, b"no loop is closed"));
        peer.ping();
    }
    let (mut dropped, mut events) = (0, 0);
    while dropped < 50 {
        let event = client.expect("drop");
        assert_eq!(event["reason"], "no-loop");
        (dropped, events) = (dropped + event["count"].as_u64().unwrap(), events + 1);
    }
    assert!(dropped == 50 && events < 50, "{dropped} in {events}");
}

#[test]
#[ignore = "needs scapy"]
fn scapy_is_understood_and_understands_the_replies() {
    let server = Server::start("sim", MODE_A, &[]);
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/traffic/scapy_client.py");
    let ports = [server.gtpu, server.control].map(|address| address.port().to_string());
    let output = Command::new("python3").arg(script).args(ports).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let [counts, summary] = server.interrupt();
    assert_eq!([&counts["received"], &summary["ul"]], [8, 6]);
}
