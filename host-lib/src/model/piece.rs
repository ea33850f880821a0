//! A stretch of the model's uplink.

use std::ops::Range;
use std::slice::ChunksExact;
use std::sync::Arc;

use ueloop_tmc::{Drb, Qfi};

use super::chunk::Chunk;
use crate::{Route, UeId};

/// A reader that takes few SDUs at a time looks through a run each time.
const LONGEST_RUN: u32 = 128;

/// What a record of the uplink is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Record {
    Sdu(Route),
    EndMarker(Drb, Qfi),
    Sidelink,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Entry {
    ue: UeId,
    record: Record,
    /// Its octets are in the chunk, and not among those that the loop made.
    is_lent: bool,
    size: u16,
    start: u32,
}

#[derive(Debug, Default)]
pub(super) struct Piece {
    pub chunk: Option<Arc<Chunk>>,
    made: Vec<u8>,
    entries: Vec<Entry>,
}

impl Piece {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// About the memory that it takes, without its chunk.
    pub fn octets(&self) -> usize {
        self.made.len() + size_of_val(&self.entries[..])
    }

    /// Adds an SDU that stays where it is in the chunk.
    #[inline]
    pub fn lend(&mut self, ue: UeId, place: Range<usize>, route: Route) {
        let (start, size) = (place.start as u32, (place.end - place.start) as u16);
        self.entries.push(Entry { ue, record: Record::Sdu(route), is_lent: true, size, start });
    }

    /// Adds a record of this size, with the octets of `pattern` over and over.
    pub fn make(&mut self, ue: UeId, record: Record, pattern: &[u8], size: usize) {
        let start = self.made.len();
        self.made.extend_from_slice(&pattern[..pattern.len().min(size)]);
        while self.made.len() < start + size {
            let have = self.made.len() - start;
            self.made.extend_from_within(start..start + have.min(size - have));
        }
        let (size, start) = (size as u16, start as u32);
        self.entries.push(Entry { ue, record, is_lent: false, size, start });
    }

    /// Removes all records, and gives back the chunk if nothing else needs it.
    pub fn clear(&mut self) -> Option<Chunk> {
        self.made.clear();
        self.entries.clear();
        self.chunk.take().and_then(Arc::into_inner)
    }

    /// The UE of each looped SDU among these records.
    pub fn senders(&self, records: Range<usize>) -> impl Iterator<Item = UeId> {
        let is_sdu = |entry: &&Entry| matches!(entry.record, Record::Sdu(_));
        self.entries[records].iter().filter(is_sdu).map(|entry| entry.ue)
    }

    /// The records from this one on. `next` follows the iteration.
    #[inline]
    pub fn records<'a>(&'a self, next: &'a mut usize) -> Records<'a> {
        let lent = self.chunk.as_ref().map_or(&[][..], |chunk| &chunk.octets);
        Records { entries: &self.entries, lent, made: &self.made, run: 0, index: *next, next }
    }
}

pub(crate) struct Records<'a> {
    entries: &'a [Entry],
    lent: &'a [u8],
    made: &'a [u8],
    /// The length of the run that was started last.
    run: usize,
    /// A copy of `next`, which can stay in a register.
    index: usize,
    next: &'a mut usize,
}

impl<'a> Records<'a> {
    /// The next looped SDUs that have one UE, route and size, and lie one behind the other.
    pub fn start_run(&mut self) -> Option<(UeId, Route, ChunksExact<'a, u8>)> {
        let (first, rest) = self.entries.get(self.index..)?.split_first()?;
        let Record::Sdu(route) = first.record else { return None };
        let follows = |(entry, number): &(&Entry, u32)| {
            **entry == Entry { start: first.start + number * u32::from(first.size), ..*first }
        };
        let count = 1 + rest.iter().zip(1..LONGEST_RUN).take_while(follows).count();
        let (octets, size) = (if first.is_lent { self.lent } else { self.made }, first.size.into());
        self.run = count;
        Some((first.ue, route, octets[first.start as usize..][..count * size].chunks_exact(size)))
    }

    /// Steps over that run but for its last SDUs, and says over how many.
    pub fn end_run(&mut self, left: usize) -> u64 {
        self.index += self.run - left;
        (self.run - left) as u64
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = (UeId, Record, &'a [u8]);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let Entry { ue, record, is_lent, size, start } = *self.entries.get(self.index)?;
        self.index += 1;
        let octets = if is_lent { self.lent } else { self.made };
        Some((ue, record, &octets[start as usize..][..size.into()]))
    }
}

impl Drop for Records<'_> {
    #[inline]
    fn drop(&mut self) {
        *self.next = self.index;
    }
}
