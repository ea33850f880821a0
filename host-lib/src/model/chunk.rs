//! Downlink SDUs, one behind the other, as a sender hands them to the model.

use ueloop_tmc::Source;

use crate::UeId;

/// The most that a chunk holds, which stays within a core's cache.
pub(super) const CHUNK_OCTETS: usize = 128 << 10;

/// The room that an SDU takes on a card, so that the model is full when a card would be.
#[inline]
pub(super) fn room(octets: usize) -> usize {
    (8 + octets + 7) & !7
}

#[derive(Debug, Default)]
pub(super) struct Chunk {
    /// Only the first `filled` count. The rest is kept, so that it need not be cleared again.
    pub octets: Vec<u8>,
    pub filled: usize,
    pub sizes: Vec<u16>,
    /// Each UE and source, with the index in `sizes` at which its SDUs end.
    pub runs: Vec<(UeId, Source, usize)>,
}

impl Chunk {
    /// The same memory, with no SDU.
    pub fn emptied(mut self) -> Self {
        self.octets.resize(CHUNK_OCTETS, 0);
        self.filled = 0;
        self.sizes.clear();
        self.runs.clear();
        self
    }

    #[inline]
    pub fn reserve(&mut self, octets: usize) -> &mut [u8] {
        let start = self.filled;
        self.filled += octets;
        self.sizes.push(octets as u16);
        &mut self.octets[start..self.filled]
    }

    /// Says where the SDUs reserved since the last call came from.
    pub fn end_run(&mut self, ue: UeId, source: Source) {
        if self.runs.last().map_or(0, |(.., end)| *end) < self.sizes.len() {
            self.runs.push((ue, source, self.sizes.len()));
        }
    }
}
