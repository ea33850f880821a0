//! What runs in the guest as a user of the library, for what no command shows.

use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};
use ueloop_driver::{Card, Control, Monitor, Options, Poster, Reaper, vfio};
use ueloop_tmc::plan::{ContextId, Mode};
use ueloop_tmc::{DataPath, Drb, Plan};

use crate::qemu::{CARDS, PATIENCE};

const DRB: Drb = Drb::from_index(32);
const COUNT: usize = 100;

pub fn run() {
    let options = Options::default().downlink_ring(2 << 20).uplink_ring(16 << 10);
    let mut cards = CARDS.map(|address| vfio::open(address.parse().unwrap(), &options).unwrap());
    let meminfo = std::fs::read_to_string("/proc/meminfo").unwrap();
    println!("{}", meminfo.lines().find(|line| line.starts_with("HugePages_Free")).unwrap());
    two_cards_work_at_once_with_three_threads_each(&mut cards);
    cards[0].control.reset().unwrap();
    two_cards_work_at_once_with_three_threads_each(&mut cards[..1]);
    an_idle_driver_sleeps(&mut cards[0]);
}

fn sdu(card: usize, number: usize) -> Vec<u8> {
    (0..1 + number * 131 % 700).map(|at| (at + 3 * number + 100 * card) as u8).collect()
}

fn two_cards_work_at_once_with_three_threads_each(cards: &mut [Card]) {
    std::thread::scope(|scope| {
        for (index, Card { poster, reaper, control, monitor, .. }) in cards.iter_mut().enumerate() {
            let monitor = &*monitor;
            close_loop(control, 1);
            scope.spawn(move || post(poster, monitor, index));
            scope.spawn(move || reap(reaper, monitor, index));
            scope.spawn(move || (2..5).for_each(|generation| close_loop(control, generation)));
        }
    });
}

fn close_loop(control: &mut Control, generation: u64) {
    let mut plan = Plan::default();
    plan.drbs.insert(DRB, ContextId::EPS);
    (plan.generation, plan.mode) = (generation, Mode::Scale([(DRB, None)].into()));
    control.apply(&plan).unwrap();
}

fn post(poster: &mut Poster, monitor: &Monitor, card: usize) {
    for sdu in (0..COUNT).map(|number| sdu(card, number)) {
        assert!(poster.wait_for_room(sdu.len(), monitor.now() + PATIENCE).unwrap());
        poster.batch(DRB.into()).unwrap().push(&sdu).unwrap();
    }
}

fn reap(reaper: &mut Reaper, monitor: &Monitor, card: usize) {
    vfio::pin_thread(0).unwrap();
    let mut number = 0;
    while number < COUNT {
        assert!(reaper.wait(monitor.now() + PATIENCE).unwrap());
        for uplink in reaper.reap().unwrap().iter() {
            assert_eq!(uplink.sdu(), sdu(card, number));
            number += 1;
        }
    }
}

fn an_idle_driver_sleeps(card: &mut Card) {
    let cpu_time = || Duration::try_from(clock_gettime(ClockId::ProcessCPUTime)).unwrap();
    let (before, idle) = (cpu_time(), Duration::from_secs(1));
    assert!(card.monitor.interrupts() > 2, "no more arrived than its two starts account for");
    assert!(!card.reaper.wait(card.monitor.now() + idle).unwrap());
    let used = cpu_time() - before;
    println!("idle for {idle:?}, with {used:?} of CPU");
    assert!(used < idle / 4, "a spinning driver would use all of it");
}
