//! The sizes of a run in both directions, and the most that a link can carry of them.

use ueloop_abi::record_octets;
use ueloop_driver::Limit;

use super::sizes::Size;

/// What the loop returns for an SDU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Returned {
    Same,
    Scaled(usize),
    Nothing,
}

impl Returned {
    pub fn octets(self, downlink: usize) -> usize {
        match self {
            Self::Same => downlink,
            Self::Scaled(octets) => octets,
            Self::Nothing => 0,
        }
    }
}

/// The sizes of a run in both directions.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub size: Size,
    pub returned: Returned,
    /// The share of the SDUs for which that holds. Nothing returns for the others.
    pub share: f64,
}

impl Shape {
    /// The mean SDU size in the busier direction.
    pub fn mean_octets(&self) -> f64 {
        let cycle = self.size.cycle();
        let downlink: usize = cycle.iter().sum();
        let uplink: usize = cycle.iter().map(|&size| self.returned.octets(size)).sum();
        downlink.max(uplink) as f64 / cycle.len() as f64
    }

    pub fn gbps(&self, sdus_per_second: f64) -> f64 {
        sdus_per_second * self.mean_octets() * 8e-9
    }

    pub fn limit_gbps(&self, limit: &Limit) -> f64 {
        let cycle = self.size.cycle();
        let microseconds =
            |&size| 1.0 / limit.mixed_mpps(size, self.returned.octets(size), self.share);
        self.gbps(1e6 * cycle.len() as f64 / cycle.iter().map(microseconds).sum::<f64>())
    }

    /// The ring octets of the first `sdus` SDUs, each in its busier direction.
    pub fn ring_octets(&self, sdus: u64) -> u64 {
        let cycle = self.size.cycle();
        let octets = |sizes: &[usize]| -> u64 {
            let larger = |&size: &usize| record_octets(size.max(self.returned.octets(size))) as u64;
            sizes.iter().map(larger).sum()
        };
        let (laps, rest) = (sdus / cycle.len() as u64, sdus % cycle.len() as u64);
        laps * octets(cycle) + octets(&cycle[..rest as usize])
    }

    pub fn mean_ring_octets(&self) -> f64 {
        let lap = self.size.cycle().len() as u64;
        self.ring_octets(lap) as f64 / lap as f64
    }
}
