//! What `ueloop serve` measures: sequence numbers, generated traffic and the trace.

use std::time::{Duration, Instant, UNIX_EPOCH};

use etherparse::{NetSlice, SlicedPacket, TransportSlice};
use rustix::process::Signal;

use crate::build::{g_pdu, on_tunnel, udp4};
use crate::server::{MODE_A, Server, bind, numbers, receive};
use crate::tshark::checked_fields;

fn numbered(teid: u32, number: u16, sdu: &[u8]) -> Vec<u8> {
    let mut datagram = on_tunnel(teid, g_pdu(Some([0, 5]), sdu));
    datagram[0] |= 2;
    datagram[8..10].copy_from_slice(&number.to_be_bytes());
    datagram
}

#[test]
fn gaps_and_reordering_are_laid_to_their_ue() {
    let folder = tempfile::tempdir().unwrap();
    let csv = folder.path().join("stats.csv");
    let set_up = "ue 0-2\ndrb add 1\ntmc activate\ntmc close mode=a";
    let mut server = Server::start("model", set_up, &["--stats", csv.to_str().unwrap()]);
    let (peer, mut client) = (server.peer(), server.client());
    for (teid, number) in [(1, 65_535), (257, 1), (1, 1), (257, 5), (1, 0), (257, 3), (257, 3)] {
        peer.exchange(&numbered(teid, number, b"x"));
    }
    client.step("ue 0-2");
    let stats = client.step("STATS  Reset");
    let names = ["ue", "teid", "dl_lost", "dl_reordered"];
    assert_eq!([0, 1].map(|ue| numbers(&stats[ue], names)), [[0, 1, 0, 1], [1, 257, 2, 1]]);
    assert!(stats[2]["teid"] == 513 && stats[2]["dl_lost"].is_null());

    peer.exchange(&numbered(1, 5, b"x"));
    peer.exchange(&numbered(257, 10, b"x"));
    let (_, errors, _) = server.end(Some(Signal::INT));
    assert!(errors.contains("lost by UE 1 (4 downlink), UE 0 (3 downlink)\n"), "{errors}");
    let csv = std::fs::read_to_string(csv).unwrap();
    let lines: Vec<_> = csv.lines().collect();
    assert!(lines[0].starts_with("ue,drb,rat,teid,ul_teid,dl_lost,dl_reordered,sent,"));
    assert_eq!(lines[2..], ["1,1,nr,257,257,4,0,,,,,,,,", "2,1,nr,513,513,,,,,,,,,,"]);
}

#[test]
fn generated_packets_are_paced_and_what_returns_is_measured_and_not_looped() {
    let upf = bind("127.0.0.1:0");
    let set_up = format!(
        "ue 0-1\ndrb add 1 peer={}\ntmc activate\ntmc close mode=a",
        upf.local_addr().unwrap()
    );
    let server = Server::start("model", &set_up, &[]);
    let (mut client, started) = (server.client(), Instant::now());
    client.step("ue 0-1");
    client.step("generate drb=1 qfi=9 udp=10.45.0.2+4:5000,10.9.0.1:7 rate=200 size=101 count=10");
    let mut packets = [Vec::new(), Vec::new()];
    for _ in 0..20 {
        let (datagram, _) = receive(&upf);
        let (ue, packet) = (usize::from(datagram[6]), &datagram[16..]);
        let sliced = SlicedPacket::from_ip(packet).unwrap();
        let (Some(NetSlice::Ipv4(ip)), Some(TransportSlice::Udp(udp))) =
            (sliced.net, sliced.transport)
        else {
            panic!("{packet:02x?}");
        };
        let checksum = udp.to_header().calc_checksum_ipv4(&ip.header().to_header(), udp.payload());
        assert_eq!(
            (ip.header().source(), checksum),
            ([10, 45, 0, 2 + 4 * ue as u8], Ok(udp.checksum()))
        );
        assert_eq!((&datagram[13..15], packet.len()), (&[0x10, 9][..], 101));
        packets[ue].push(packet.to_vec());
    }
    assert!(started.elapsed() >= Duration::from_millis(45));

    let peer = server.peer();
    for (ue, order) in [(0, &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9][..]), (1, &[0, 2, 1, 1, 9])] {
        for &index in order {
            let mut packet = packets[ue][index].clone();
            packet[12..20].rotate_left(4 * ue);
            peer.send(&on_tunnel(1 + 256 * ue as u32, g_pdu(None, &packet)));
        }
    }
    peer.ping();
    client.step("wait 1s");
    let stats = client.step("stats");
    let names = ["sent", "returned", "lost", "reordered", "duplicated"];
    assert_eq!([0, 1].map(|ue| numbers(&stats[ue], names)), [[10, 10, 0, 0, 0], [10, 4, 6, 1, 1]]);
    let times = numbers(&stats[0], ["rtt_p50_ns", "rtt_p99_ns", "rtt_max_ns"]);
    assert!(times[0] > 0 && times.is_sorted(), "{times:?}");
    let [counts, summary] = server.interrupt();
    assert_eq!([&counts["measured"], &summary["dl"]], [15, 0]);
}

