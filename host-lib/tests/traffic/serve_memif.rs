//! The memif side of `ueloop serve`, with a client of our own.

use std::os::fd::AsFd;
use std::path::PathBuf;

use etherparse::PacketBuilder;
use tempfile::TempDir;

use crate::build::g_pdu;
use crate::memif_client::*;
use crate::server::{MODE_A, Server};

fn start(card: &str, arguments: &[&str]) -> (Server, PathBuf, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let socket = folder.path().join("memif");
    let arguments = [&["--memif", socket.to_str().unwrap()], arguments].concat();
    (Server::start(card, MODE_A, &arguments), socket, folder)
}

/// A frame between hosts whose addresses repeat one octet, each with its port.
pub fn frame(is_v6: bool, from: (u8, u16), to: (u8, u16), payload: &[u8]) -> Vec<u8> {
    let (link, mut frame) = (PacketBuilder::ethernet2([from.0; 6], [to.0; 6]), Vec::new());
    let ip = match is_v6 {
        true => link.ipv6([from.0; 16], [to.0; 16], 64),
        false => link.ipv4([from.0; 4], [to.0; 4], 64),
    };
    ip.udp(from.1, to.1).write(&mut frame, payload).unwrap();
    frame.resize(frame.len().max(60), 0);
    frame
}

fn downlink(sdu: &[u8]) -> Vec<u8> {
    frame(false, (2, 2152), (4, 2152), &g_pdu(None, sdu))
}

fn uplink(sdu: &[u8]) -> Vec<u8> {
    frame(false, (4, 2152), (2, 2152), &g_pdu(None, sdu))
}

fn assert_served(client: &mut Client) {
    client.send(&downlink(b"alive"));
    assert_eq!(client.receive(), uplink(b"alive"));
}

fn assert_refused(reply: Option<Message>, words: &str) {
    let reply = reply.expect("the server says why");
    let reason = String::from_utf8_lossy(&reply[6..]);
    assert!(reply[0] == DISCONNECT && reason.contains(words), "{words}: {reason}");
}

#[test]
fn frames_of_every_size_return_to_their_own_client() {
    for card in ["model", "sim"] {
        let (server, socket, _folder) = start(card, &["--peer-port", "2152"]);
        let mut clients = [false, true].map(|is_v6| (Client::connect(&socket), is_v6));
        // Around the end of one buffer in each family, and up to the largest SDU.
        for size in [1, 64, 1970, 1971, 1990, 1991, 4038, 9216] {
            let sdu: Vec<_> = (0..size).map(|index| (index % 251) as u8).collect();
            for (client, is_v6) in &mut clients {
                client.send(&frame(*is_v6, (2, 61458), (4, 2152), &g_pdu(Some([0, 5]), &sdu)));
            }
            for (client, is_v6) in &mut clients {
                let expected = frame(*is_v6, (4, 2152), (2, 2152), &g_pdu(Some([0x10, 5]), &sdu));
                assert_eq!(client.receive(), expected, "{card}: {size}");
            }
        }
        let [counts, summary] = server.interrupt();
        assert_eq!([&counts["received"], &summary["ul"], &counts["unsent"]], [16, 16, 0]);
        assert_refused(clients[0].0.reply(), "the server has stopped");
        assert!(!socket.exists());
    }
}

#[test]
fn each_frame_of_a_burst_of_like_frames_keeps_its_own_fate() {
    for card in ["model", "sim"] {
        let (server, socket, _folder) = start(card, &[]);
        let mut client = Client::connect(&socket);
        let mut expected = Vec::new();
        for index in 0..SLOTS as u8 {
            let (port, qfi) = (if index == 9 { 7 } else { 2152 }, if index == 12 { 6 } else { 5 });
            let g_pdu = |kind| g_pdu(Some([kind, qfi]), &[index; 201]);
            let mut downlink = frame(false, (2, port), (4, 2152), &g_pdu(0));
            match index {
                4 => downlink[100] ^= 1,
                _ => expected.push(frame(false, (4, 2152), (2, port), &g_pdu(0x10))),
            }
            assert!(client.put(&downlink));
        }
        client.kick();
        expected.iter().for_each(|uplink| assert_eq!(&client.receive(), uplink, "{card}"));
        let [counts, summary] = server.interrupt();
        assert_eq!([&counts["received"], &counts["bad_checksum"], &summary["ul"]], [16, 1, 15]);
    }
}

#[test]
fn an_address_is_answered_for_and_other_frames_are_counted() {
    let (server, socket, _folder) = start("model", &["--memif-address", "4.4.4.4"]);
    let mut client = Client::connect(&socket);
    let mut damaged = downlink(b"damaged on the way");
    damaged[55] ^= 1;
    let for_another = frame(false, (2, 2152), (6, 2152), &g_pdu(None, b"x"));
    for skipped in [&damaged, &for_another, &damaged[..30], &downlink(&[0; 9217]), &[0; 20_000]] {
        client.send(skipped);
    }
    let arp = [8, 6, 0, 1, 8, 0, 6, 4, 0, 1];
    client.send(&[&[0xff; 6][..], &[2; 6], &arp, &[2; 10], &[0; 6], &[4; 4]].concat());
    assert_eq!(client.receive()[20..32], [0, 2, 2, 0x55, 4, 4, 4, 4, 4, 4, 4, 4]);
    assert_served(&mut client);

    let [counts, _] = server.interrupt();
    let names =
        ["received", "bad_checksum", "foreign", "malformed", "bad_size", "neighbour_queries"];
    assert_eq!(names.map(|name| &counts[name]), [7, 1, 1, 1, 2, 1]);
}

