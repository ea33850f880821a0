//! Notes whose records a part has, in their order.

use super::part::MOST_RECORDS;

/// A UE, and how many records of it stand in a row.
pub(super) type Row = (u16, u16);

pub(super) struct Tally {
    rows: Box<[Row]>,
    used: usize,
}

impl Tally {
    pub(super) fn new() -> Self {
        Self { rows: vec![(0, 0); MOST_RECORDS].into(), used: 0 }
    }

    #[inline(always)]
    pub(super) fn add(&mut self, ue: u16, records: u16) {
        if records > 0 {
            self.rows[self.used] = (ue, records);
            self.used += 1;
        }
    }

    /// Room for a row for each further record. They count once they are [kept](Self::keep).
    pub(super) fn spare(&mut self) -> &mut [Row] {
        &mut self.rows[self.used..]
    }

    pub(super) fn keep(&mut self, rows: usize) {
        self.used += rows;
    }

    pub(super) fn rows(&self) -> &[Row] {
        &self.rows[..self.used]
    }

    /// Gives the rows, and starts anew.
    pub(super) fn drain(&mut self) -> impl Iterator<Item = (u16, u64)> {
        self.rows[..std::mem::take(&mut self.used)].iter().map(|&(ue, sdus)| (ue, sdus.into()))
    }
}