#[test]
fn generate_refuses_bad_input_says_when_it_is_too_slow_and_stops() {
    let upf = bind("127.0.0.1:0");
    let set_up = format!("ue 0-99\ndrb add 1 peer={}\ndrb add 2", upf.local_addr().unwrap());
    let server = Server::start("model", &set_up, &[]);
    let mut client = server.client();
    client.step("ue 0-99");
    for (arguments, words) in [
        ("drb=2 udp=10.0.0.1:1,10.0.0.2:2 rate=1", "no peer"),
        ("drb=3 udp=10.0.0.1:1,10.0.0.2:2 rate=1", "not established"),
        ("drb=1 udp=10.0.0.1:1,10.0.0.2:2 rate=0", "out of range"),
        ("drb=1 udp=10.0.0.1:1,10.0.0.2:2 rate=1 size=43", "out of range"),
        ("drb=1 udp=10.0.0.1:1,10.0.0.2:2", "`rate=` is missing"),
        ("drb=1 udp=10.0.0.1:1,[::1]:2 rate=1", "IPv6"),
        ("drb=1 udp=10.0.0.1,10.0.0.2 rate=1", "a port"),
        ("drb=1 udp=255.255.255.250+:1,10.0.0.2:2 rate=1", "past the last address"),
    ] {
        client.assert_refuses(&format!("generate {arguments}"), words);
    }
    assert!(client.step("stats").iter().all(|stats| stats["sent"].is_null()));

    client.send(
        "generate drb=1 udp=[2001:db8::1]+0x10000000000000000:1,[2001:db8::2]:2 rate=1000000",
    );
    assert!(client.expect("warning")["reason"].as_str().unwrap().contains("cannot hold its rate"));
    client.step("generate stop");
    let sent = client.step("stats")[0]["sent"].clone();
    client.step("wait 5ms");
    assert!(sent.as_u64() > Some(0) && client.step("stats")[0]["sent"] == sent);
}

#[test]
#[ignore = "needs tshark"]
fn a_trace_has_the_datagrams_as_they_travelled_in_wall_time() {
    let folder = tempfile::tempdir().unwrap();
    let (trace, before) = (folder.path().join("live.pcapng"), UNIX_EPOCH.elapsed().unwrap());
    let server = Server::start("model", MODE_A, &["--reflect", "-o", trace.to_str().unwrap()]);
    let (upf, own) = (bind("127.0.0.2:0"), server.gtpu.port());
    upf.send_to(&numbered(0x200, 77, &udp4(2002, b"x")), server.gtpu).unwrap();
    receive(&upf);
    server.interrupt();

    let port = upf.local_addr().unwrap().port();
    let tags =
        ["ipv4_src", "src_port", "ipv4_dst", "dst_port"].map(|tag| format!("exported_pdu.{tag}"));
    let names: Vec<_> = tags
        .iter()
        .map(String::as_str)
        .chain(["gtp.teid", "gtp.seq_number", "udp.dstport"])
        .collect();
    let expected = [
        format!("127.0.0.2|{port}|127.0.0.1|{own}|0x00000200|0x004d|2002"),
        format!("127.0.0.1|{own}|127.0.0.2|{port}|0x00000201||4000"),
    ];
    assert_eq!(checked_fields(&trace, "gtp && !_ws.malformed", 'l', &names), expected);
    let span = before.as_secs_f64()..UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
    let times = checked_fields(&trace, "frame", 'f', &["frame.time_epoch"]);
    assert!(
        times.len() == 6 && times.iter().all(|time| span.contains(&time.parse().unwrap())),
        "{times:?}"
    );
}
