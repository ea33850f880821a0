//! What runs in the guest as a user of the library, for what no command shows.

use std::fs;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::process::{Pid, WaitOptions, waitpid};
use rustix::time::{ClockId, clock_gettime};
use ueloop::{Receiver, UeId};
use ueloop_driver::{Card, Control, Error, Monitor, Options, Poster, Reaper, vfio};
use ueloop_tmc::plan::{ContextId, Mode};
use ueloop_tmc::{DataPath, Drb, Plan};

use crate::qemu::{CARDS, PATIENCE};

const DRB: Drb = Drb::from_index(32);
const COUNT: usize = 100;

/// Does one part of the test, and says so.
pub fn run(part: &str) {
    match part {
        "two-cards" => two_cards(),
        "loop" => assert_loops(&mut open(CARDS[0])),
        "receiver" => a_receiver_sleeps_until_an_sdu_returns(),
        "fork" => a_child_drops_the_card(),
        "link-reset" => the_link_is_reset(),
        "unbind" => the_card_is_unbound(),
        _ => panic!("no part {part}"),
    }
    println!("passed {part}");
}

fn open(address: &str) -> Card {
    let options = Options::default().downlink_ring(2 << 20).uplink_ring(16 << 10);
    let card = vfio::open(address.parse().unwrap(), &options).unwrap();
    let meminfo = fs::read_to_string("/proc/meminfo").unwrap();
    println!("{}", meminfo.lines().find(|line| line.starts_with("HugePages_Free")).unwrap());
    card
}

fn assert_loops(card: &mut Card) {
    close_loop(&mut card.control, 1);
    let sdu = sdu(0, 3);
    card.poster.batch(DRB.into()).unwrap().push(&sdu).unwrap();
    assert!(card.reaper.wait(card.monitor.now() + PATIENCE).unwrap());
    assert_eq!(card.reaper.reap().unwrap().iter().next().unwrap().sdu(), sdu);
}

fn a_receiver_sleeps_until_an_sdu_returns() {
    let options = ueloop::Options::default().rings(1 << 20, 1 << 20);
    let mut ue = ueloop::Card::open(CARDS[0].parse().unwrap(), &options).unwrap().into_ue();
    ue.add_drb(DRB).unwrap();
    ue.tmc(&[0x0f, 0x84, 0x00]).unwrap();
    ue.tmc(&[0x0f, 0x80, 0x00, 0x00]).unwrap();
    let monitor = ue.monitor().unwrap().clone();
    let (mut sender, mut receiver, _controller) = ue.split();
    let waits: [fn(&mut Receiver) -> bool; 2] = [
        |receiver| receiver.wait(PATIENCE).unwrap(),
        |receiver| {
            let descriptor = receiver.descriptor().unwrap();
            let limit = PATIENCE.try_into().unwrap();
            poll(&mut [PollFd::new(&descriptor, PollFlags::IN)], Some(&limit)) == Ok(1)
        },
    ];
    for wait in waits {
        while receiver.receive().unwrap().is_some() {}
        let interrupts = monitor.interrupts();
        std::thread::scope(|scope| {
            scope.spawn(|| {
                std::thread::sleep(Duration::from_millis(300));
                assert!(sender.batch(UeId::FIRST, DRB).unwrap().push(b"wake").unwrap());
            });
            let mut returned = None;
            while returned.is_none() {
                assert!(wait(&mut receiver));
                while let Some(event) = receiver.next_event().unwrap() {
                    returned = event.uplink().map(<[u8]>::to_vec).or(returned);
                }
            }
            assert_eq!(returned.unwrap(), b"wake");
        });
        assert!(monitor.interrupts() > interrupts);
    }
}

#[allow(unsafe_code)]
fn a_child_drops_the_card() {
    unsafe extern "C" {
        fn fork() -> i32;
        safe fn _exit(status: i32) -> !;
    }
    let mut card = open(CARDS[0]);
    assert_loops(&mut card);
    // SAFETY: the other threads are asleep and hold no lock, and the child ends at once.
    let Some(child) = Pid::from_raw(unsafe { fork() }) else {
        drop(card);
        _exit(0);
    };
    let (_, status) = waitpid(Some(child), WaitOptions::empty()).unwrap().unwrap();
    assert_eq!(status.exit_status(), Some(0));
    assert_loops(&mut card);
}

fn the_link_is_reset() {
    // From the card itself, where VFIO would show what it remembers.
    let config = || fs::read(format!("/sys/bus/pci/devices/{}/config", CARDS[0])).unwrap();
    let device_control = || config()[0x78..0x7a].to_vec();
    let mut card = open(CARDS[0]);
    assert_loops(&mut card);
    let before = device_control();
    fs::write("/tmp/ready", "").unwrap();
    let error = card.reaper.wait(card.monitor.now() + PATIENCE).unwrap_err();
    assert!(matches!(error, Error::WasReset), "{error}");
    assert_ne!(device_control(), before);
    let interrupts = card.monitor.interrupts();
    card.control.reset().unwrap();
    assert_eq!(device_control(), before);
    assert_loops(&mut card);
    assert!(card.monitor.interrupts() > interrupts);
}

/// By a thread that has the card open and is not looking at it.
fn the_card_is_unbound() {
    let mut card = open(CARDS[0]);
    assert_loops(&mut card);
    fs::write("/sys/bus/pci/drivers/vfio-pci/unbind", CARDS[0]).unwrap();
    let waited = card.reaper.wait(card.monitor.now() + PATIENCE).map(drop);
    for result in [waited, card.control.reset()] {
        assert!(
            result.unwrap_err().to_string().contains("was unbound or removed while it was open")
        );
    }
    assert_eq!(card.monitor.account().returned, 1);
}

fn two_cards() {
    let mut cards = CARDS.map(open);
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
