//! What real cores expect of `ueloop serve`, and UDP segmentation.

use std::io::IoSlice;
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;

use nix::sys::socket::{ControlMessage, MsgFlags, SockaddrStorage, sendmsg};

use crate::build::{g_pdu, on_tunnel, udp4};
use crate::namespace;
use crate::server::{ECHO_REQUEST, MODE_A, Server, bind, receive};

#[test]
#[ignore = "needs a network namespace"]
fn a_peer_with_two_ports_gets_its_uplink_from_the_address_that_it_asked() {
    let test = "serve_peers::a_peer_with_two_ports_gets_its_uplink_from_the_address_that_it_asked";
    namespace::enter(test, || {
        namespace::ip("addr add 2001:db8::2/128 dev lo");
        namespace::ip("addr add 2001:db8::3/128 dev lo");
        for (listen, upf, asked, address_element) in [
            ("127.0.0.3:2152", "127.0.0.2:2152", "127.0.0.3", &[4, 127, 0, 0, 3][..]),
            ("0.0.0.0:0", "127.0.0.2:2152", "127.0.0.3", &[4, 127, 0, 0, 3]),
            ("[::]:0", "127.0.0.2:2152", "127.0.0.3", &[4, 127, 0, 0, 3]),
            (
                "[::]:0",
                "[2001:db8::2]:2152",
                "2001:db8::3",
                b"\x10\x20\x01\x0d\xb8\0\0\0\0\0\0\0\0\0\0\0\x03",
            ),
        ] {
            let server = Server::start("sim", MODE_A, &["--gtpu", listen, "--peer-port", "2152"]);
            let (listener, asked) =
                (bind(upf), SocketAddr::new(asked.parse().unwrap(), server.gtpu.port()));
            let sender = bind((listener.local_addr().unwrap().ip(), 61458));
            send_segments(&sender, asked, &vec![g_pdu(None, b"uplink"); 3]);
            (0..3).for_each(|_| assert_eq!(receive(&listener), (g_pdu(None, b"uplink"), asked)));

            sender.send_to(&on_tunnel(9, g_pdu(None, b"x")), asked).unwrap();
            let (indication, from) = receive(&listener);
            assert_eq!((indication[1], &indication[19..], from), (26, address_element, asked));
            sender.send_to(&ECHO_REQUEST, asked).unwrap();
            assert_eq!(receive(&sender).1, asked);
            assert!(!server.interrupt_for_errors().contains("hint"));
        }
    });
}

#[test]
fn the_first_g_pdu_from_another_port_brings_one_hint() {
    let server = Server::start("model", MODE_A, &[]);
    for _ in 0..2 {
        server.peer().exchange(&g_pdu(None, b"x"));
    }
    let errors = server.interrupt_for_errors();
    assert_eq!(errors.lines().filter(|line| line.contains("--peer-port")).count(), 1, "{errors}");
}

#[test]
fn a_tunnel_with_a_peer_brings_no_such_hint() {
    let upf = bind("127.0.0.1:0");
    let set_up =
        format!("drb add 1 peer={}\ntmc activate\ntmc close mode=a", upf.local_addr().unwrap());
    let server = Server::start("model", &set_up, &[]);
    assert_eq!(server.peer().exchange(&on_tunnel(9, g_pdu(None, b"x")))[1], 26);
    server.peer().send(&g_pdu(None, b"x"));
    receive(&upf);
    assert_eq!(server.interrupt_for_errors(), "");
}

#[test]
fn a_flow_that_is_in_no_rule_brings_one_hint() {
    let set_up = "drb add 1\ntmc activate\ntmc close mode=b";
    for (flows, hints) in [([1, 0x45, 5], 0), ([1, 9, 8], 1)] {
        let server = Server::start("model", set_up, &[]);
        flows.iter().for_each(|&flow| {
            drop(server.peer().exchange(&g_pdu(Some([0, flow]), &udp4(9, b"x"))))
        });
        let errors = server.interrupt_for_errors();
        let counts = ["qos-rules=", "QFI 9"].map(|words| errors.matches(words).count());
        assert_eq!(counts, [hints; 2], "{errors}");
    }
}

#[test]
fn a_reflected_packet_takes_the_rule_that_its_rqi_derives() {
    for card in ["model", "sim"] {
        let server =
            Server::start(card, "drb add 1\ntmc activate\ntmc close mode=b", &["--reflect"]);
        let socket = bind("127.0.0.1:0");
        // Packets with one header each derive their own rule.
        send_segments(
            &socket,
            server.gtpu,
            &[7, 8, 7].map(|port| g_pdu(Some([0, 0x45]), &udp4(port, b"x"))),
        );
        send_segments(
            &socket,
            server.gtpu,
            &[8, 9].map(|port| g_pdu(Some([0, 5]), &udp4(port, b"x"))),
        );
        for (port, qfi) in [(7, 5), (8, 5), (7, 5), (8, 5), (9, 1)] {
            let (reply, _) = receive(&socket);
            assert_eq!(
                (reply[14], &reply[28..32], reply[37]),
                (qfi, &[10, 0, 0, 2][..], port),
                "{card}"
            );
        }
    }
}

