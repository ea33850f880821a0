//! Remembers the flows whose marked packets change nothing, so that the host needs only a look-up
//! for them where the card cannot match them itself.
//!
//! A UPF sets RQI on every packet of a reflective flow. The state machine has to see one packet of
//! the flow in each batch, to restart T3583, and none at all if the flow has no rule.

use std::ops::Range;

use ueloop_tmc::Source;

use crate::UeId;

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

/// The 24 bits of a key that the UE and the source give. It is never 0 for a source with RDI or RQI.
#[inline]
pub(super) fn tag(ue: UeId, source: Source) -> u64 {
    match source {
        Source::Drb { drb, qfi: Some(qfi), rdi, rqi } if rdi || rqi => {
            let flags = u64::from(rdi) << 1 | u64::from(rqi);
            flags << 62
                | u64::from(ue.0) << 52
                | u64::from(drb.index()) << 46
                | u64::from(qfi.get()) << 40
        }
        _ => 0,
    }
}

/// Packets with options, extension headers or a fragment offset have no key.
#[inline(always)]
fn key(tag: u64, packet: &[u8]) -> Option<Key> {
    // Four octets at a time. The packet has just been written, and a wider read that spans two of
    // those writes would have to wait for both to reach the cache.
    let word = |header: &[u8], at: usize| {
        u64::from(u32::from_ne_bytes([header[at], header[at + 1], header[at + 2], header[at + 3]]))
    };
    let ports = |protocol, ports| if matches!(protocol, ICMP | ICMPV6) { 0 } else { ports };
    let header: &[u8; 24] = packet.first_chunk()?;
    if header[0] == 0x45 && u16::from_be_bytes([header[6], header[7]]) & 0x1fff == 0 {
        let first = tag | u64::from(header[9]) << 32 | word(header, 16);
        return Some(Key::V4([first, ports(header[9], word(header, 20)) << 32 | word(header, 12)]));
    }
    let header: &[u8; 44] = packet.first_chunk()?;
    (header[0] >> 4 == 6 && matches!(header[6], TCP | UDP | ICMPV6)).then_some(())?;
    let pair = |at: usize| word(header, at) << 32 | word(header, at + 16);
    let first = tag | u64::from(header[6]) << 32 | ports(header[6], word(header, 40));
    Some(Key::V6([first, pair(8), pair(12), pair(16), pair(20)]))
}

/// For how long a flow's packets need not be shown to the state machine.
#[derive(Clone, Copy)]
pub(super) enum Lasting {
    ThisBatch,
    UntilCleared,
}

#[derive(Default)]
pub(super) struct KnownFlows {
    /// Each table is empty until it is needed.
    v4: Vec<Slot<2>>,
    v6: Vec<Slot<5>>,
    batch: u64,
}

impl KnownFlows {
    pub fn next_batch(&mut self) {
        self.batch += 1;
    }

    pub fn clear(&mut self) {
        self.v4.clear();
        self.v6.clear();
    }

    #[inline(always)]
    pub fn of(&self, tag: u64) -> Known<'_> {
        Known { v4: &self.v4, v6: &self.v6, batch: self.batch, tag }
    }

    /// The packet must be of an IP session.
    pub fn add(&mut self, tag: u64, packet: &[u8], lasting: Lasting) {
        let until = match lasting {
            Lasting::ThisBatch => self.batch,
            Lasting::UntilCleared => u64::MAX,
        };
        match key(tag, packet) {
            Some(Key::V4(key)) => add(&mut self.v4, key, self.batch, until),
            Some(Key::V6(key)) => add(&mut self.v6, key, self.batch, until),
            None => {}
        }
    }
}

/// The known flows of one source, in a form that stays in registers.
#[derive(Clone, Copy)]
pub(super) struct Known<'a> {
    v4: &'a [Slot<2>],
    v6: &'a [Slot<5>],
    batch: u64,
    tag: u64,
}

impl Known<'_> {
    #[inline(always)]
    pub fn has(self, packet: &[u8]) -> bool {
        match key(self.tag, packet) {
            Some(Key::V4(key)) => has(self.v4, &key, self.batch),
            Some(Key::V6(key)) => has(self.v6, &key, self.batch),
            None => false,
        }
    }
}

/// A key, and the last batch for which it holds.
type Slot<const N: usize> = ([u64; N], u64);

#[inline(always)]
fn slots<const N: usize>(key: &[u64; N]) -> Range<usize> {
    let folded = key.iter().fold(0, |sum: u64, word| sum.rotate_left(23) ^ word);
    let first = (folded.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - SLOT_BITS)) as usize;
    first..first + PROBES
}

#[inline(always)]
fn has<const N: usize>(table: &[Slot<N>], key: &[u64; N], batch: u64) -> bool {
    let Some(slots) = table.get(slots(key)) else { return false };
    let is_equal = |known: &[u64; N]| known.iter().zip(key).all(|(known, word)| known == word);
    slots.iter().any(|(known, until)| is_equal(known) && *until >= batch)
}

/// With no slot free, the flow takes the place of another, which must then be inspected again.
fn add<const N: usize>(table: &mut Vec<Slot<N>>, key: [u64; N], batch: u64, until: u64) {
    table.resize((1 << SLOT_BITS) + PROBES, ([0; N], 0));
    let slots = &mut table[slots(&key)];
    let free = slots.iter().position(|(known, until)| *known == key || *until < batch);
    slots[free.unwrap_or(0)] = (key, until);
}
