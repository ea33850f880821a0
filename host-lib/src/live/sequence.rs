//! Finds loss and reordering in the sequence numbers of a tunnel's G-PDUs.

use super::stats::SequenceStats;

/// How far behind the highest number a late G-PDU is still told from a duplicate.
const WINDOW: u16 = 1024;

#[derive(Default)]
pub struct SequenceTracker {
    stats: SequenceStats,
    /// Each TEID is numbered by itself, and two are in use while a tunnel moves.
    windows: Vec<(u32, Window)>,
}

struct Window {
    highest: u16,
    /// A bit for each number up to that, set if it was passed over and has not come since.
    missing: [u64; WINDOW as usize / 64],
    /// The last number, if that was far behind. If the next follows it, the sender has restarted.
    stray: Option<u16>,
}

impl SequenceTracker {
    pub fn add(&mut self, teid: u32, number: u16) {
        match self.windows.iter_mut().find(|(known, _)| *known == teid) {
            Some((_, window)) => window.add(number, &mut self.stats),
            None => {
                self.windows.truncate(1);
                self.windows.insert(0, (teid, Window::new(number)));
            }
        }
    }

    /// `None` if no G-PDU has had a number.
    pub fn stats(&mut self, reset: bool) -> Option<SequenceStats> {
        let stats = if reset { std::mem::take(&mut self.stats) } else { self.stats };
        (!self.windows.is_empty()).then_some(stats)
    }
}

impl Window {
    fn new(highest: u16) -> Self {
        Self { highest, missing: [0; _], stray: None }
    }

    fn add(&mut self, number: u16, stats: &mut SequenceStats) {
        let (ahead, behind) =
            (number.wrapping_sub(self.highest), self.highest.wrapping_sub(number));
        let stray = self.stray.take();
        if ahead < behind {
            stats.lost += u64::from(ahead - 1);
            for back in 0..ahead.min(WINDOW) {
                self.mark(number.wrapping_sub(back), back > 0);
            }
            self.highest = number;
        } else if behind < WINDOW {
            if self.mark(number, false) {
                // It may have been counted before a reset.
                stats.lost = stats.lost.saturating_sub(1);
                stats.reordered += 1;
            }
        } else if stray == Some(number.wrapping_sub(1)) {
            *self = Self::new(number);
        } else {
            self.stray = Some(number);
        }
    }

    /// Says whether the number was missing before.
    fn mark(&mut self, number: u16, is_missing: bool) -> bool {
        let (word, bit) =
            (&mut self.missing[usize::from(number % WINDOW / 64)], 1 << (number % 64));
        let was_missing = *word & bit != 0;
        *word = if is_missing { *word | bit } else { *word & !bit };
        was_missing
    }
}

#[test]
fn gaps_late_numbers_copies_wraps_and_restarts_are_told_apart() {
    for (numbers, lost, reordered) in [
        (&[7, 8, 9][..], 0, 0),
        (&[0, 0, 0], 0, 0),
        (&[1, 4, 5], 2, 0),
        (&[1, 4, 2, 2, 4, 5], 1, 1),
        (&[65_534, 1, 65_535], 1, 1),
        (&[1, 5000, 4999, 2], 4997, 1),
        (&[20_000, 20_001, 0, 1, 2, 4], 1, 0),
    ] {
        let mut tracker = SequenceTracker::default();
        numbers.iter().for_each(|&number| tracker.add(1, number));
        assert_eq!(tracker.stats(true), Some(SequenceStats { lost, reordered }), "{numbers:?}");
        tracker.add(2, 30_000);
        assert_eq!(tracker.stats(false), Some(SequenceStats::default()), "another TEID");
    }
}
