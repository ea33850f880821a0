//! Counts the records of each UE in a part, with no branch that depends on the UE.

use ueloop_abi::MAX_UES;

pub(super) struct Tally {
    records: [u16; MAX_UES],
    /// The UEs that have any, and a spare place.
    ues: [u16; 2 * MAX_UES],
    listed: usize,
}

impl Tally {
    pub(super) fn new() -> Box<Self> {
        Box::new(Self { records: [0; MAX_UES], ues: [0; 2 * MAX_UES], listed: 0 })
    }

    #[inline(always)]
    pub(super) fn counter(&mut self) -> Counter<'_> {
        Counter { listed: self.listed, tally: self }
    }

    pub(super) fn ues(&self) -> &[u16] {
        &self.ues[..self.listed]
    }

    /// Gives each UE with its count, and starts anew.
    #[inline]
    pub(super) fn drain(&mut self, mut take: impl FnMut(u16, u64)) {
        for &ue in &self.ues[..std::mem::take(&mut self.listed)] {
            take(ue, std::mem::take(&mut self.records[usize::from(ue) % MAX_UES]).into());
        }
    }
}

/// Adds to a tally, with a copy of its length that can stay in a register.
pub(super) struct Counter<'a> {
    tally: &'a mut Tally,
    listed: usize,
}

impl Counter<'_> {
    #[inline(always)]
    pub(super) fn add(&mut self, ue: u16, records: u16) {
        let count = &mut self.tally.records[usize::from(ue) % MAX_UES];
        self.tally.ues[self.listed % (2 * MAX_UES)] = ue;
        self.listed += usize::from((*count == 0) & (records != 0));
        *count += records;
    }
}

impl Drop for Counter<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.tally.listed = self.listed;
    }
}
