//! Remembers the flows whose marked packets change nothing, so that they need only a look-up.
//!
//! A UPF sets RQI on every packet of a reflective flow. The state machine has to see one packet of
//! the flow in each batch, to restart T3583, and none at all if the flow has no rule.

use ueloop_tmc::Source;

const SLOT_BITS: u32 = 11;
/// How many slots a flow may lie beyond its own.
const PROBES: usize = 4;
const ICMP: u8 = 1;
const ICMPV6: u8 = 58;
const TCP: u8 = 6;
const UDP: u8 = 17;

/// All of a source and of an IP packet that a derived rule depends on (TS 24.501 6.2.5.1.4.2).
enum Key {
    V4([u64; 2]),
    V6([u64; 5]),
}

/// The part of a key that the source gives. It is never 0 for a source with RDI or RQI.
pub(super) fn tag(source: Source) -> u64 {
    match source {
        Source::Drb { drb, qfi: Some(qfi), rdi, rqi } if rdi || rqi => {
            let flags = u8::from(rdi) << 1 | u8::from(rqi);
            u64::from_be_bytes([flags, drb.index(), qfi.get(), 0, 0, 0, 0, 0])
        }
        _ => 0,
    }
}

/// Packets with options, extension headers or a fragment offset have no key.
#[inline(always)]
fn key(tag: u64, packet: &[u8]) -> Option<Key> {
    let word =
        |header: &[u8], at: usize| u64::from_ne_bytes(header[at..at + 8].try_into().unwrap());
    let rest = |protocol: u8, ports: [u8; 4]| {
        let ports = if matches!(protocol, ICMP | ICMPV6) { 0 } else { u32::from_ne_bytes(ports) };
        tag | u64::from(protocol) << 32 | u64::from(ports)
    };
    let header: &[u8; 24] = packet.first_chunk()?;
    if header[0] == 0x45 && u16::from_be_bytes([header[6], header[7]]) & 0x1fff == 0 {
        return Some(Key::V4([rest(header[9], *header.last_chunk()?), word(header, 12)]));
    }
    let header: &[u8; 44] = packet.first_chunk()?;
    (header[0] >> 4 == 6 && matches!(header[6], TCP | UDP | ICMPV6)).then_some(())?;
    let [a, b, c, d] = [8, 16, 24, 32].map(|at| word(header, at));
    Some(Key::V6([rest(header[6], *header.last_chunk()?), a, b, c, d]))
}

/// For how long a flow's packets need not be shown to the state machine.
#[derive(Clone, Copy)]
pub(super) enum Lasting {
    ThisBatch,
    UntilCleared,
}

#[derive(Default)]
pub(super) struct KnownFlows {
    v4: Table<2>,
    v6: Table<5>,
    batch: u64,
}

impl KnownFlows {
    pub fn next_batch(&mut self) {
        self.batch += 1;
    }

    pub fn clear(&mut self) {
        self.v4.0.clear();
        self.v6.0.clear();
    }

    #[inline(always)]
    pub fn has(&self, tag: u64, packet: &[u8]) -> bool {
        match key(tag, packet) {
            Some(Key::V4(key)) => self.v4.has(&key, self.batch),
            Some(Key::V6(key)) => self.v6.has(&key, self.batch),
            None => false,
        }
    }

    /// The packet must be of an IP session.
    pub fn add(&mut self, tag: u64, packet: &[u8], lasting: Lasting) {
        let until = match lasting {
            Lasting::ThisBatch => self.batch,
            Lasting::UntilCleared => u64::MAX,
        };
        match key(tag, packet) {
            Some(Key::V4(key)) => self.v4.add(key, self.batch, until),
            Some(Key::V6(key)) => self.v6.add(key, self.batch, until),
            None => {}
        }
    }
}

/// Each slot has a key, and the last batch for which it holds. It is empty until it is needed.
#[derive(Default)]
struct Table<const N: usize>(Vec<([u64; N], u64)>);

impl<const N: usize> Table<N> {
    #[inline(always)]
    fn slots(key: &[u64; N]) -> std::ops::Range<usize> {
        let folded = key.iter().fold(0, |sum: u64, word| sum.rotate_left(23) ^ word);
        let first = (folded.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - SLOT_BITS)) as usize;
        first..first + PROBES
    }

    #[inline(always)]
    fn has(&self, key: &[u64; N], batch: u64) -> bool {
        let Some(slots) = self.0.get(Self::slots(key)) else { return false };
        let is_equal = |known: &[u64; N]| known.iter().zip(key).all(|(known, word)| known == word);
        slots.iter().any(|(known, until)| is_equal(known) && *until >= batch)
    }

    /// With no slot free, the flow takes the place of another, which then costs a slow look.
    fn add(&mut self, key: [u64; N], batch: u64, until: u64) {
        self.0.resize((1 << SLOT_BITS) + PROBES, ([0; N], 0));
        let slots = &mut self.0[Self::slots(&key)];
        let free = slots.iter().position(|(known, until)| *known == key || *until < batch);
        slots[free.unwrap_or(0)] = (key, until);
    }
}
