//! The records that one UE keeps back.

use std::collections::VecDeque;

use ueloop_abi::record_octets;

use super::buffer::Buffer;
use super::record;

/// The most that is replayed at a time, as on a card.
pub(super) const SLICE_OCTETS: usize = 64 << 10;

/// Records with a label for each run of them, oldest first.
#[derive(Debug)]
pub(super) struct Held<L> {
    /// None is larger than a slice.
    runs: VecDeque<(L, Buffer)>,
    pub octets: usize,
}

impl<L> Default for Held<L> {
    fn default() -> Self {
        Self { runs: VecDeque::new(), octets: 0 }
    }
}

impl<L: Copy + PartialEq> Held<L> {
    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    pub fn push(&mut self, label: L, record: &[u8]) {
        self.octets += record.len();
        let (_, run) = match self.runs.back_mut() {
            Some(last) if last.0 == label && last.1.filled + record.len() <= SLICE_OCTETS => last,
            _ => self.runs.push_back_mut((label, Buffer::default())),
        };
        run.extend(record.len()).copy_from_slice(record);
    }

    /// Removes the oldest run, unless it has more octets than this.
    pub fn pop(&mut self, most: usize) -> Option<(L, Buffer)> {
        let run = self.runs.pop_front_if(|(_, run)| run.filled <= most)?;
        self.octets -= run.1.filled;
        Some(run)
    }

    pub fn labels(&self) -> impl Iterator<Item = L> {
        self.runs.iter().map(|(label, _)| *label)
    }

    /// Each record, with its label.
    pub fn records(&self) -> impl Iterator<Item = (L, &[u8])> {
        self.runs.iter().flat_map(|(label, run)| {
            let mut rest = run.records();
            std::iter::from_fn(move || {
                let length = (!rest.is_empty()).then(|| record::header(rest).length)?;
                Some((*label, rest.split_off(..record_octets(length.into()))?))
            })
        })
    }

    /// Gives each SDU a new label, which may part a run.
    pub fn relabel(&mut self, new: impl Fn(L, &[u8]) -> L) {
        if self.records().any(|(label, record)| new(label, record::sdu(record)) != label) {
            for (label, record) in std::mem::take(self).records() {
                self.push(new(label, record::sdu(record)), record);
            }
        }
    }

    /// Moves the runs that need not stay to the end of `released`, in their order.
    pub fn release(&mut self, released: &mut Self, stays: impl Fn(L) -> bool) {
        for (label, run) in std::mem::take(self).runs {
            let to = if stays(label) { &mut *self } else { &mut *released };
            to.octets += run.filled;
            to.runs.push_back((label, run));
        }
    }
}
