//! Makes `examples/sample.pcap`. To write it again, run this test with `UELOOP_WRITE_SAMPLE=1`.

use etherparse::PacketBuilder;

use crate::example;

const SERVER: [u8; 4] = [192, 0, 2, 1];
const UE: [u8; 4] = [10, 45, 0, 2];
const SERVER_V6: [u8; 16] = 0x2001_0db8_0000_0000_0000_0000_0000_0001_u128.to_be_bytes();
const UE_V6: [u8; 16] = 0x2001_0db8_0045_0000_0000_0000_0000_0002_u128.to_be_bytes();
pub const SPACING_US: u32 = 20_000;

/// What a UE might receive: pings, a download, and a stream over IPv6.
pub fn frames() -> Vec<Vec<u8>> {
    let link = || PacketBuilder::ethernet2([2, 0, 0, 0, 0, 1], [2, 0, 0, 0, 0, 2]);
    let text = |size| b"ueloop sample ".iter().copied().cycle().take(size).collect::<Vec<_>>();
    let mut frames = vec![Vec::new(); 8];
    for (frame, number) in frames[..2].iter_mut().zip(1..) {
        link().ipv4(SERVER, UE, 64).icmpv4_echo_request(1, number).write(frame, &text(56)).unwrap();
    }
    for ((frame, size), sequence) in frames[2..5].iter_mut().zip([1460, 1460, 312]).zip(0..) {
        let tcp = link().ipv4(SERVER, UE, 64).tcp(50_000, 49_152, 1 + 1460 * sequence, 65_535);
        tcp.ack(1).write(frame, &text(size)).unwrap();
    }
    for frame in &mut frames[5..] {
        link().ipv6(SERVER_V6, UE_V6, 64).udp(50_002, 49_154).write(frame, &text(172)).unwrap();
    }
    frames
}

fn pcap() -> Vec<u8> {
    let words =
        |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    let mut file = words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, 65_535, 1]);
    for (frame, number) in frames().into_iter().zip(0..) {
        file.extend(words(&[0, number * SPACING_US, frame.len() as u32, frame.len() as u32]));
        file.extend(frame);
    }
    file
}

#[test]
fn the_sample_capture_is_what_this_makes() {
    if std::env::var_os("UELOOP_WRITE_SAMPLE").is_some() {
        std::fs::write(example("sample.pcap"), pcap()).unwrap();
    }
    assert!(std::fs::read(example("sample.pcap")).unwrap() == pcap());
}
