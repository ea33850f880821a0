//! The root complex: it serves the card's requests from host memory, and feeds the link.

use std::collections::BTreeMap;
use std::time::Duration;

use fastrand::Rng;

use crate::tlp::{Access, Completion, Downstream, Request, Upstream, status};
use crate::wire::{CYCLES_PER_MS, NEVER, Timed, Wire, cycles};
use crate::{Fault, Link};

/// Completions are cut only at multiples of this.
const COMPLETION_BOUNDARY: u32 = 64;
const STRAY_TAG: u8 = 0xc5;

/// Nothing is mapped at an address, or not for that kind of access.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the address is not mapped")]
pub struct Unmapped;

/// The host as the card reaches it, by bus address. No access crosses a 4 KiB boundary.
pub trait HostMemory {
    /// Fills `into`. A refusal is answered as an unsupported request.
    fn read(&mut self, address: u64, into: &mut [u8]) -> Result<(), Unmapped>;

    /// Stores `from`. A refusal is counted, and the card never learns of it.
    fn write(&mut self, address: u64, from: &[u8]) -> Result<(), Unmapped>;

    /// An MSI has arrived, with the address and data that configuration space gave it.
    fn interrupt(&mut self, address: u64, data: u32);
}

pub(crate) struct Host {
    /// What the card has sent, until it gets to memory.
    pub arriving: Timed<Upstream>,
    /// What is on the wire to the card.
    pub landing: Timed<Downstream>,
    /// What will want the wire, by cycle and then by age.
    waiting: BTreeMap<(u64, u64), Downstream>,
    age: u64,
    wire: Wire,
    rng: Rng,
    link: Link,
    /// Half of the latency, in cycles.
    one_way: u64,
    jitter: u64,
}

impl Host {
    pub fn new(link: &Link, rng: Rng) -> Self {
        let one_way = cycles(Duration::from_nanos(link.latency_ns.into()) / 2);
        Self {
            arriving: Timed::default(),
            landing: Timed::default(),
            waiting: BTreeMap::new(),
            age: 0,
            wire: Wire::new(link),
            rng,
            link: *link,
            one_way,
            jitter: cycles(Duration::from_nanos(link.jitter_ns.into())).min(one_way),
        }
    }

    /// The most cycles from a read's departure until its last completion wants the wire.
    pub fn longest_read(&self) -> u64 {
        2 * self.one_way + 2 * self.jitter
    }

    pub fn next_event(&self) -> u64 {
        let waiting = self.waiting.first_key_value().map_or(NEVER, |((due, _), _)| *due);
        waiting.min(self.arriving.next_due()).min(self.landing.next_due())
    }

    fn queue(&mut self, due: u64, tlp: Downstream) {
        self.age += 1;
        self.waiting.insert((due, self.age), tlp);
    }

    /// Takes what has left the card, and says whether that overtakes an earlier write.
    ///
    /// A write with relaxed ordering saves any part of the way, and so passes whatever is slower.
    /// All else takes the whole time, and so passes nothing.
    pub fn receive(&mut self, now: u64, tlp: Upstream) -> bool {
        let is_relaxed = tlp.write().is_some_and(|write| write.relaxed);
        let way = if is_relaxed { self.rng.u64(..=self.one_way) } else { self.one_way };
        self.arriving.push_ahead(now + way, tlp).any(|passed| passed.write().is_some())
    }

    pub fn access(&mut self, now: u64, access: Access) {
        self.queue(now + self.one_way, Downstream::Access(access));
    }

    /// Starts what can go on the wire in this cycle.
    pub fn transmit(&mut self, now: u64) {
        while let Some(first) = self.waiting.first_entry()
            && first.key().0 <= now
            && self.wire.is_free(now)
        {
            let tlp = first.remove();
            self.landing.push(self.wire.send(now, tlp.wire_octets()), tlp);
        }
    }

    /// Answers a read that has reached memory; `data` is `None` if nothing is mapped there.
    pub fn complete(
        &mut self,
        now: u64,
        read: &Request,
        data: Option<&[u32]>,
        fault: Option<Fault>,
    ) {
        let mut pieces = match data {
            Some(data) => self.cut(read, data),
            None => vec![refusal(read.tag, status::UNSUPPORTED, read.octets)],
        };
        let victim = fault.map_or(0, |_| self.rng.usize(..pieces.len()));
        if let Some(fault) = fault.filter(|_| data.is_some()) {
            self.spoil(&mut pieces, victim, fault);
        }
        let delay_ms = match fault {
            Some(Fault::Slow) => 10,
            Some(Fault::Late) => 60,
            _ => 0,
        };
        // Each read has its own latency, and its pieces trail a little, so that reads overtake
        // and interleave with each other while each stays in order.
        let mut due = now + self.one_way - self.jitter + self.rng.u64(..=2 * self.jitter);
        let trail = self.jitter / pieces.len().max(8) as u64;
        for (index, piece) in pieces.into_iter().enumerate() {
            due += if index == victim { delay_ms * CYCLES_PER_MS } else { 0 };
            self.queue(due, Downstream::Completion(piece));
            due += self.rng.u64(..=trail);
        }
    }

    fn cut(&mut self, read: &Request, mut data: &[u32]) -> Vec<Completion> {
        let most = self.link.completion_octets() / COMPLETION_BOUNDARY;
        let mut address = read.address as u32 % 4096;
        let mut pieces = Vec::new();
        while !data.is_empty() {
            let units = if self.link.random_split { self.rng.u32(1..=most) } else { most };
            let room = units * COMPLETION_BOUNDARY - address % COMPLETION_BOUNDARY;
            let (payload, rest) = data.split_at(data.len().min(room as usize / 4));
            pieces.push(Completion {
                tag: read.tag,
                byte_count: 4 * data.len() as u32,
                lower_address: address % 128,
                payload: payload.to_vec(),
                ..Completion::default()
            });
            address += room;
            data = rest;
        }
        pieces
    }