#[test]
fn a_client_that_reads_late_loses_nothing_and_holds_up_nobody() {
    let (server, socket, _folder) = start("model", &[]);
    let (mut late, mut deaf) = (Client::connect(&socket), Client::connect(&socket));
    (0..100).for_each(|index| late.send(&downlink(&[index; 3000])));
    (0..SLOTS + 4).for_each(|_| deaf.send(&downlink(b"never read")));
    assert_served(&mut Client::connect(&socket));
    (0..100).for_each(|index| assert_eq!(late.receive(), uplink(&[index; 3000])));
    while deaf.peek(DOWN + TAIL) != (SLOTS + 4).to_ne_bytes() {
        assert_served(&mut late);
    }
    assert_eq!(server.interrupt()[0]["unsent"], 4);
}

#[test]
fn a_false_handshake_is_refused_with_its_reason() {
    let (server, socket, _folder) = start("model", &[]);
    for (message, at, octet, words) in [
        (0, 3, 1, "memif 2.0"),
        (0, 8, 1, "Ethernet"),
        (0, 0, 6, "out of turn"),
        (1, 0, 99, "out of turn"),
        (1, 2, 1, "out of order"),
        (1, 7, 1, "larger than its file"),
        (2, 4, 1, "out of order"),
        (2, 6, 1, "outside its region"),
        (2, 8, 4, "cookie"),
        (2, 11, 0xff, "outside its region"),
        (3, 12, 13, "outside its region"),
        (3, 12, 200, "too large"),
        (3, 0, 6, "no ring"),
        (4, 0, 4, "without its descriptor"),
    ] {
        let mut messages = handshake();
        messages[message][at] = octet;
        assert_refused(Client::open(&socket).shake_hands(&messages), words);
    }
    assert_refused(Client::open(&socket).ask(&[3; 129], None), "128 octets");
    let (pipe, _writer) = std::io::pipe().unwrap();
    for (message, words) in [(1, "memfd"), (2, "eventfd")] {
        let client = Client::open(&socket);
        client.ask(&handshake()[0], None);
        assert_refused(client.ask(&handshake()[message], Some(pipe.as_fd())), words);
    }
    assert_served(&mut Client::connect(&socket));
    server.interrupt();
}

#[test]
fn a_client_that_lies_shrinks_or_dies_costs_only_its_own_connection() {
    let (server, socket, _folder) = start("model", &[]);
    let mut honest = Client::connect(&socket);
    for (at, lie, words) in [
        (DOWN + DESCRIPTORS, &1_u16.to_ne_bytes()[..], "no end"),
        (DOWN + DESCRIPTORS + 2, &[1, 1], "outside its region"),
        (DOWN + DESCRIPTORS + 4, &[0xff; 4], "outside its region"),
        (DOWN + DESCRIPTORS + 8, &(SIZE as u32 - 59).to_ne_bytes(), "outside its region"),
        (UP + DESCRIPTORS + 4, &[0; 4], "outside its region"),
        (UP + DESCRIPTORS + 8, &[0xff; 4], "outside its region"),
        (UP + HEAD, &(SLOTS + 1).to_ne_bytes(), "head"),
    ] {
        let mut liar = Client::connect(&socket);
        liar.put(&downlink(b"lie"));
        liar.poke(at, lie);
        liar.kick();
        assert_refused(liar.reply(), words);
        assert_served(&mut honest);
    }
    // Away go the uplink buffers, then all buffers, then the rings too.
    for size in [BUFFERS + u64::from(BUFFER), BUFFERS, 0] {
        let mut client = Client::connect(&socket);
        client.put(&downlink(b"gone"));
        client.memory.set_len(size).unwrap();
        if size > 0 {
            client.kick();
        }
        assert_refused(client.reply(), "shrank");
        assert_served(&mut honest);
    }
    let mut full = Client::connect(&socket);
    rustix::io::write(&full.interrupts[1], &(u64::MAX - 1).to_ne_bytes()).unwrap();
    full.send(&downlink(b"a write to its eventfd would block"));
    Client::connect(&socket).send(&downlink(b"and dies"));
    (0..2).for_each(|_| assert_served(&mut honest));
    server.interrupt();
}

#[test]
fn the_17th_client_is_refused_and_a_dead_servers_socket_is_replaced() {
    let (server, socket, _folder) = start("model", &[]);
    let _clients: Vec<_> = (0..16).map(|_| Client::connect(&socket)).collect();
    assert_refused(Client::open(&socket).reply(), "as many clients");
    drop(server);
    assert!(socket.exists());
    let _server = Server::start("model", MODE_A, &["--memif", socket.to_str().unwrap()]);
    assert_served(&mut Client::connect(&socket));
}
