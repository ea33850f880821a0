//! Finds a steady rate from the moments at which progress was seen.
//!
//! Progress shows in bursts, so the slope between two moments depends on which two are picked, and
//! a lucky pair would beat the link. This takes a stretch at each end of the window, pairs every
//! moment of the first with every moment of the last, and reports the *lowest* slope. The highest
//! says how much the choice matters, and so when the window is long enough.

use std::time::Duration;

/// Each stretch is this long, which is several times the host's latency, ...
const STRETCH: Duration = Duration::from_micros(4);
/// ... and has this many moments, so that it sees progress both early and late.
const STRETCH_MARKS: usize = 12;

#[derive(Clone, Copy)]
struct Mark {
    time: Duration,
    done: f64,
}

/// The lowest and the highest slope, in units a second.
#[derive(Clone, Copy, Debug)]
pub struct Slopes {
    pub lowest: f64,
    pub highest: f64,
}

impl Slopes {
    /// By what share the lowest slope lies below the middle of the two.
    pub fn uncertainty(self) -> f64 {
        (self.highest - self.lowest) / (self.highest + self.lowest)
    }
}

#[derive(Default)]
pub struct Window {
    marks: Vec<Mark>,
}

impl Window {
    /// Notes how much was done at this time, if it is more than before.
    pub fn mark(&mut self, time: Duration, done: f64) {
        if self.marks.last().is_none_or(|last| done > last.done) {
            self.marks.push(Mark { time, done });
        }
    }

    /// `None` until the two stretches lie well apart.
    pub fn slopes(&self) -> Option<Slopes> {
        let (start, end) = (self.marks.first()?.time, self.marks.last()?.time);
        let early = self.marks.partition_point(|mark| mark.time <= start + STRETCH);
        let late = self.marks.len() - self.marks.partition_point(|mark| mark.time + STRETCH < end);
        let (early, late) = (early.max(STRETCH_MARKS), late.max(STRETCH_MARKS));
        if self.marks.len() < 2 * (early + late) {
            return None;
        }
        let mut slopes = Slopes { lowest: f64::INFINITY, highest: 0.0 };
        for from in &self.marks[..early] {
            for to in &self.marks[self.marks.len() - late..] {
                let slope = (to.done - from.done) / (to.time - from.time).as_secs_f64();
                slopes.lowest = slopes.lowest.min(slope);
                slopes.highest = slopes.highest.max(slope);
            }
        }
        Some(slopes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bursts_and_late_reports_never_flatter_the_rate() {
        for (seed, burst_ns) in (1..200u64).zip([50, 256, 720].into_iter().cycle()) {
            let (mut window, mut random) = (Window::default(), seed);
            let slopes = (1..100_000).find_map(|burst| {
                random = random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                let seen_ns = burst * burst_ns + (random >> 33) % burst_ns;
                window.mark(Duration::from_nanos(seen_ns), (burst * burst_ns) as f64);
                let look = burst % 16 == 0;
                look.then(|| window.slopes())?.filter(|slopes| slopes.uncertainty() <= 0.003)
            });
            let share = slopes.unwrap().lowest / 1e9;
            assert!((0.996..=1.0).contains(&share), "seed {seed}: {share}");
        }
    }
}
