//! Damaged datagrams and steps get their answers or counts, and `ueloop serve` goes on.

use fastrand::Rng;

use crate::build::{g_pdu, udp4, udp6};
use crate::server::{ECHO_REQUEST, Server, bind, numbers, receive};

/// Changes, inserts, removes or cuts off, in up to three places.
fn damage(random: &mut Rng, seeds: &[impl AsRef<[u8]>], alphabet: &[u8]) -> Vec<u8> {
    let mut octets = random.choice(seeds).unwrap().as_ref().to_vec();
    for _ in 0..random.u8(..4) {
        let (at, octet) = (random.usize(..=octets.len()), *random.choice(alphabet).unwrap());
        match random.u8(..8) {
            0 => octets.truncate(at),
            1 => octets.insert(at, octet),
            _ if at == octets.len() => {}
            2 => _ = octets.remove(at),
            _ => octets[at] = octet,
        }
    }
    octets
}

#[test]
fn every_damaged_datagram_is_counted_once() {
    let upf = bind("127.0.0.1:0");
    let set_up = format!(
        "drb add 1 peer={}\ntmc activate\ntmc close mode=b\ngenerate drb=1 udp=10.0.0.1:1,10.0.0.2:2 rate=1 count=1",
        upf.local_addr().unwrap()
    );
    let server = Server::start("model", &set_up, &["--reflect", "--quiet"]);
    let solicits = etherparse::Icmpv6Type::Unknown { type_u8: 135, code_u8: 0, bytes5to8: [0; 4] };
    let mut solicitation = Vec::new();
    let builder = etherparse::PacketBuilder::ipv6([1; 16], [2; 16], 255).icmpv6(solicits);
    builder.write(&mut solicitation, &[2; 16]).unwrap();
    let seeds = [
        receive(&upf).0,
        g_pdu(Some([0, 0x45]), &udp4(9, b"x")),
        g_pdu(Some([0, 5]), &udp6(9, b"x")),
        g_pdu(None, &solicitation),
        b"\x32\x1a\0\x10\0\0\0\0\0\0\0\0\x10\0\0\0\x01\x85\0\x04\x7f\0\0\x01".into(),
        b"\x30\xfe\0\0\0\0\0\x01".into(),
        ECHO_REQUEST.into(),
    ];
    let alphabet: Vec<_> = (0..=255).chain([0, 1, 4, 0x36, 43, 44, 60, 0x85].repeat(32)).collect();
    let (mut random, sender, pacer) = (Rng::with_seed(29_281), bind("127.0.0.1:0"), server.peer());
    for _ in 0..400 {
        for _ in 0..49 {
            sender.send_to(&damage(&mut random, &seeds, &alphabet), server.gtpu).unwrap();
        }
        pacer.ping();
    }
    let [counts, summary] = server.interrupt();
    let reasons = [
        "echoes",
        "other",
        "malformed",
        "unknown_teid",
        "unknown_extension",
        "not_downlink",
        "bad_size",
        "measured",
    ];
    let fates = numbers(&counts, reasons).iter().chain(&numbers(&summary, ["dl"])).sum::<u64>();
    assert_eq!((&counts["received"], fates), (&20_000.into(), 20_000), "{counts}");
}

#[test]
fn every_damaged_step_gets_one_answer() {
    // No tunnel has or gets a peer, so no damaged address is sent to.
    let server = Server::start("model", "ue 0-3\ndrb add 1", &["--quiet"]);
    let seeds = [
        "generate drb=1 qfi=9 udp=10.0.0.1+2:5+,10.0.0.2:7 rate=9 size=64 count=3",
        "generate drb=1 udp=[2001:db8::1]+0x10:5,[2001:db8::2+]:7 rate=1000000",
        "generate stop",
        "drb tunnel 1 teid=00000010+0x4 ul-teid=+1",
        "stats reset",
        "ue 0-3",
    ];
    let (mut random, mut client) = (Rng::with_seed(27), server.client());
    for number in 0..3000 {
        let step = damage(&mut random, &seeds, "+++[]::,,==  \t019xf-@#\"é".as_bytes());
        client.send(&format!("@{number} {}", String::from_utf8_lossy(&step)));
        let answer = std::iter::from_fn(|| client.next()).find(|event| !event["id"].is_null());
        assert_eq!(answer.unwrap()["id"], number.to_string());
    }
    server.interrupt();
}
