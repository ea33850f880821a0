//! Time, and how long a packet keeps one direction of the link busy.

use std::collections::VecDeque;
use std::time::Duration;

use ueloop_abi::CLOCK_HZ;

use crate::Link;

pub(crate) const CYCLES_PER_MS: u64 = CLOCK_HZ / 1000;
pub(crate) const NS_PER_CYCLE: u64 = 1_000_000_000 / CLOCK_HZ;
pub(crate) const PS_PER_CYCLE: u64 = 1000 * NS_PER_CYCLE;
/// The link's time is kept in cycles with this many bits of fraction.
const FRACTION: u32 = 24;
/// A cycle that never comes, with room to add to it.
pub(crate) const NEVER: u64 = u64::MAX / 8;

/// The first cycle at or after this time.
pub(crate) fn cycles(time: Duration) -> u64 {
    time.as_nanos().div_ceil(NS_PER_CYCLE.into()).min(NEVER.into()) as u64
}

pub(crate) fn duration(cycles: u64) -> Duration {
    Duration::from_nanos(cycles * NS_PER_CYCLE)
}

/// One direction of the link. The link layer's share is spread evenly over all octets.
pub(crate) struct Wire {
    per_octet: u128,
    free_at: u128,
}

impl Wire {
    pub fn new(link: &Link) -> Self {
        let cycles_per_octet = 8.0 / link.tlp_gbps() / NS_PER_CYCLE as f64;
        Self { per_octet: (cycles_per_octet * f64::from(1 << FRACTION)).ceil() as u128, free_at: 0 }
    }

    /// Whether a packet could start during this cycle.
    pub fn is_free(&self, now: u64) -> bool {
        self.free_at >> FRACTION <= now.into()
    }

    /// Sends a packet after all earlier ones, and returns the cycle by which it has passed.
    pub fn send(&mut self, now: u64, octets: u32) -> u64 {
        let start = self.free_at.max(u128::from(now) << FRACTION);
        self.free_at = start + self.per_octet * u128::from(octets);
        self.free_at.div_ceil(1 << FRACTION) as u64
    }
}

/// Things that keep their order, each due in some cycle.
pub(crate) struct Timed<T>(VecDeque<(u64, T)>);

impl<T> Default for Timed<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T> Timed<T> {
    pub fn push(&mut self, due: u64, item: T) {
        self.0.push_back((due, item));
    }

    /// Puts an item ahead of those that are due later, and gives those.
    pub fn push_ahead(&mut self, due: u64, item: T) -> impl Iterator<Item = &T> {
        let place = self.0.partition_point(|(other, _)| *other <= due);
        self.0.insert(place, (due, item));
        self.0.range(place + 1..).map(|(_, item)| item)
    }

    pub fn pop_due(&mut self, now: u64) -> Option<T> {
        self.0.pop_front_if(|(due, _)| *due <= now).map(|(_, item)| item)
    }

    pub fn next_due(&self) -> u64 {
        self.0.front().map_or(NEVER, |(due, _)| *due)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_saturated_wire_carries_what_the_formula_says() {
        for link in [Link::default(), Link { lanes: 4, overhead: Some(0.0), ..Link::default() }] {
            let mut wire = Wire::new(&link);
            let mut writes = 0;
            for now in 0..100_000 {
                while wire.is_free(now) {
                    wire.send(now, 24 + 256);
                    writes += 1;
                }
            }
            let gbps = f64::from(writes) * 256.0 * 8.0 / 400_000.0;
            assert!((gbps / link.write_gbps() - 1.0).abs() < 1e-3, "{gbps} on {link}");
        }
    }

    #[test]
    fn an_idle_wire_saves_nothing_up() {
        let mut wire = Wire::new(&Link::default());
        assert_eq!(wire.send(0, 280), 5);
        assert_eq!(wire.send(1000, 280), 1005);
    }
}
