//! The independent check: the exported Verilog under cocotbext-pcie's root complex and its model
//! of the hard IP, driven by the ordinary driver.

mod bus;

use std::time::Duration;

use bus::CocotbBus;
use ueloop_abi::v2::VERSION;
use ueloop_abi::{IDENTITY, reg};
use ueloop_driver::Waiting;
use ueloop_driver::bus::Bus;
use ueloop_sim::{Engine, Link, Options, Pauses};
use ueloop_tmc::plan::{ContextId, Mode};
use ueloop_tmc::{Drb, UplinkSize};

use crate::loads;
use crate::rate::{Load, large_rings, steady_rate};
use crate::rig::{Rig, small_rings};

/// What a lane of Gen3 carries.
const OCTETS_PER_NS: f64 = 128.0 / 130.0;
/// The bench gives the card a millisecond tick this often.
const TICK: Duration = Duration::from_micros(2);

fn link(change: impl FnOnce(&mut Link)) -> Link {
    let mut link = Link::default();
    link.jitter_ns = 0;
    change(&mut link);
    link
}

#[test]
#[ignore = "needs Verilator and cocotbext-pcie"]
fn enumeration_registers_interrupts_and_the_delay_work() {
    let bus = CocotbBus::start(&Options::default().link(link(|_| ())));
    assert_eq!(bus.read(reg::IDENTITY), IDENTITY);
    assert_eq!(bus.read_octets(reg::IDENTITY + 1, 2), u64::from(IDENTITY >> 8 & 0xffff));
    assert_eq!(bus.read_octets(reg::IDENTITY, 8), u64::from(VERSION) << 32 | u64::from(IDENTITY));
    bus.write(reg::SCRATCH, 0x8421_1248);
    assert_eq!(bus.read(reg::SCRATCH), 0x8421_1248);

    let driver = small_rings().waiting(Waiting::Interrupt).interrupt_holdoff(Duration::ZERO);
    let mut rig = Rig::open(bus.clone(), &driver, 0);
    let found = rig.card.monitor.info().link;
    assert_eq!((found.mps, found.mrrs, found.extended_tags), (256, 512, true));
    // Longer than the driver spins, so that only an interrupt wakes it.
    let ticks = 30;
    let sdus = loads::classified(&mut rig, 5, Duration::from_millis(ticks.into())).unwrap();
    let (began, interrupts) = (rig.now(), bus.interrupts());
    rig.exchange(&sdus).unwrap();
    assert!((ticks * TICK..(ticks + 4) * TICK).contains(&(rig.now() - began)));
    assert!(bus.interrupts() > interrupts);
}

#[test]
#[ignore = "needs Verilator and cocotbext-pcie"]
fn every_mode_works_with_any_payload_size_split_and_pauses() {
    let cases = [
        (128, 512, None, 0.3),
        (256, 128, Some(64), 0.0),
        (512, 4096, Some(64), 0.3),
        (512, 512, None, 0.0),
    ];
    for ((mps, mrrs, split, pauses), seed) in cases.into_iter().zip(0..) {
        let link = link(|link| {
            (link.mps, link.mrrs, link.split) = (mps, mrrs, split);
            (link.latency_ns, link.extended_tags) = (200, seed != 1);
        });
        println!("{link}");
        let options = Options::default().link(link).pauses(Pauses::all(pauses)).seed(seed);
        let driver = small_rings().relaxed_ordering(seed % 2 == 0);
        let mut rig = Rig::open(CocotbBus::start(&options), &driver, seed);
        loads::every_mode(&mut rig, 100).unwrap();
        rig.audit();
    }
}

