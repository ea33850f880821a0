//! What holds of the simulator itself, with the real logic in it.

use std::time::Duration;

use ueloop_abi::reg;
use ueloop_driver::bus::Bus;
use ueloop_sim::{Engine, Error, Options, SimBus, Statistics};

use crate::loads;
use crate::rig::{Rig, small_rings};

fn run(engine: Engine, seed: u64) -> (Duration, Statistics) {
    let bus = SimBus::new(&Options::new(engine).seed(seed)).unwrap();
    let mut rig = Rig::open(std::sync::Arc::new(bus.clone()), &small_rings(), 0);
    let sdus = loads::scaled(&mut rig, 100).unwrap();
    rig.exchange(&sdus).unwrap();
    (bus.now(), bus.statistics())
}

#[test]
fn the_seed_alone_decides_a_run() {
    let first = run(Engine::RustHdl, 1);
    assert_eq!(first, run(Engine::RustHdl, 1));
    assert_ne!(first, run(Engine::RustHdl, 2));
}

#[test]
#[ignore = "needs Verilator"]
fn the_engine_does_not_change_a_run() {
    assert_eq!(run(Engine::RustHdl, 1), run(Engine::Verilator, 1));
}

fn waveforms_show_a_register_write(engine: Engine) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("waves.vcd");
    let bus = SimBus::new(&Options::new(engine).vcd(&path)).unwrap();
    bus.write(reg::SCRATCH, 0xc0de_f00d);
    assert_eq!(bus.read(reg::SCRATCH), 0xc0de_f00d);
    bus.flush().unwrap();
    let waves = std::fs::read_to_string(path).unwrap();
    assert!(waves.contains("cq_tdata") && waves.contains(&format!("b{:b} ", 0xc0de_f00d_u32)));

    let nowhere = Options::new(engine).vcd(folder.path().join("missing/waves.vcd"));
    assert!(matches!(SimBus::new(&nowhere), Err(Error::Write { .. })));
    let full = SimBus::new(&Options::new(engine).vcd("/dev/full")).and_then(|bus| bus.flush());
    assert!(matches!(full, Err(Error::Write { .. })));
}

#[test]
fn rusthdl_writes_waveforms() {
    waveforms_show_a_register_write(Engine::RustHdl);
}

#[test]
#[ignore = "needs Verilator"]
fn verilator_writes_waveforms() {
    waveforms_show_a_register_write(Engine::Verilator);
}
