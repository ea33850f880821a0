//! Where in the card's pools each UE's filters and counters lie.

use std::collections::BTreeMap;

use ueloop_abi::table::{self, PAGE_COUNTERS};

use super::compile::low_bits;
use super::counters::OTHER;

/// A UE's filters: some lanes of one row, in the order of their precedence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Seat {
    pub(super) row: usize,
    pub(super) lanes: u32,
}

impl Seat {
    pub(super) fn lanes(self) -> impl Iterator<Item = u32> {
        (0..u32::BITS).filter(move |lane| self.lanes >> lane & 1 != 0)
    }
}

/// The page of the pool for each of a UE's own pages.
pub(super) type Pages = BTreeMap<usize, usize>;

/// The index on the card of one of a UE's own counters.
pub(super) fn counter_index(ue: u16, pages: &Pages, counter: usize) -> usize {
    match counter {
        OTHER => table::other_counter(ue.into()),
        _ => pages[&(counter / PAGE_COUNTERS)] * PAGE_COUNTERS + counter % PAGE_COUNTERS,
    }
}

pub(super) struct Places {
    /// For each row, a bit for each lane that is free.
    rows: Vec<u32>,
    pages: Vec<usize>,
}

impl Places {
    pub(super) fn new(lanes: usize) -> Self {
        let pages = (0..table::PAGES).rev().collect();
        Self { rows: vec![low_bits(lanes); table::FILTER_ROWS], pages }
    }

    fn free(&self, row: usize) -> usize {
        self.rows[row].count_ones() as usize
    }

    /// The fullest row with room for so many filters, which leaves the empty rows for large sets.
    pub(super) fn row_for(&self, filters: usize, but: Option<usize>) -> Option<usize> {
        let rows = (0..self.rows.len()).filter(|row| Some(*row) != but);
        rows.filter(|row| self.free(*row) >= filters).min_by_key(|row| self.free(*row))
    }

    pub(super) fn emptiest_row(&self) -> usize {
        (0..self.rows.len()).max_by_key(|row| self.free(*row)).unwrap_or(0)
    }

    /// Whether a seat can come to have so many lanes where it is.
    pub(super) fn can_stay(&self, seat: Seat, filters: usize) -> bool {
        let own = seat.lanes.count_ones() as usize;
        filters == 0 || (own > 0 && own + self.free(seat.row) >= filters)
    }

    /// Changes a seat for one in a row that has room. It keeps what lanes it can.
    pub(super) fn reseat(&mut self, old: Seat, row: usize, filters: usize) -> Seat {
        self.rows[old.row] |= old.lanes;
        let own = if row == old.row { old.lanes } else { 0 };
        let others = Seat { row, lanes: self.rows[row] & !own };
        let choice = Seat { row, lanes: own }.lanes().chain(others.lanes()).take(filters);
        let lanes = choice.fold(0, |all, lane| all | 1 << lane);
        self.rows[row] &= !lanes;
        Seat { row, lanes }
    }

    /// Gives back the old pages, and takes new ones. The pool must have that many.
    pub(super) fn repage(&mut self, old: &Pages, own: impl Iterator<Item = usize>) -> Pages {
        self.pages.extend(old.values());
        own.zip(std::iter::from_fn(|| self.pages.pop())).collect()
    }
}
