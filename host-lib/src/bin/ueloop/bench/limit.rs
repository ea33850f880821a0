//! The most that a link can carry of some traffic.

use std::fmt;

use ueloop::Ue;
use ueloop_sim::Link;

use super::traffic::Shape;

/// The preamble and the gap between frames.
const ETHERNET_OVERHEAD_OCTETS: f64 = 20.0;
const SHORTEST_FRAME_OCTETS: f64 = 64.0;

/// The link that a run is held against.
#[derive(Clone, Debug)]
pub struct Limit {
    gen3: Link,
    /// The link's speed, as a multiple of that of `gen3`.
    speed: f64,
    name: String,
}

impl Limit {
    /// That of a real card's own link, and otherwise that of `simulated`.
    pub fn new(ue: &Ue, simulated: Link) -> Self {
        let Some(monitor) = ue.monitor().filter(|monitor| !monitor.is_simulated()) else {
            return Self { gen3: simulated, speed: 1.0, name: simulated.to_string() };
        };
        let real = monitor.info().link;
        let mut gen3 = Link::default();
        (gen3.lanes, gen3.mps, gen3.mrrs) = (real.lanes, real.mps.min(512), real.mrrs.min(512));
        Self { gen3, speed: real.stream_gbps() / gen3.stream_gbps(), name: real.to_string() }
    }

    pub fn sdus_per_second(&self, shape: &Shape) -> f64 {
        let cycle = shape.size.cycle();
        let microseconds = |&size| 1.0 / self.gen3.mpps(size, shape.returned.octets(size));
        1e6 * self.speed * cycle.len() as f64 / cycle.iter().map(microseconds).sum::<f64>()
    }

    pub fn gbps(&self, shape: &Shape) -> f64 {
        shape.gbps(self.sdus_per_second(shape))
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

/// What 100G Ethernet carries in frames of this size.
pub fn ethernet_gbps(octets: f64) -> f64 {
    100.0 * octets / (octets.max(SHORTEST_FRAME_OCTETS) + ETHERNET_OVERHEAD_OCTETS)
}
