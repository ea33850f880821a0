//! The SDUs that wait in the model, oldest first.

use std::collections::VecDeque;

use crate::MAX_SDU_OCTETS;

/// Holds an SDU's length. With the padding, an SDU takes the room that it takes on a card.
const PREFIX: usize = 8;

/// A ring of SDUs, each in one piece, and a label for each run of them.
#[derive(Debug)]
pub(super) struct Queue<L> {
    /// The last SDU before the end overhangs it, and the next starts at 0.
    ring: Box<[u8]>,
    capacity: usize,
    head: usize,
    tail: usize,
    used: usize,
    runs: VecDeque<(L, usize)>,
    /// SDUs that are pushed and not yet labelled.
    unlabelled: usize,
}

fn room(octets: usize) -> usize {
    PREFIX + octets.next_multiple_of(PREFIX)
}

impl<L: Copy + PartialEq> Queue<L> {
    pub fn new(capacity: usize) -> Self {
        let ring = vec![0; capacity + room(MAX_SDU_OCTETS)].into_boxed_slice();
        Self { ring, capacity, head: 0, tail: 0, used: 0, runs: VecDeque::new(), unlabelled: 0 }
    }

    #[inline]
    pub fn has_room(&self, octets: usize) -> bool {
        self.used + room(octets) <= self.capacity
    }

    /// Room for one more SDU, which [`label`](Self::label) puts in the queue.
    #[inline]
    pub fn push(&mut self, octets: usize) -> Option<&mut [u8]> {
        if !self.has_room(octets) {
            return None;
        }
        let start = self.tail;
        self.tail = if start + room(octets) < self.capacity { start + room(octets) } else { 0 };
        self.used += room(octets);
        self.unlabelled += 1;
        let (prefix, sdu) = self.ring[start..][..PREFIX + octets].split_at_mut(PREFIX);
        prefix.copy_from_slice(&(octets as u64).to_ne_bytes());
        Some(sdu)
    }

    /// Labels the SDUs pushed since the last call, and says how many they are.
    pub fn label(&mut self, label: L) -> usize {
        let added = std::mem::take(&mut self.unlabelled);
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
        while *count > 0 {
            let (prefix, rest) = self.ring[self.head..].split_at(PREFIX);
            let octets = u64::from_ne_bytes(std::array::from_fn(|i| prefix[i])) as usize;
            if !take(&rest[..octets]) {
                return false;
            }
            let end = self.head + room(octets);
            self.head = if end < self.capacity { end } else { 0 };
            self.used -= room(octets);
            *count -= 1;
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
                queue.push(size).unwrap().fill(number as u8);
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
