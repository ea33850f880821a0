//! The driver and the logic together, on the simulated link and under an independent PCIe model.
//!
//! `UELOOP_SEEDS=N` multiplies the number of seeds by N; without it, Verilator runs a tenth of its
//! own. `UELOOP_SEED=N` runs that one alone.

/// Makes two tests of a function of an engine and a seed: a few seeds that need only Rust, and
/// more in lockstep and on Verilator.
macro_rules! seeded {
    ($name:ident, rust: $rust:literal, lockstep: $lockstep:literal, verilator: $verilator:literal) => {
        mod $name {
            use ueloop_sim::Engine;

            #[test]
            fn on_rusthdl() {
                crate::for_seeds(Engine::RustHdl, 0, $rust, super::$name);
            }

            #[test]
            #[ignore = "needs Verilator"]
            fn in_lockstep_and_on_verilator() {
                crate::for_seeds(Engine::Lockstep, 1_000_000, $lockstep, super::$name);
                crate::for_seeds(Engine::Verilator, 2_000_000, $verilator, super::$name);
            }
        }
    };
}

mod cocotb;
mod engines;
mod faults;
mod hosts;
mod loads;
mod nonsense;
mod rate;
mod rig;
mod time;
mod traffic;

use ueloop_sim::Engine;

fn for_seeds(engine: Engine, first: u64, count: u64, test: fn(Engine, u64)) {
    let setting = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().expect(name));
    let seeds = match (setting("UELOOP_SEED"), setting("UELOOP_SEEDS")) {
        (Some(seed), _) => seed..seed + 1,
        (None, Some(times)) => first..first + count * times,
        (None, None) if engine == Engine::Verilator => first..first + count.div_ceil(10),
        (None, None) => first..first + count,
    };
    for seed in seeds {
        println!("seed {seed} on {engine:?}");
        test(engine, seed);
    }
}
