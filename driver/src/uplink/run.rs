//! Looped SDUs in a row that have one size and one route, so that only the first has to be checked.

use ueloop_abi::{RecordHeader, WORD_OCTETS};

use super::counts::UeCounts;
use crate::ring::read_once;

/// Gives each SDU with its UE. It finds its end on the way, so that the ring is gone through once.
#[derive(Clone)]
pub struct Run<'a> {
    rest: &'a [u64],
    words_at_start: usize,
    length: usize,
    /// The bits in which the headers of the card's UEs differ.
    ue_bits: u64,
    /// That of the SDU last taken, and how many with it are not yet in `read`.
    header: u64,
    uncounted: u64,
    read: &'a UeCounts,
}

impl<'a> Run<'a> {
    pub(super) fn new(
        checked: RecordHeader,
        rest: &'a [u64],
        ue_bits: u64,
        read: &'a UeCounts,
    ) -> Self {
        let (header, length) = (bytemuck::cast(checked), checked.length.into());
        Self { rest, words_at_start: rest.len(), length, ue_bits, header, uncounted: 0, read }
    }

    /// Says how many words were taken.
    pub(super) fn end(self) -> usize {
        self.read.add(ue_of(self.header), self.uncounted);
        self.words_at_start - self.rest.len()
    }
}

impl<'a> Iterator for Run<'a> {
    type Item = (u16, &'a [u8]);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let (record, rest) = self.rest.split_at_checked(1 + self.length.div_ceil(WORD_OCTETS))?;
        let header = read_once(&record[0]);
        if header != self.header {
            if (header ^ self.header) & !self.ue_bits != 0 {
                return None;
            }
            self.read.add(ue_of(self.header), self.uncounted);
            (self.header, self.uncounted) = (header, 0);
        }
        (self.rest, self.uncounted) = (rest, self.uncounted + 1);
        let record: &[u8] = bytemuck::cast_slice(record);
        Some((ue_of(header), &record[WORD_OCTETS..][..self.length]))
    }
}

#[inline(always)]
fn ue_of(header: u64) -> u16 {
    bytemuck::cast::<_, RecordHeader>(header).ue_index()
}
