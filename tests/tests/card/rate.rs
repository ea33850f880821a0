//! Measures a rate in simulated time.

use ueloop_driver::{Error, Options};

use crate::rig::{Rig, Sdu};

const STREAM_OCTETS: usize = 250_000;

/// Rings that hold a whole stream.
pub fn large_rings() -> Options {
    Options::default().downlink_ring(1 << 20).uplink_ring(1 << 20)
}

pub type Load = fn(&mut Rig, usize, usize) -> Result<Vec<Sdu>, Error>;

/// The payload's rate in Gb/s over the middle of a stream. `mark` is called as that begins and ends.
pub fn steady_rate(rig: &mut Rig, load: Load, size: usize, mut mark: impl FnMut()) -> f64 {
    let count = STREAM_OCTETS / size;
    let sdus = load(rig, count, size).unwrap();
    assert_eq!(rig.post(&sdus).unwrap(), count);
    // The card's stores hide the link at first, and the last reads have nothing to wait for.
    let [first, last] = [count / 5, count * 4 / 5].map(|goal| {
        let done = |rig: &Rig| rig.checked + rig.card.monitor.account().counted;
        while done(rig) < goal as u64 {
            rig.turn().unwrap();
        }
        mark();
        (rig.now(), done(rig))
    });
    rig.drain().unwrap();
    ((last.1 - first.1) as usize * size * 8) as f64 / (last.0 - first.0).as_nanos() as f64
}