#[test]
fn a_solicitation_among_like_packets_is_answered() {
    let server = Server::start("model", MODE_A, &["--reflect"]);
    let icmp = |from, to, type_u8, flags, options: &[u8]| {
        let kind =
            etherparse::Icmpv6Type::Unknown { type_u8, code_u8: 0, bytes5to8: [flags, 0, 0, 0] };
        let (builder, mut packet) =
            (etherparse::PacketBuilder::ipv6([from; 16], [to; 16], 255), Vec::new());
        builder.icmpv6(kind).write(&mut packet, &[&[2; 16], options].concat()).unwrap();
        g_pdu(None, &packet)
    };
    let (socket, mac) = (bind("127.0.0.1:0"), [1, 1, 4, 4, 4, 4, 4, 4]);
    send_segments(&socket, server.gtpu, &[128, 135, 134].map(|kind| icmp(1, 2, kind, 0, &mac)));
    for answer in [icmp(2, 1, 129, 0, &mac), icmp(2, 1, 136, 0x60, &[]), icmp(1, 2, 134, 0, &mac)] {
        assert_eq!(receive(&socket).0, answer);
    }
}

#[test]
fn a_short_length_or_a_pdcp_number_costs_no_octet() {
    let (server, packet) = (Server::start("model", MODE_A, &[]), udp4(9, b"to the end"));
    let peer = server.peer();
    let [mut short, mut unclear] =
        [&packet[..], b"not an IP packet"].map(|sdu| g_pdu(Some([0, 5]), sdu));
    (short[3], unclear[3]) = (short[3] - 8, unclear[3] - 8);
    peer.send(&unclear);
    assert_eq!(peer.exchange(&short), g_pdu(Some([0x10, 5]), &packet));
    for kind in [0xc0, 0x82] {
        let mut forwarded = g_pdu(Some([1, 44]), &packet);
        forwarded[11] = kind;
        assert_eq!(peer.exchange(&forwarded), g_pdu(None, &packet));
    }
    assert_eq!(server.interrupt()[0]["malformed"], 1);
}

#[test]
#[ignore = "needs python3 and a network namespace"]
fn ipv6_needs_no_udp_checksum() {
    namespace::enter("serve_peers::ipv6_needs_no_udp_checksum", || {
        let server = Server::start("model", MODE_A, &["--gtpu", "[::1]:2152"]);
        // Option 101 is UDP_NO_CHECK6_TX, which no safe Rust call sets.
        let script = "import socket as s; u = s.socket(s.AF_INET6, s.SOCK_DGRAM); u.settimeout(60)\n\
                      u.setsockopt(17, 101, 1); g = bytes.fromhex('30ff00010000000178')\n\
                      u.sendto(g, ('::1', 2152)); assert u.recv(99) == g";
        assert!(
            std::process::Command::new("python3").args(["-c", script]).status().unwrap().success()
        );
        server.interrupt();
    });
}

#[test]
fn the_drbs_of_a_session_share_a_tunnel_and_the_qfi_chooses() {
    // Each DRB returns its own number of octets.
    let set_up = "drb add 1 session=1 qfi=5 teid=7\ndrb add 2 session=1 default teid=7\n\
                  drb add 3 session=1 qfi=6 teid=7\nexpect no warning\n\
                  tmc activate\ntmc 0f 80 00 09 00 08 20 00 10 21 00 18 22\nexpect tmc 0f 85\nexpect tmc 0f 81";
    let server = Server::start("sim", set_up, &["--no-end-marker"]);
    let (peer, mut client) = (server.peer(), server.client());
    let assert_drb = |qfi: Option<u8>, drb: usize| {
        let reply = peer.exchange(&on_tunnel(7, g_pdu(qfi.map(|qfi| [0, qfi]), b"abcd")));
        assert_eq!(reply, on_tunnel(7, g_pdu(qfi.map(|qfi| [0x10, qfi]), &b"abcd"[..drb])));
    };
    for (qfi, drb) in [(Some(5), 1), (Some(6), 3), (Some(9), 2), (None, 2)] {
        assert_drb(qfi, drb);
    }
    client.send("drb map 3 qfi=5").expect("end-marker");
    assert_drb(Some(5), 3);
}

#[test]
fn a_moved_flow_gets_an_end_marker_unless_that_is_turned_off() {
    let server = Server::start("model", "drb add 1 qfi=5\ndrb add 2 qfi=6", &[]);
    let (peer, mut client) = (server.peer(), server.client());
    peer.send(&g_pdu(None, b"who to tell"));
    peer.ping();
    client.send("drb map 2 qfi=5");
    assert_eq!(peer.receive(), [0x34, 254, 0, 8, 0, 0, 0, 1, 0, 0, 0, 0x85, 1, 0x10, 5, 0]);
}

#[test]
fn teid_0_and_one_teid_in_two_sessions_get_a_warning() {
    let set_up = "drb add 1 session=1 teid=7\ndrb add 2 session=2 teid=7\n\
                  expect warning reason=\"TEID 7\" clause=29.281\nexpect no warning";
    let server = Server::start("model", set_up, &[]);
    let mut client = server.client();
    for step in ["drb add 3 teid=0", "drb add 4 ul-teid=0"] {
        let warning = client.send(step).expect("warning");
        assert!(warning["reason"].as_str().unwrap().contains("TEID 0"), "{warning}");
    }
    client.send("drb release 1\ndrb add 5 session=2 teid=7").sync();
}

