//! The SDUs that wait in the model, oldest first.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use super::chunk::{CHUNK_OCTETS, Chunk, room};

/// Behind this many chunks, small ones are joined, so that what is held takes little memory.
const LOOSE_CHUNKS: usize = 8;

/// SDUs in their chunks, and a label for each run of them.
#[derive(Debug)]
pub(super) struct Queue<L> {
    /// Uplink that has not been read yet may still point into the first.
    chunks: VecDeque<Arc<Chunk>>,
    /// Where the oldest SDU is in the first chunk: its number, and its first octet.
    head: (usize, usize),
    runs: VecDeque<(L, usize)>,
    /// The room of the SDUs that have left since this was last taken.
    pub freed: usize,
    /// Chunks that can be filled again.
    pub spent: Vec<Chunk>,
}

impl<L: Copy + PartialEq> Queue<L> {
    pub fn new() -> Self {
        let (chunks, runs) = (VecDeque::new(), VecDeque::new());
        Self { chunks, head: (0, 0), runs, freed: 0, spent: Vec::new() }
    }

    /// Labels the next SDUs to be [added](Self::add).
    pub fn label(&mut self, label: L, sdus: usize) {
        match self.runs.back_mut() {
            Some((last, count)) if *last == label => *count += sdus,
            _ => self.runs.push_back((label, sdus)),
        }
    }

    pub fn add(&mut self, chunk: Chunk) {
        let is_long = self.chunks.len() > LOOSE_CHUNKS;
        match self.chunks.back_mut().filter(|_| is_long).and_then(Arc::get_mut) {
            Some(last) if last.filled + chunk.filled <= CHUNK_OCTETS => {
                let octets = &chunk.octets[..chunk.filled];
                last.octets[last.filled..][..octets.len()].copy_from_slice(octets);
                last.filled += octets.len();
                last.sizes.extend(&chunk.sizes);
                self.spent.push(chunk);
            }
            _ => self.chunks.push_back(Arc::new(chunk)),
        }
    }

    pub fn front_label(&self) -> Option<L> {
        self.runs.front().map(|(label, _)| *label)
    }

    pub fn front_chunk(&self) -> Option<&Arc<Chunk>> {
        self.chunks.front()
    }

    /// Offers each SDU of the oldest run that is in the oldest chunk, with its place there, and
    /// removes it if it is taken. Says whether all were.
    #[inline]
    pub fn take_run(&mut self, mut take: impl FnMut(&[u8], Range<usize>) -> bool) -> bool {
        let (Some((_, count)), Some(chunk)) = (self.runs.front_mut(), self.chunks.front()) else {
            return true;
        };
        let (first, mut start) = self.head;
        let (sizes, octets) = (&chunk.sizes[first..], &chunk.octets[..]);
        let offered = sizes.len().min(*count);
        let (mut taken, mut freed) = (0, 0);
        for size in sizes[..offered].iter().map(|size| usize::from(*size)) {
            if !take(&octets[start..start + size], start..start + size) {
                break;
            }
            (start, taken, freed) = (start + size, taken + 1, freed + room(size));
        }
        (self.head, self.freed) = ((first + taken, start), self.freed + freed);
        *count -= taken;
        if *count == 0 {
            self.runs.pop_front();
        }
        if taken == sizes.len() {
            self.spent.extend(self.chunks.pop_front().and_then(Arc::into_inner));
            self.head = (0, 0);
        }
        taken == offered
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 32, ..Default::default() })]
        #[test]
        fn sdus_leave_whole_and_in_order(sizes in prop::collection::vec(1..=9216_usize, 0..60)) {
            let mut queue = Queue::new();
            for (number, &size) in sizes.iter().enumerate() {
                let mut chunk = queue.spent.pop().unwrap_or_default().emptied();
                chunk.reserve(size).fill(number as u8);
                queue.label(number / 3, 1);
                queue.add(chunk);
            }
            let mut found = Vec::new();
            while let Some(label) = queue.front_label() {
                queue.take_run(|sdu, _| {
                    found.push((label, sdu.to_vec()));
                    true
                });
            }
            let sent = sizes.iter().enumerate().map(|(n, size)| (n / 3, vec![n as u8; *size]));
            prop_assert!(found.into_iter().eq(sent));
            prop_assert_eq!(queue.freed, sizes.iter().map(|size| room(*size)).sum::<usize>());
        }
    }

    #[test]
    fn single_sdus_that_wait_share_their_chunks() {
        let mut queue = Queue::new();
        for _ in 0..1000 {
            let mut chunk = queue.spent.pop().unwrap_or_default().emptied();
            chunk.reserve(64);
            queue.label((), 1);
            queue.add(chunk);
        }
        assert_eq!(queue.chunks.len(), LOOSE_CHUNKS + 1);
    }
}
