//! Well-formed packets whose fields come from small sets of near neighbours.

use fastrand::Rng;

fn one_of<T: Copy, const N: usize>(rng: &mut Rng, choices: [T; N]) -> T {
    choices[rng.usize(..N)]
}

/// The base, or the base with one of these bits flipped.
fn near<const N: usize>(rng: &mut Rng, base: u128, bits: [u32; N]) -> u128 {
    if rng.u8(..3) == 0 { base } else { base ^ 1 << one_of(rng, bits) }
}

fn transport(rng: &mut Rng) -> (u8, Vec<u8>) {
    let mut port =
        || one_of(rng, [40_959u16, 40_960, 40_961, 40_962, 41_216, 65_535]).to_be_bytes();
    let ports = [port(), port()].concat();
    let spi = (near(rng, 0x0f80_f000, [0, 16, 31]) as u32).to_be_bytes();
    let payload = vec![0xa0; one_of(rng, [8, 16, 40, 120])];
    let (protocol, header) = match rng.u8(..8) {
        0 | 1 => (17, [&ports[..], &[0, 8 + payload.len() as u8, 0, 0]].concat()),
        2 | 3 => (6, [&ports[..], &[0; 8], &[0x50, 0x10, 1, 0, 0, 0, 0, 0]].concat()),
        4 => (132, [&ports[..], &[0; 8], &[11, 0, 0, 4 + payload.len() as u8]].concat()),
        5 => (50, [&spi[..], &[0; 4]].concat()),
        6 => (51, [&[59, 4, 0, 0], &spi[..], &[0; 16]].concat()),
        // An experimental protocol, which must not be taken to have ports.
        _ => (253, ports),
    };
    (protocol, [header, payload].concat())
}

/// With options, and as a first or a later fragment, now and then.
fn ipv4(rng: &mut Rng) -> Vec<u8> {
    let (protocol, payload) = transport(rng);
    let options = vec![1; one_of(rng, [0, 0, 4, 24, 40])];
    let length = (20 + options.len() + payload.len()) as u16;
    let fragment: u16 = one_of(rng, [0, 0, 0x4000, 0x4000, 0x2000, 0x2001, 0x1000]);
    let mut address = || (near(rng, 0x0a00_0002, [0, 1, 8, 16, 24, 31]) as u32).to_be_bytes();
    let addresses = [address(), address()].concat();
    let first = [0x45 + options.len() as u8 / 4, near(rng, 0xb8, [0, 2, 7]) as u8];
    let middle = [length.to_be_bytes(), [0, 1], fragment.to_be_bytes(), [64, protocol], [0, 0]];
    [&first[..], middle.as_flattened(), &addresses, &options, &payload].concat()
}

/// With up to four extension headers, long ones among them.
fn ipv6(rng: &mut Rng) -> Vec<u8> {
    let (mut next, mut payload) = transport(rng);
    for kind in [60, 44, 43, 0] {
        if rng.u8(..4) > 0 {
            continue;
        }
        let units = if kind == 44 { 0 } else { one_of(rng, [0, 2, 8, 30]) };
        let mut header = vec![0; 8 + 8 * usize::from(units)];
        header[..2].copy_from_slice(&[next, units]);
        match kind {
            44 => {
                let offset_and_more: u16 = one_of(rng, [0, 1, 8, 0x8001]);
                header[2..4].copy_from_slice(&offset_and_more.to_be_bytes());
            }
            43 => header[2] = 253,
            _ => header[2..4].copy_from_slice(&[1, 4 + 8 * units]),
        }
        (next, payload) = (kind, [header, payload].concat());
    }
    let first = 6 << 28 | near(rng, 0xb8, [0, 2, 7]) << 20 | near(rng, 0x12345, [0, 19]);
    let mut address = || near(rng, 0x2001_0db8 << 96 | 2, [0, 1, 40, 63, 64, 96]).to_be_bytes();
    let rest =
        [&(payload.len() as u16).to_be_bytes()[..], &[next, 64], &address(), &address()].concat();
    [&(first as u32).to_be_bytes()[..], &rest, &payload].concat()
}

pub fn ip(rng: &mut Rng) -> Vec<u8> {
    if rng.bool() { ipv4(rng) } else { ipv6(rng) }
}

/// With no tag, one, or two.
pub fn ethernet(rng: &mut Rng) -> Vec<u8> {
    let mut frame = Vec::new();
    for _ in 0..2 {
        frame.extend(&near(rng, 0x0201_0000_0102, [0, 1, 8, 32, 42]).to_be_bytes()[10..]);
    }
    let tags: &[u16] =
        one_of(rng, [&[], &[0x8100], &[0x88a8], &[0x88a8, 0x8100], &[0x8100, 0x8100]]);
    for tpid in tags {
        frame.extend(tpid.to_be_bytes());
        frame.extend((near(rng, 0xa064, [0, 11, 12, 13, 15]) as u16).to_be_bytes());
    }
    // The last is an experimental type, whose payload must not be taken for IP.
    let (ethertype, payload) = match rng.u8(..5) {
        0 | 1 => (0x0800u16, ipv4(rng)),
        2 | 3 => (0x86dd, ipv6(rng)),
        _ => (0x88b5, ip(rng)),
    };
    [frame, ethertype.to_be_bytes().into(), payload].concat()
}
