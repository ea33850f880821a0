//! The millisecond tick, and the skipping of idle time.

use std::num::NonZeroU16;
use std::time::Duration;

use ueloop_driver::UplinkKind;
use ueloop_driver::bus::Bus;
use ueloop_sim::{Engine, Options};
use ueloop_tmc::plan::{Mode, Transmission};

use crate::loads;
use crate::rig::{Rig, small_rings};

const MS: Duration = Duration::from_millis(1);
/// More than an SDU takes through an idle card and back.
const TRANSIT: Duration = Duration::from_micros(10);

/// Returns the cycles that the delay took to simulate.
fn hold_for(engine: Engine, start: Duration, delay: Duration) -> u64 {
    let (bus, mut rig) = Rig::simulated(&Options::new(engine), &small_rings());
    let sdus = loads::classified(&mut rig, 1, delay).unwrap();
    bus.sleep(rig.now() + start, u64::MAX).unwrap();
    let (began, cycles) = (rig.now(), bus.statistics().clocked_cycles);
    rig.exchange(&sdus).unwrap();
    let held = rig.now() - began;
    assert!((delay..delay + MS + TRANSIT).contains(&held), "{held:?} for {delay:?}");
    bus.statistics().clocked_cycles - cycles
}

fn a_delay_is_never_short_and_at_most_a_tick_long(engine: Engine, seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let delay = [1, 2, 254, 255, 256, 257, 510, 511, 1000, rng.u32(1..3000)][seed as usize % 10];
    hold_for(engine, Duration::from_micros(rng.u64(..700_000)), delay * MS);
}
seeded!(a_delay_is_never_short_and_at_most_a_tick_long, rust: 3, lockstep: 3, verilator: 30);

#[test]
fn the_longest_delay_takes_few_cycles() {
    let cycles = hold_for(Engine::RustHdl, Duration::ZERO, Duration::from_secs(255));
    assert!(cycles < 60_000, "{cycles}");
}

fn transmission_keeps_its_period_while_time_is_skipped(engine: Engine, seed: u64) {
    let period = [1, 100, 320][seed as usize % 3];
    let (_, mut rig) = Rig::simulated(&Options::new(engine), &small_rings());
    let period_ms = NonZeroU16::new(period).unwrap();
    rig.close(Mode::Transmit(Transmission::new(3.try_into().unwrap(), 0x41, period_ms))).unwrap();
    let closed = rig.now().as_millis();
    for number in 1..=3 {
        rig.owed.push_back((UplinkKind::Sidelink, vec![0x41, 0, 0]));
        rig.drain().unwrap();
        assert_eq!(rig.now().as_millis(), closed + number * u128::from(period));
    }
}
seeded!(transmission_keeps_its_period_while_time_is_skipped, rust: 2, lockstep: 3, verilator: 0);
