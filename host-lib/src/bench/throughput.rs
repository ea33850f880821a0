//! Keeps a simulated card saturated, and measures its rate in its own time.

use std::time::Duration;

use crate::{Error, Ue};
use ueloop_driver::Stalls;

use super::bystanders::Bystanders;
use super::row::Throughput;
use super::traffic::Traffic;
use super::window::Window;

/// What is kept posted on a simulated card: enough for the time in which the host reads the stall
/// counters, a round trip each.
const IN_FLIGHT_OCTETS: f64 = 200e3;
const IN_FLIGHT_OCTETS_PER_NS_OF_LATENCY: f64 = 120.0;
/// The host posts this share of it in one batch.
const BATCHES_IN_FLIGHT: u64 = 6;
/// The card reads faster than it writes until its stores are full, and until then the extra read
/// requests cost the uplink 0.3%. A run that need not be so accurate does not wait for that.
const WARM_UP_OCTETS: f64 = 2e6;
const WARM_UP_BELOW_ACCURACY: f64 = 0.005;
/// A simulated run ends here even if its rate has not settled.
const LONGEST_WINDOW: Duration = Duration::from_millis(20);
const SLOPES_EVERY: Duration = Duration::from_micros(4);
const LONGEST_WAIT: Duration = Duration::from_millis(1);

/// Posts a batch whenever the card has finished one.
struct Pump<'a> {
    ue: &'a mut Ue,
    traffic: &'a mut Traffic,
    bystanders: &'a mut Bystanders,
    batch: u64,
    done: u64,
}

impl<'a> Pump<'a> {
    fn new(
        ue: &'a mut Ue,
        traffic: &'a mut Traffic,
        bystanders: &'a mut Bystanders,
        in_flight_octets: f64,
    ) -> Self {
        let sdus = in_flight_octets / traffic.shape.mean_ring_octets();
        let (batch, done) = ((sdus as u64).div_ceil(BATCHES_IN_FLIGHT), traffic.posted());
        Self { ue, traffic, bystanders, batch, done }
    }

    fn turn(&mut self) -> Result<(), Error> {
        let batches = self.traffic.posted().saturating_sub(self.done).div_ceil(self.batch);
        for _ in batches..BATCHES_IN_FLIGHT {
            self.traffic.post(self.ue, self.batch)?;
        }
        self.bystanders.turn(self.ue)?;
        self.ue.wait_for_card(LONGEST_WAIT)?;
        self.done = self.traffic.reap(self.ue)?;
        Ok(())
    }

    /// Runs until the card has got through this many more SDUs, and at least a batch.
    fn run(&mut self, sdus: u64) -> Result<(), Error> {
        let goal = self.traffic.reap(self.ue)? + sdus.max(self.batch);
        while self.done < goal {
            self.turn()?;
        }
        Ok(())
    }

    fn stalls_since(&self, earlier: Option<Stalls>) -> Result<Option<Stalls>, Error> {
        Ok(self.ue.stalls()?.zip(earlier).map(|(now, earlier)| now.since(&earlier)))
    }
}

/// The steady rate in simulated time, to within the share `accuracy`.
pub fn simulated(
    ue: &mut Ue,
    traffic: &mut Traffic,
    bystanders: &mut Bystanders,
    latency_ns: u32,
    accuracy: f64,
) -> Result<Throughput, Error> {
    let in_flight = IN_FLIGHT_OCTETS + IN_FLIGHT_OCTETS_PER_NS_OF_LATENCY * f64::from(latency_ns);
    let (shape, shortest) = (traffic.shape, bystanders.shortest_run().min(LONGEST_WINDOW));
    let mut pump = Pump::new(ue, traffic, bystanders, in_flight);
    let warm_up = if accuracy < WARM_UP_BELOW_ACCURACY { WARM_UP_OCTETS } else { 0.0 };
    pump.run((warm_up / shape.mean_ring_octets()) as u64)?;
    let stalls = pump.ue.stalls()?;
    pump.run(0)?;

    let (mut window, start) = (Window::default(), pump.ue.now());
    let mut next_look = start + shortest;
    let slopes = loop {
        pump.turn()?;
        let now = pump.ue.now();
        window.mark(now, shape.ring_octets(pump.done) as f64 / shape.mean_ring_octets());
        if now >= next_look {
            next_look = now + SLOPES_EVERY;
            let overdue = now - start >= LONGEST_WINDOW;
            if let Some(slopes) = window.slopes().filter(|s| overdue || s.uncertainty() <= accuracy)
            {
                break slopes;
            }
        }
    };
    let stalls = pump.stalls_since(stalls)?;
    traffic.drain(ue)?;
    let uncertainty = Some(slopes.uncertainty());
    Ok(Throughput { sdus_per_second: slopes.lowest, uncertainty, stalls, ..Throughput::default() })
}
