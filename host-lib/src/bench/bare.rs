//! The least that posting and reading can cost: a header and a `memcpy` for each SDU, or a
//! `memcmp`. Its rings are as large as the driver's, and on the same kind of pages.

use std::io;

use memmap2::{Advice, MmapMut};
use ueloop_abi::{WORD_OCTETS, record_octets};

use super::sequence::Sequence;

/// A ring that is used in rounds, each of which starts at the front if it would not fit behind.
pub struct Bare {
    ring: MmapMut,
    /// The last round's place.
    round: std::ops::Range<usize>,
    sequence: Sequence,
}

impl Bare {
    pub fn new(octets: usize, sequence: Sequence) -> io::Result<Self> {
        let ring = MmapMut::map_anon(octets)?;
        // A kernel without transparent huge pages refuses, for the driver too.
        let _ = ring.advise(Advice::HugePage);
        Ok(Self { ring, round: 0..0, sequence })
    }

    /// Writes this many SDUs, which take `octets` at most.
    pub fn post(&mut self, sdus: u64, octets: usize) {
        let (start, mut ahead) = (self.place_for(octets), self.sequence.ahead());
        let (ring, mut at) = (&mut self.ring[..], start);
        for _ in 0..sdus {
            let (sdu, _) = ahead.take();
            let (header, place) = ring[at..at + WORD_OCTETS + sdu.len()].split_at_mut(WORD_OCTETS);
            header.copy_from_slice(&(sdu.len() as u64).to_le_bytes());
            place.copy_from_slice(sdu);
            at += record_octets(sdu.len());
        }
        self.sequence.count += sdus;
        self.round = start..at;
    }

    /// Takes the last round of another ring, as a card would bring it.
    pub fn fetch(&mut self, from: &Self) {
        let start = self.place_for(from.round.len());
        self.round = start..start + from.round.len();
        // In small pieces, like the stand-in's records: one long copy may go past the caches.
        let pieces = self.ring[self.round.clone()].chunks_mut(1024);
        pieces
            .zip(from.ring[from.round.clone()].chunks(1024))
            .for_each(|(to, from)| to.copy_from_slice(from));
    }

    /// Compares the last round's SDUs, and says how many are wrong.
    pub fn read(&mut self) -> u64 {
        let (mut rest, mut ahead) = (&self.ring[self.round.clone()], self.sequence.ahead());
        let (mut count, mut wrong) = (0, 0);
        while let Some((header, after)) = rest.split_first_chunk() {
            // By the size that was sent, so that the CPU need not wait for each header.
            let (sent, _) = ahead.take();
            let is_sized = u64::from_le_bytes(*header) == sent.len() as u64;
            wrong += u64::from(!is_sized || after[..sent.len()] != *sent);
            (rest, count) = (&rest[record_octets(sent.len())..], count + 1);
        }
        self.sequence.count += count;
        wrong
    }

    fn place_for(&self, octets: usize) -> usize {
        if self.round.end + octets <= self.ring.len() { self.round.end } else { 0 }
    }
}