#[test]
#[ignore = "needs Verilator and cocotbext-pcie"]
fn throughput_agrees_with_the_simulator_within_3_percent() {
    // Between them, the request port, each direction of the link and the host's latency limit.
    let cases: [(_, Load, _, _); _] = [
        ("A", loads::plain, 64, link(|_| ())),
        ("A", loads::plain, 256, link(|link| link.mps = 512)),
        ("A", loads::plain, 256, link(|link| (link.mps, link.address_bits) = (128, 32))),
        ("A", loads::plain, 256, link(|link| (link.lanes, link.mps) = (8, 128))),
        ("A", loads::plain, 256, link(|link| link.split = Some(64))),
        (
            "A",
            loads::plain,
            256,
            link(|link| (link.extended_tags, link.latency_ns) = (false, 2000)),
        ),
        ("C", loads::counted, 256, link(|_| ())),
    ];
    let driver = large_rings();
    let mut misses = Vec::new();
    for (mode, load, size, mut link) in cases {
        let bus = CocotbBus::start(&Options::default().link(link));
        let mut marks = Vec::new();
        let mut rig = Rig::open(bus.clone(), &driver, 0);
        let theirs =
            steady_rate(&mut rig, load, size, || marks.push((bus.now(), bus.link_layer_octets())));

        // Our link is charged what theirs spent on the link layer, in the direction that limits.
        let direction = usize::from(mode == "C" || link.split.is_some());
        let spent = marks[1].1[direction] - marks[0].1[direction];
        let carried =
            (marks[1].0 - marks[0].0).as_nanos() as f64 * OCTETS_PER_NS * f64::from(link.lanes);
        link.overhead = Some(spent as f64 / carried);
        let (_, mut rig) = Rig::simulated(&Options::new(Engine::Verilator).link(link), &driver);
        let ours = steady_rate(&mut rig, load, size, || ());

        let percent = 100.0 * (ours / theirs - 1.0);
        let line = format!(
            "mode {mode}, {size} octets, {link}: {theirs:.2} and {ours:.2} Gb/s, {percent:+.1}%"
        );
        println!("{line}");
        misses.extend((percent.abs() > 3.0).then_some(line));
    }
    assert!(misses.is_empty(), "{misses:#?}");
}

#[test]
#[ignore = "needs Verilator and cocotbext-pcie"]
fn the_largest_read_budget_fills_a_slow_hosts_link_and_not_the_completion_buffer() {
    for split in [None, Some(64)] {
        let link = link(|link| (link.latency_ns, link.split) = (2000, split));
        let bus = CocotbBus::start(&Options::default().link(link));
        let mut rig = Rig::open(bus.clone(), &large_rings().read_budget_kib(32), 0);
        let gbps = steady_rate(&mut rig, loads::plain, 256, || ());
        let held = bus.most_buffered_completions();
        println!("{link}: {gbps:.2} Gb/s, with at most {held} completions in the buffer");
        // 16 KiB in 2 µs would be 66 Gb/s.
        assert!(gbps > 90.0 && (1..=32).contains(&held));
    }
}

/// `docs/peer.md` says how LitePCIe's rate was measured under the same model.
#[test]
#[ignore = "needs Verilator and cocotbext-pcie"]
fn eight_lanes_come_within_1_percent_of_litepcie() {
    let link = link(|link| (link.lanes, link.address_bits) = (8, 32));
    let mut rig = Rig::open(CocotbBus::start(&Options::default().link(link)), &large_rings(), 0);
    let payload = steady_rate(&mut rig, loads::plain, 256, || ());
    let stream = payload * ueloop_abi::record_octets(256) as f64 / 256.0;
    println!("{link}: a stream of {stream:.2} Gb/s");
    assert!(stream >= 0.99 * 55.7);
}

#[test]
#[ignore = "needs Verilator and cocotbext-pcie"]
fn several_ues_follow_their_own_plans() {
    let bus = CocotbBus::start(&Options::default().link(link(|link| link.latency_ns = 200)));
    let mut rig = Rig::open(bus, &small_rings(), 0);
    let (drb, ues) = (Drb::from_index(32), [(0, 3), (255, 70), (256, 9), (1023, 200)]);
    rig.plan.drbs.insert(drb, ContextId::EPS);
    for (ue, size) in ues {
        rig.card.control.select(ue);
        rig.close(Mode::Scale([(drb, UplinkSize::from_octets(size).ok())].into())).unwrap();
    }
    let mut batch = rig.card.poster.batch(drb.into()).unwrap();
    for ue in [0, 255, 7, 256, 1023].repeat(10) {
        batch.set_ue(ue);
        batch.push(&[ue as u8; 64]).unwrap();
    }
    batch.post().and_then(|()| rig.card.control.settle()).unwrap();
    let mut loan = rig.card.reaper.reap().unwrap();
    let returned: Vec<_> = loan.iter().map(|uplink| (uplink.ue(), uplink.sdu().to_vec())).collect();
    let owed = ues.iter().cycle().take(40).map(|&(ue, size)| (ue, vec![ue as u8; size as usize]));
    assert_eq!(returned, Vec::from_iter(owed));
    let drops = rig.card.control.take_drops(true).unwrap();
    assert_eq!(Vec::from_iter(drops.iter().map(|(ue, its)| (*ue, its.dropped()))), [(7, 10)]);
}
