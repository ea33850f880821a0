//! Each fault gives its error in bounded time or is survived. The rig checks every octet that
//! comes back meanwhile, every SDU is accounted for, and after a reset the card works again.

use std::time::Duration;

use ueloop_abi::Fault as Halt;
use ueloop_driver::bus::Bus;
use ueloop_driver::{Error, Waiting};
use ueloop_sim::{Engine, Fault, SimBus};

use crate::loads;
use crate::rig::{Rig, small_rings, varied};

/// The card's read timeout is 100 ms, and the driver's checks grow fourfold apart.
const BOUND: Duration = Duration::from_millis(300);
const COMMAND: u16 = 0x04;
const BUS_MASTER: u32 = 1 << 2;
const DEVICE_CONTROL: u16 = 0x78;
const START_FLR: u32 = 1 << 15;

fn fits(fault: Fault, outcome: &Result<(), Error>) -> bool {
    use Fault::*;
    let halted = |halt| matches!(outcome, Err(Error::Fault(found)) if *found == halt);
    match fault {
        Slow => outcome.is_ok(),
        UnsupportedRequest | CompleterAbort => halted(Halt::ReadRefused),
        Poisoned | Discontinued => halted(Halt::ReadPoisoned),
        Lost | LostUnreported | Late => halted(Halt::ReadTimeout),
        Short | Long | WrongByteCount | WrongAddress | StrayTag => halted(Halt::BadCompletion),
        BusMasterOff => halted(Halt::BusMasterOff),
        FunctionReset | Reset => matches!(outcome, Err(Error::WasReset)),
        Removal => matches!(outcome, Err(Error::Removed)),
        _ => unreachable!("{fault:?} has a test of its own"),
    }
}

fn pass(bus: &SimBus, milliseconds: u64) {
    bus.sleep(bus.now() + Duration::from_millis(milliseconds), u64::MAX).unwrap();
}

fn reset_and_work_again(bus: &SimBus, mut rig: Rig) {
    rig.owed.clear();
    rig.card.control.reset().unwrap();
    let lost = rig.card.monitor.account().lost;
    let sdus = loads::scaled(&mut rig, 40).unwrap();
    rig.exchange(&sdus).unwrap();
    rig.audit();
    assert_eq!(rig.card.monitor.account().lost, lost);
    assert_eq!(bus.statistics().refused_writes, 0);
    bus.check().unwrap();
}

fn a_fault_is_named_and_a_reset_mends_it(engine: Engine, seed: u64) {
    let faults = [Fault::OF_READS, Fault::OF_FUNCTION].concat();
    let fault = faults[seed as usize % faults.len()];
    println!("{fault:?}");
    let (bus, mut rig) = Rig::varied(engine, seed);
    let sdus = match rig.rng.bool() {
        true => loads::scaled(&mut rig, 250),
        false => loads::classified(&mut rig, 250, Duration::ZERO),
    };
    bus.inject(fault, 60);
    let began = rig.now();
    let outcome = rig.exchange(&sdus.unwrap());
    assert_eq!(bus.armed_faults(), 0);
    assert!(fits(fault, &outcome), "{fault:?} gave {outcome:?}");
    assert!(rig.now() - began < BOUND, "after {:?}", rig.now() - began);
    assert_eq!(rig.reap().is_ok(), outcome.is_ok());
    rig.audit();

    match fault {
        // Configuration space is gone, which only the host can mend.
        Fault::FunctionReset | Fault::Reset | Fault::Removal => bus.reset(),
        Fault::Late => pass(&bus, 20),
        _ => {}
    }
    reset_and_work_again(&bus, rig);
}
seeded!(a_fault_is_named_and_a_reset_mends_it, rust: 17, lockstep: 17, verilator: 170);

/// Leaves the card in the midst of its work.
fn busy_card(engine: Engine, seed: u64) -> (SimBus, Rig) {
    let (bus, mut rig) = Rig::varied(engine, seed);
    let sdus = loads::scaled(&mut rig, 300).unwrap();
    rig.post(&sdus).unwrap();
    bus.sleep(bus.now() + Duration::from_nanos(rig.rng.u64(..4000)), u64::MAX).unwrap();
    (bus, rig)
}

fn a_function_reset_alone_mends_a_busy_card(engine: Engine, seed: u64) {
    let (bus, mut rig) = busy_card(engine, seed);
    bus.config_write(DEVICE_CONTROL, bus.config_read(DEVICE_CONTROL) | START_FLR);
    let outcome = rig.drain();
    assert!(matches!(outcome, Ok(()) | Err(Error::WasReset)), "{outcome:?}");
    rig.reap().ok();
    reset_and_work_again(&bus, rig);
}
seeded!(a_function_reset_alone_mends_a_busy_card, rust: 2, lockstep: 4, verilator: 60);

