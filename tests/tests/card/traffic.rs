//! Traffic on sound links of every kind.

use std::time::Duration;

use ueloop_driver::bus::Bus;
use ueloop_driver::{Stall, UplinkKind, Waiting};
use ueloop_sim::{Engine, Options};
use ueloop_tmc::plan::Mode;
use ueloop_tmc::{DataPath, Qfi};

use crate::loads;
use crate::rig::{Rig, small_rings, varied};

fn every_mode_works_on_any_link(engine: Engine, seed: u64) {
    let (bus, mut rig) = Rig::varied(engine, seed);
    loads::every_mode(&mut rig, 200).unwrap();
    rig.audit();
    assert_eq!(rig.card.monitor.account().lost, 0);
    drop(rig);
    bus.sleep(bus.now() + Duration::from_millis(1), u64::MAX).unwrap();
    let statistics = bus.statistics();
    assert_eq!((statistics.refused_reads, statistics.refused_writes), (0, 0));
}
seeded!(every_mode_works_on_any_link, rust: 3, lockstep: 8, verilator: 40);

fn an_application_that_stops_reading_loses_nothing(engine: Engine, seed: u64) {
    let (bus, mut rig) = Rig::simulated(&varied(engine, seed), &small_rings());
    // The first of these sizes fills a ring exactly.
    let size = [56, 1, 1500, 9216][seed as usize % 4];
    let sdus = loads::plain(&mut rig, 200_000 / (size + 15), size).unwrap();
    let mut posted = 0;
    while rig.card.poster.wait_for_room(size, rig.now() + Duration::from_secs(1)).unwrap() {
        posted += rig.post(&sdus[posted..]).unwrap();
        assert!(posted < sdus.len(), "nothing pushed back");
    }
    let progress = rig.card.monitor.progress().unwrap();
    assert!(progress.uplink_full && progress.account.held > 0, "{progress:?}");
    assert!(rig.card.monitor.stalls().unwrap().get(Stall::UplinkRingFull) > 0);

    rig.card.control.end_marker(loads::drb(), Qfi::MAX).unwrap();
    rig.owed.push_back((UplinkKind::EndMarker { drb: loads::drb(), qfi: Qfi::MAX }, Vec::new()));
    rig.close(Mode::Open).unwrap();
    rig.drain().unwrap();
    assert_eq!(rig.checked, posted as u64 + 1);
    assert_eq!(rig.card.monitor.account().returned, posted as u64);
    assert_eq!(bus.statistics().refused_writes, 0);
}
seeded!(an_application_that_stops_reading_loses_nothing, rust: 1, lockstep: 4, verilator: 12);

#[test]
fn an_interrupt_comes_after_the_status_that_it_announces() {
    let driver = small_rings().waiting(Waiting::Interrupt);
    let (bus, mut rig) = Rig::simulated(&Options::default(), &driver);
    let sdus = loads::classified(&mut rig, 3, Duration::from_millis(2)).unwrap();
    let (began, interrupts) = (rig.now(), bus.statistics().interrupts);
    rig.exchange(&sdus).unwrap();
    assert!(bus.statistics().interrupts > interrupts);
    // A driver woken too early would sleep on until its watchdog, 100 ms later.
    assert!(rig.now() - began < Duration::from_millis(4));
}

#[test]
fn posting_and_reaping_work_from_two_threads() {
    let (_, mut rig) = Rig::simulated(&Options::default(), &small_rings());
    let sdus = loads::plain(&mut rig, 300, 200).unwrap();
    let (poster, reaper) = (&mut rig.card.poster, &mut rig.card.reaper);
    let monitor = &rig.card.monitor;
    let soon = || monitor.now() + Duration::from_micros(5);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for sdu in &sdus {
                while !poster.wait_for_room(200, soon()).unwrap() {}
                poster.batch(sdu.source).unwrap().push(&sdu.octets).unwrap();
            }
        });
        let mut owed = sdus.iter();
        while owed.len() > 0 {
            reaper.wait(soon()).unwrap();
            for uplink in reaper.reap().unwrap().iter() {
                assert_eq!(uplink.sdu(), owed.next().unwrap().octets);
            }
        }
    });
}
