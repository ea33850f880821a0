//! Whatever a client says in its handshake or writes in its rings, another client is still served.

#![no_main]

#[allow(dead_code)]
#[path = "../../host-lib/tests/traffic/memif_client.rs"]
mod memif_client;
mod model;

use std::path::PathBuf;
use std::sync::{LazyLock, Mutex};

use etherparse::PacketBuilder;
use memif_client::{CONNECTED, Client, DESCRIPTORS, SLOTS, UP, handshake};
use ueloop::Event;
use ueloop::live::{Config, Endpoint};
use ueloop::scenario::Scenario;

/// Both rings lie before this offset of the client's region.
const RING_OCTETS: u64 = UP + DESCRIPTORS + 16 * SLOTS as u64;

/// The server's socket, and the client that behaves.
static SERVER: LazyLock<(PathBuf, Mutex<Client>)> = LazyLock::new(|| {
    let socket = std::env::temp_dir().join(format!("ueloop-fuzz-{}", std::process::id()));
    let mut config = Config::default();
    config.gtpu.set_port(0);
    config.memif = Some(socket.clone());
    let mut endpoint = Endpoint::bind(&config).unwrap();
    std::thread::spawn(move || {
        let steps = b"drb add 1\ntmc activate mode=a\ntmc close mode=a";
        let set_up = Scenario::parse("set-up", steps, "".as_ref()).unwrap();
        endpoint.serve(&mut model::ue(), &set_up, &mut |_: &Event| {}).unwrap();
    });
    let client = Client::connect(&socket);
    (socket, Mutex::new(client))
});

fn downlink(host: u8, sdu: &[u8]) -> Vec<u8> {
    let length = (sdu.len() as u16).to_be_bytes();
    let g_pdu = [&[0x30, 0xff][..], &length, &[0, 0, 0, 1], sdu].concat();
    let (link, mut frame) = (PacketBuilder::ethernet2([host; 6], [4; 6]), Vec::new());
    link.ipv4([host; 4], [4; 4], 64).udp(2152, 2152).write(&mut frame, &g_pdu).unwrap();
    frame
}

// Each three octets of the input change one of the handshake or of the rings.
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (socket, witness) = &*SERVER;
    let (mut client, mut messages, mut pokes) = (Client::open(socket), handshake(), Vec::new());
    for &[high, low, octet] in input.as_chunks().0 {
        match high {
            0..5 => messages[usize::from(high)][usize::from(low % 128)] = octet,
            _ => pokes.push((u64::from(u16::from_be_bytes([high, low])) % RING_OCTETS, octet)),
        }
    }
    if client.shake_hands(&messages).is_some_and(|reply| reply[0] == CONNECTED) {
        for size in [1, 5000, 100] {
            assert!(client.put(&downlink(6, &vec![0; size])));
        }
        pokes.iter().for_each(|&(at, octet)| client.poke(at, &[octet]));
        // A head that was changed stays so.
        match pokes.iter().any(|(at, _)| (6..8).contains(at)) {
            true => client.interrupt(),
            false => client.kick(),
        }
    }
    let (mut witness, sdu) = (witness.lock().unwrap(), [7; 40]);
    for _ in 0..2 {
        witness.send(&downlink(2, &sdu));
        assert!(witness.receive().ends_with(&sdu));
    }
});
