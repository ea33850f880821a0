//! Measures latency, on one thread.

use std::collections::VecDeque;
use std::time::Duration;

use crate::{Error, Ue};
use serde::Serialize;

use super::clock::Clock;
use super::traffic::Traffic;

const IDLE_SAMPLES: usize = 11;
/// Under load, the host posts what is due this often.
const POST_EVERY: Duration = Duration::from_nanos(500);
/// A host that has been kept from running catches up in batches, as an application would.
const LARGEST_BATCH_OCTETS: f64 = 64e3;
const SIMULATED_TIME: Duration = Duration::from_micros(60);
const WALL_TIME: Duration = Duration::from_millis(100);
const FEWEST_SAMPLES: u64 = 100;

/// The time from posting an SDU until the host sees that the card has dealt with it.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Latency {
    /// The median for one SDU on an idle card.
    pub idle_ns: u64,
    /// The median under load.
    pub p50_ns: u64,
    /// The 99th percentile under load.
    pub p99_ns: u64,
}

/// Measures on the idle card, and then with this many SDUs a second on offer.
pub fn measure(
    ue: &mut Ue,
    traffic: &mut Traffic,
    clock: Clock,
    sdus_per_second: f64,
) -> Result<Latency, Error> {
    let (mut idle, mut loaded) = (Samples::default(), Samples::default());
    for _ in 0..IDLE_SAMPLES {
        idle.offer(ue, traffic, clock, sdus_per_second, 1)?;
    }
    let time = if clock.is_simulated() { SIMULATED_TIME } else { WALL_TIME };
    let sdus = (sdus_per_second * time.as_secs_f64()) as u64;
    loaded.offer(ue, traffic, clock, sdus_per_second, sdus.max(FEWEST_SAMPLES))?;
    let (p50_ns, p99_ns) = (loaded.percentile_ns(50), loaded.percentile_ns(99));
    Ok(Latency { idle_ns: idle.percentile_ns(50), p50_ns, p99_ns })
}

/// Each latency that was seen, with the number of SDUs that had it.
#[derive(Default)]
struct Samples(Vec<(Duration, u64)>);

impl Samples {
    /// Posts SDUs at an even pace, however the card keeps up, and times each.
    fn offer(
        &mut self,
        ue: &mut Ue,
        traffic: &mut Traffic,
        clock: Clock,
        sdus_per_second: f64,
        sdus: u64,
    ) -> Result<(), Error> {
        let (first, start) = (traffic.posted(), clock.now(ue));
        let (mut timed, mut next_post) = (first, start);
        let largest_batch = (LARGEST_BATCH_OCTETS / traffic.shape.mean_ring_octets()) as u64;
        let mut batches = VecDeque::new();
        while timed < first + sdus {
            let now = clock.now(ue);
            if now >= next_post {
                next_post = now + POST_EVERY;
                let due = 1 + ((now - start).as_secs_f64() * sdus_per_second) as u64;
                let unposted = (first + sdus.min(due)).saturating_sub(traffic.posted());
                if unposted > 0 {
                    traffic.post(ue, unposted.min(largest_batch))?;
                    batches.push_back((now, traffic.posted()));
                }
            }
            ue.wait_for_card(next_post - now)?;
            let (done, now) = (traffic.reap(ue)?, clock.now(ue));
            while let Some(&(posted_at, end)) = batches.front().filter(|_| timed < done) {
                let count = end.min(done) - timed;
                self.0.push((now - posted_at, count));
                timed += count;
                batches.pop_front_if(|_| timed == end);
            }
        }
        traffic.drain(ue)
    }

    fn percentile_ns(&mut self, percent: u64) -> u64 {
        self.0.sort_unstable();
        let rank = (self.0.iter().map(|(_, count)| count).sum::<u64>() * percent).div_ceil(100);
        let mut seen = 0;
        let reached = self.0.iter().find(|(_, count)| {
            seen += count;
            seen >= rank
        });
        reached.map_or(0, |(latency, _)| latency.as_nanos() as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_count_sdus_and_not_batches() {
        let batches = [(900, 1), (100, 50), (300, 1), (200, 48)];
        let mut samples =
            Samples(batches.map(|(ns, sdus)| (Duration::from_nanos(ns), sdus)).into());
        assert_eq!([50, 51, 99, 100].map(|p| samples.percentile_ns(p)), [100, 200, 300, 900]);
    }
}
