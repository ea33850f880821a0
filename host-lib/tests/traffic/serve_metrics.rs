//! The metrics of `ueloop serve`.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::Command;

use serde_json::Value;

use crate::build::{g_pdu, on_tunnel};
use crate::server::{MODE_A, Server};

fn metrics_of(server: &Server) -> SocketAddr {
    let address: SocketAddr = server.listening["metrics"].as_str().unwrap().parse().unwrap();
    assert!(address.ip().is_loopback());
    address
}

#[test]
#[ignore = "needs Prometheus's Python client"]
fn the_parser_of_prometheus_reads_the_counts() {
    let server = Server::start("sim", "drb add 1", &["--metrics", "0"]);
    let (peer, mut client) = (server.peer(), server.client());
    (0..3).for_each(|_| peer.send(&g_pdu(None, b"no loop")));
    peer.send(b"not GTP-U");
    peer.exchange(&on_tunnel(9, g_pdu(None, b"x")));
    client.send("tmc activate\ntmc close mode=b delay=200");
    while client.next().unwrap()["hex"] != "0f81" {}
    (0..2).for_each(|_| peer.send(&g_pdu(None, b"held")));
    peer.ping();

    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/traffic/scrape.py");
    let output =
        Command::new("python3").arg(script).arg(metrics_of(&server).to_string()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let samples: Value = serde_json::from_slice(&output.stdout).unwrap();
    for (name, value) in [
        ("received_datagrams_total", 8),
        ("downlink_sdus_total", 5),
        ("downlink_bytes_total", 29),
        ("uplink_sdus_total", 0),
        ("held_sdus", 2),
        ("dropped_sdus_total no-loop", 3),
        ("dropped_sdus_total no-rule", 0),
        ("skipped_datagrams_total malformed", 1),
        ("skipped_datagrams_total unknown_teid", 1),
        ("skipped_datagrams_total echoes", 1),
    ] {
        assert_eq!(samples[format!("ueloop_{name}")], value, "{name}: {samples}");
    }
    let cycles = samples["ueloop_card_cycles_total"].as_u64().unwrap();
    let idle = samples["ueloop_card_stall_cycles_total host-idle"].as_u64().unwrap();
    assert!(cycles > 0 && idle > 0, "{samples}");
}

#[test]
fn slow_and_wrong_clients_stall_nothing() {
    let server = Server::start("model", MODE_A, &["--metrics", "0"]);
    let send = |request: &str| {
        let mut stream = TcpStream::connect(metrics_of(&server)).unwrap();
        stream.write_all(request.as_bytes()).unwrap();
        stream
    };
    let _slow: Vec<_> = (0..40).map(|_| send("GET /metr")).collect();
    assert_eq!(server.peer().exchange(&g_pdu(None, b"alive")), g_pdu(None, b"alive"));
    for (request, status, ending) in [
        ("GET /metrics?a=b HTTP/1.1\r\nHost: a\r\n\r\n", "200", "# EOF\n"),
        ("HEAD /metrics HTTP/1.0\r\n\r\n", "200", "\r\n\r\n"),
        ("GET / HTTP/1.1\r\n\r\n", "404", "/metrics.\n"),
        ("PUT /metrics HTTP/1.1\r\n\r\n", "405", "/metrics.\n"),
        ("\0\r\n\r\n", "400", "/metrics.\n"),
        (&format!("GET /{}", "a".repeat(8192 - 5)), "431", "/metrics.\n"),
    ] {
        let mut response = String::new();
        send(request).read_to_string(&mut response).unwrap();
        assert!(response[9..].starts_with(status) && response.ends_with(ending), "{response}");
    }
}
