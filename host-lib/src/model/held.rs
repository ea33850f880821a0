//! What mode B holds for one UE.

use std::collections::VecDeque;

use super::chunk::room;

/// SDUs with a label for each run of them, oldest first.
#[derive(Debug)]
pub(super) struct Held<L> {
    runs: VecDeque<Run<L>>,
    /// What they would take on a card.
    pub room: usize,
}

#[derive(Debug)]
pub(super) struct Run<L> {
    pub label: L,
    pub sizes: Vec<u16>,
    octets: Vec<u8>,
}

impl<L> Default for Held<L> {
    fn default() -> Self {
        Self { runs: VecDeque::new(), room: 0 }
    }
}

impl<L: Copy + PartialEq> Held<L> {
    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    pub fn push(&mut self, label: L, sdu: &[u8]) {
        self.room += room(sdu.len());
        let run = match self.runs.back_mut() {
            Some(last) if last.label == label => last,
            _ => self.runs.push_back_mut(Run { label, sizes: Vec::new(), octets: Vec::new() }),
        };
        run.sizes.push(sdu.len() as u16);
        run.octets.extend_from_slice(sdu);
    }

    pub fn labels(&self) -> impl Iterator<Item = L> {
        self.runs.iter().map(|run| run.label)
    }

    /// Gives each SDU a new label, which may part a run.
    pub fn relabel(&mut self, new: impl Fn(L, &[u8]) -> L) {
        if self.runs.iter().all(|run| run.sdus().all(|sdu| new(run.label, sdu) == run.label)) {
            return;
        }
        for run in std::mem::take(self).runs {
            run.sdus().for_each(|sdu| self.push(new(run.label, sdu), sdu));
        }
    }

    /// Removes the runs that need not stay, and gives them in their order.
    pub fn release(&mut self, stays: impl Fn(L) -> bool) -> VecDeque<Run<L>> {
        let released: VecDeque<_>;
        (self.runs, released) = self.runs.drain(..).partition(|run| stays(run.label));
        self.room -= released.iter().flat_map(Run::sdus).map(|sdu| room(sdu.len())).sum::<usize>();
        released
    }
}

impl<L> Run<L> {
    pub fn sdus(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = &self.octets[..];
        self.sizes.iter().filter_map(move |size| rest.split_off(..usize::from(*size)))
    }
}