#[test]
fn f1_u_and_uplink_are_not_looped() {
    let server = Server::start("model", MODE_A, &["--no-error-indication"]);
    let peer = server.peer();
    let with_extension = |kind| {
        let mut datagram = g_pdu(Some([0, 0]), b"data");
        datagram[11] = kind;
        datagram
    };
    let notification = [0x32, 31, 0, 9, 0, 0, 0, 0, 0, 0, 0, 0, 141, 3, 0x85, 0xc0, 0x82];
    assert_eq!(peer.exchange(&with_extension(0x84)), notification);
    assert_eq!(peer.exchange(&with_extension(0x40)), g_pdu(None, b"data"));
    peer.send(&g_pdu(Some([0x10, 5]), b"uplink"));
    peer.send(&on_tunnel(9, g_pdu(None, b"no tunnel")));
    peer.ping();
    let [counts, summary] = server.interrupt();
    let names = ["unknown_extension", "not_downlink", "unknown_teid"];
    assert_eq!(
        (names.map(|name| counts[name].as_u64()), &summary["dl"]),
        ([Some(1); 3], &1.into())
    );
}

#[test]
fn senders_get_their_own_sdus_while_others_are_dropped_or_held() {
    // The one rule matches remote port 9.
    let mode_b = "session 1 qos-rules=\"01 0008 31 21 03 50 0009 ff 01\"\ndrb add 1\ndrb add 2\n\
                  tmc activate\ntmc close mode=b delay=1";
    let mode_a = "drb add 1\ndrb add 2\ntmc activate\ntmc 0f 80 00 03 00 00 21";
    for (card, set_up) in [("model", mode_a), ("sim", mode_a), ("model", mode_b), ("sim", mode_b)] {
        let server = Server::start(card, set_up, &[]);
        let peers = [server.peer(), server.peer(), server.peer()];
        // Two senders have the very same octets, and every fourth SDU is dropped.
        let sdu = |index: u8| udp4(9 + u16::from(index.is_multiple_of(4)), &[index / 2]);
        let turns = || (0..36_u8).zip(peers.iter().cycle());
        for (index, peer) in turns() {
            peer.send(&on_tunnel(1 + u32::from(index % 4 == 0), g_pdu(None, &sdu(index))));
        }
        for (index, peer) in turns().filter(|(index, _)| index % 4 != 0) {
            assert!(peer.receive().ends_with(&sdu(index)), "{card}: {index}: {set_up}");
        }
        peers.iter().for_each(|peer| peer.ping());
        assert_eq!(server.interrupt()[1]["dropped"], 9);
    }
}

/// Sends datagrams of one length, but for the last, as one message.
fn send_segments(socket: &UdpSocket, to: SocketAddr, datagrams: &[Vec<u8>]) {
    let (all, segment) = (datagrams.concat(), datagrams[0].len() as u16);
    let (control, to) = ([ControlMessage::UdpGsoSegments(&segment)], SockaddrStorage::from(to));
    sendmsg(socket.as_raw_fd(), &[IoSlice::new(&all)], &control, MsgFlags::empty(), Some(&to))
        .unwrap();
}

fn numbered(count: u8, size: usize) -> Vec<Vec<u8>> {
    (0..count)
        .map(|index| g_pdu(None, &vec![index; size - usize::from(index + 1 == count)]))
        .collect()
}

#[test]
fn segmented_and_plain_datagrams_return_whole_and_in_order() {
    let (server, socket) = (Server::start("model", MODE_A, &[]), bind("127.0.0.1:0"));
    let bursts =
        [numbered(1, 70), numbered(60, 64), numbered(2, 64), numbered(20, 1400), numbered(1, 9)];
    for _ in 0..2 {
        bursts.iter().for_each(|burst| send_segments(&socket, server.gtpu, burst));
        bursts.concat().into_iter().for_each(|datagram| assert_eq!(receive(&socket).0, datagram));
    }
    assert_eq!(server.interrupt()[0]["received"], 168);
}

#[test]
#[ignore = "needs a network namespace"]
fn a_route_that_refuses_segments_gets_single_datagrams() {
    namespace::enter("serve_peers::a_route_that_refuses_segments_gets_single_datagrams", || {
        namespace::ip("link set lo mtu 1280");
        // Mode A scales each SDU to 1,500 octets, which the MTU allows only in fragments.
        let server =
            Server::start("model", "drb add 1\ntmc activate\ntmc 0f 80 00 03 2e e0 20", &[]);
        let socket = bind("127.0.0.1:0");
        for _ in 0..2 {
            send_segments(&socket, server.gtpu, &numbered(10, 64));
            (0..10).for_each(|index| assert_eq!(receive(&socket).0, g_pdu(None, &[index; 1500])));
        }
        assert_eq!(server.interrupt()[0]["unsent"], 0);
    });
}