    fn spoil(&mut self, pieces: &mut Vec<Completion>, victim: usize, fault: Fault) {
        let rng = &mut self.rng;
        let (octets, last) = (pieces[0].byte_count, pieces.len() - 1);
        let piece = &mut pieces[if fault == Fault::Long { last } else { victim }];
        let mut garble = |piece: &mut Completion| piece.payload.fill_with(|| rng.u32(..));
        match fault {
            Fault::UnsupportedRequest => {
                *pieces = vec![refusal(piece.tag, status::UNSUPPORTED, octets)];
            }
            Fault::CompleterAbort => {
                *piece = refusal(piece.tag, status::ABORT, piece.byte_count);
                pieces.truncate(victim + 1);
            }
            Fault::Poisoned => {
                garble(piece);
                piece.poisoned = true;
            }
            Fault::Discontinued => {
                garble(piece);
                piece.damaged = true;
            }
            Fault::Lost | Fault::LostUnreported => pieces.truncate(victim),
            Fault::Short => {
                // Where it can, it falls short by a multiple of 128, which the hard IP cannot see.
                let missing = if piece.byte_count > 128 { 128 } else { 4 };
                let words = (piece.byte_count - missing) as usize / 4;
                if words < piece.payload.len() || missing == 4 {
                    piece.payload.truncate(words);
                }
                piece.byte_count = 4 * piece.payload.len() as u32;
                pieces.truncate(victim + 1);
            }
            Fault::Long => {
                let words = [1, 16, 32][rng.usize(..3)];
                piece.payload.extend((0..words).map(|_| rng.u32(..)));
            }
            Fault::WrongByteCount => {
                let lower = piece.byte_count > 128 && rng.bool();
                piece.byte_count =
                    if lower { piece.byte_count - 128 } else { piece.byte_count + 128 };
            }
            Fault::WrongAddress => piece.lower_address ^= 64,
            Fault::StrayTag => {
                let mut stray = Completion { tag: STRAY_TAG, ..piece.clone() };
                garble(&mut stray);
                pieces.insert(victim, stray);
            }
            _ => {}
        }
    }
}

fn refusal(tag: u8, status: u32, byte_count: u32) -> Completion {
    Completion { tag, status, byte_count, ..Completion::default() }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The completions of 50 reads made in one cycle, each with the cycle in which it lands.
    fn landed(link: &Link, seed: u64) -> Vec<(u64, Completion)> {
        let mut host = Host::new(link, Rng::with_seed(seed));
        let data: Vec<u32> = (0..128).collect();
        for tag in 0..50 {
            let read = Request { address: 0x1040, octets: 512, tag, ..Request::default() };
            host.complete(0, &read, Some(&data), None);
        }
        let mut landed = Vec::new();
        for now in 0..2000 {
            host.transmit(now);
            while let Some(Downstream::Completion(tlp)) = host.landing.pop_due(now) {
                landed.push((now, tlp));
            }
        }
        landed
    }

    #[test]
    fn reads_interleave_but_each_arrives_whole_and_in_order() {
        let landed = landed(&Link { random_split: true, ..Link::default() }, 1);
        for tag in 0..50 {
            let mut words: Vec<u32> = Vec::new();
            for (_, tlp) in landed.iter().filter(|(_, tlp)| tlp.tag == tag) {
                let done = 4 * words.len() as u32;
                assert_eq!((tlp.byte_count, tlp.lower_address), (512 - done, (0x40 + done) % 128));
                assert!(tlp.payload.len() <= 64 && tlp.payload.len() % 16 == 0);
                words.extend(&tlp.payload);
            }
            assert!(words.into_iter().eq(0..128u32));
        }
        assert!(landed.chunk_by(|a, b| a.1.tag == b.1.tag).count() > 100);
    }

    #[test]
    fn only_a_write_with_relaxed_ordering_overtakes() {
        let mut host = Host::new(&Link::default(), Rng::with_seed(1));
        for now in 0..200 {
            let (relaxed, payload) = (now % 10 != 0, vec![0; usize::from(now % 7 != 0)]);
            let request = Request { address: now, relaxed, payload, ..Request::default() };
            host.receive(now, Upstream::Request(request));
        }
        let (mut missing, mut overtaking): (Vec<u64>, _) = ((0..200).collect(), 0);
        while let Some(Upstream::Request(request)) = host.arriving.pop_due(NEVER) {
            let overtakes = missing[0] != request.address;
            assert!(!overtakes || request.relaxed && !request.is_read(), "{request:?}");
            overtaking += u32::from(overtakes);
            missing.retain(|&address| address != request.address);
        }
        assert!(missing.is_empty() && overtaking > 100, "{overtaking}");
    }

    #[test]
    fn the_seed_decides_the_order() {
        let order = |seed| -> Vec<_> {
            landed(&Link::default(), seed).iter().map(|(now, tlp)| (*now, tlp.tag)).collect()
        };
        assert_eq!(order(1), order(1));
        assert_ne!(order(1), order(2));
    }

    #[test]
    fn completions_take_the_latency_and_then_the_wire() {
        let link = Link { jitter_ns: 0, split: Some(64), ..Link::default() };
        let landed = landed(&link, 1);
        assert_eq!((landed.len(), landed[0].0), (400, 102));
        let gbps = 50.0 * 512.0 * 8.0 / (4.0 * (landed[399].0 - 100) as f64);
        assert!((gbps / link.read_gbps() - 1.0).abs() < 0.005, "{gbps}");
    }
}
