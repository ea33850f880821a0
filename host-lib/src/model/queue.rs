//! The SDUs that wait in the model, oldest first.

use std::collections::VecDeque;

use crate::MAX_SDU_OCTETS;

/// A ring of SDUs, each in one piece, and a label for each run of them.
#[derive(Debug)]
pub(super) struct Queue<L> {
    /// The last SDU before the end overhangs it, and the next starts at 0.
    ring: Box<[u8]>,
    capacity: usize,
    head: usize,
    tail: usize,
    /// In the measure of [`room`], which is never less than the octets.
    used: usize,
    /// Of every SDU. The first `gone` have left, and are cleared away when they are the most.
    sizes: Vec<u16>,
    gone: usize,
    runs: VecDeque<(L, usize)>,
    /// How many of the sizes are gone or covered by a run.
    labelled: usize,
}

/// The room that an SDU takes on a card, so that the model is full when a card would be.
#[inline]
fn room(octets: usize) -> usize {
    (8 + octets + 7) & !7
}

impl<L: Copy + PartialEq> Queue<L> {
    pub fn new(capacity: usize) -> Self {
        let ring = vec![0; capacity + MAX_SDU_OCTETS].into_boxed_slice();
        let (sizes, runs) = (Vec::new(), VecDeque::new());
        Self { ring, capacity, head: 0, tail: 0, used: 0, sizes, gone: 0, runs, labelled: 0 }
    }

    #[inline]
    pub fn has_room(&self, octets: usize) -> bool {
        self.used + room(octets) <= self.capacity
    }

    /// Room for one more SDU, which [`label`](Self::label) puts in the queue.
    #[inline]
    pub fn reserve(&mut self, octets: usize) -> Option<&mut [u8]> {
        if !self.has_room(octets) {
            return None;
        }
        let (start, end) = (self.tail, self.tail + octets);
        self.tail = if end < self.capacity { end } else { 0 };
        self.used += room(octets);
        self.sizes.push(octets as u16);
        Some(&mut self.ring[start..end])
    }

    /// Labels the SDUs reserved since the last call, and says how many they are.
    pub fn label(&mut self, label: L) -> usize {
        let added = self.sizes.len() - self.labelled;
        self.labelled += added;
        match self.runs.back_mut() {
            _ if added == 0 => {}
            Some((last, count)) if *last == label => *count += added,
            _ => self.runs.push_back((label, added)),
        }
        added
    }

    pub fn front_label(&self) -> Option<L> {
        self.runs.front().map(|(label, _)| *label)
    }

    /// Offers each SDU of the oldest run, and removes it if it is taken. Says whether all were.
    #[inline]
    pub fn take_run(&mut self, mut take: impl FnMut(&[u8]) -> bool) -> bool {
        let Some((_, count)) = self.runs.front_mut() else { return true };
        let (ring, mut head, mut freed, mut taken) = (&*self.ring, self.head, 0, 0);
        for octets in self.sizes[self.gone..][..*count].iter().map(|size| usize::from(*size)) {
            if !take(&ring[head..head + octets]) {
                break;
            }
            head = if head + octets < self.capacity { head + octets } else { 0 };
            (freed, taken) = (freed + room(octets), taken + 1);
        }
        (self.head, self.used) = (head, self.used - freed);
        (self.gone, *count) = (self.gone + taken, *count - taken);
        if self.gone > self.sizes.len() / 2 {
            self.sizes.drain(..self.gone);
            (self.labelled, self.gone) = (self.labelled - self.gone, 0);
        }
        if *count > 0 {
            return false;
        }
        self.runs.pop_front();
        if self.used == 0 {
            // Starting again keeps a stream within the cache, and most of the ring untouched.
            (self.head, self.tail) = (0, 0);
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]
        #[test]
        fn sdus_leave_whole_and_in_order(sizes in prop::collection::vec(1..=9216_usize, 0..60)) {
            let (mut queue, mut expected) = (Queue::new(1 << 14), VecDeque::new());
            for (number, size) in sizes.into_iter().enumerate() {
                while !queue.has_room(size) {
                    queue.take_run(|sdu| expected.pop_front().unwrap() == sdu || panic!("differs"));
                }
                queue.reserve(size).unwrap().fill(number as u8);
                queue.label(number);
                expected.push_back(vec![number as u8; size]);
            }
            for sdu in expected {
                prop_assert!(queue.take_run(|found| found == sdu));
            }
            prop_assert_eq!(queue.front_label(), None);
        }
    }
}