/// The slow link leaves the request port full, most often in the middle of a write.
fn a_function_reset_ends_though_the_hard_ip_takes_no_more_requests(engine: Engine, seed: u64) {
    let mut options = varied(engine, seed);
    (options.link.lanes, options.pauses.rq_without_mastering) = (1, true);
    let (bus, mut rig) = Rig::simulated(&options, &small_rings());
    let sdus = loads::plain(&mut rig, 1, 9000).unwrap();
    rig.post(&sdus).unwrap();
    let before = bus.statistics().written_octets;
    while bus.statistics().written_octets < before + 1000 {
        bus.sleep(bus.now() + Duration::from_nanos(rig.rng.u64(..300)), u64::MAX).unwrap();
    }
    bus.config_write(DEVICE_CONTROL, bus.config_read(DEVICE_CONTROL) | START_FLR);
    bus.check().unwrap();

    let stopped = bus.statistics();
    bus.config_write(COMMAND, bus.config_read(COMMAND) | BUS_MASTER);
    pass(&bus, 1);
    let later = bus.statistics();
    assert!(later.written_octets < before + 9000, "the card had drained");
    assert_eq!((later.reads, later.writes), (stopped.reads, stopped.writes));
    assert!(matches!(rig.drain(), Err(Error::WasReset)));
    reset_and_work_again(&bus, rig);
}
seeded!(a_function_reset_ends_though_the_hard_ip_takes_no_more_requests, rust: 2, lockstep: 2, verilator: 30);

fn the_driver_can_reset_a_busy_card(engine: Engine, seed: u64) {
    let (bus, mut rig) = busy_card(engine, seed);
    let began = rig.now();
    rig.card.control.reset().unwrap();
    assert!(rig.now() - began < Duration::from_millis(1), "it needed more than clearing RUN");
    rig.reap().unwrap();
    reset_and_work_again(&bus, rig);
}
seeded!(the_driver_can_reset_a_busy_card, rust: 2, lockstep: 4, verilator: 60);

fn a_busy_card_is_stopped_before_its_memory_goes(engine: Engine, seed: u64) {
    let (bus, rig) = busy_card(engine, seed);
    drop(rig);
    let stopped = bus.statistics();
    pass(&bus, 1);
    let later = bus.statistics();
    assert_eq!((later.reads, later.writes), (stopped.reads, stopped.writes));
    assert_eq!((later.refused_reads, later.refused_writes), (0, 0));
    reset_and_work_again(&bus, Rig::open(std::sync::Arc::new(bus.clone()), &small_rings(), seed));
}
seeded!(a_busy_card_is_stopped_before_its_memory_goes, rust: 2, lockstep: 2, verilator: 60);

fn a_failed_interrupt_is_survived(engine: Engine, seed: u64) {
    let driver = small_rings().waiting(Waiting::Interrupt);
    let (bus, mut rig) = Rig::simulated(&varied(engine, seed), &driver);
    let sdus = loads::classified(&mut rig, 1, Duration::from_millis(5)).unwrap();
    rig.post(&sdus).unwrap();
    pass(&bus, 1);
    bus.inject(Fault::InterruptFails, 0);
    let began = rig.now();
    rig.drain().unwrap();
    assert_eq!(bus.armed_faults(), 0);
    assert!(rig.now() - began < BOUND);
    rig.audit();
}
seeded!(a_failed_interrupt_is_survived, rust: 1, lockstep: 2, verilator: 0);

/// Wrong octets inside an SDU cannot be noticed; all else must be harmless or an error.
fn a_card_that_writes_nonsense_does_the_driver_no_harm(engine: Engine, seed: u64) {
    let (bus, mut rig) = Rig::varied(engine, seed);
    let sdus = loads::plain(&mut rig, 400, 9).unwrap();
    (0..3).for_each(|_| bus.inject(Fault::GarbledWrite, 6));
    rig.post(&sdus).unwrap();
    let deadline = rig.now() + BOUND;
    let mut read = 0;
    let mut read_on = || -> Result<(), Error> {
        while rig.card.reaper.wait(deadline)? {
            for uplink in rig.card.reaper.reap()?.iter() {
                assert!(uplink.sdu().len() <= ueloop_abi::MAX_SDU_OCTETS);
                std::hint::black_box((uplink.kind(), uplink.sdu().to_vec()));
                read += 1;
            }
        }
        Ok(())
    };
    let outcome = read_on();
    assert!(!matches!(outcome, Err(Error::Bus(_))), "{outcome:?}");
    assert!(bus.armed_faults() < 3 && read <= 400);

    // Faults that are still armed may spoil a reset or two.
    while bus.armed_faults() > 0 {
        rig.card.control.reset().ok();
    }
    rig.card.control.reset().unwrap();
    while rig.card.reaper.reap().unwrap().iter().count() > 0 {}
    rig.checked = rig.card.monitor.account().returned;
    reset_and_work_again(&bus, rig);
}
seeded!(a_card_that_writes_nonsense_does_the_driver_no_harm, rust: 4, lockstep: 0, verilator: 100);
