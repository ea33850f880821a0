//! Hosts that are slower or stricter than the reference.

use std::time::Duration;

use ueloop_driver::Error;
use ueloop_driver::bus::Bus;
use ueloop_sim::{Link, Options, Pauses, Rule};

use crate::loads;
use crate::rate::{large_rings, steady_rate};
use crate::rig::Rig;

fn slow_host(split: Option<u32>) -> Link {
    let mut link = Link::default();
    (link.latency_ns, link.split) = (2000, split);
    link
}

#[test]
fn the_largest_read_budget_fills_a_slow_hosts_link_and_not_the_completion_buffer() {
    for split in [None, Some(64)] {
        let link = slow_host(split);
        let [usual, largest] = [16, 32].map(|kib| {
            let driver = large_rings().read_budget_kib(kib);
            let (bus, mut rig) = Rig::simulated(&Options::default().link(link), &driver);
            // The budget outlasts a reset.
            rig.card.control.reset().unwrap();
            let gbps = steady_rate(&mut rig, loads::plain, 256, || ());
            let held = bus.statistics().most_buffered_completions;
            println!("{link}, {kib} KiB: {gbps:.2} Gb/s, at most {held} completions in the buffer");
            assert!((1..=8).contains(&held));
            gbps / link.payload_gbps(256)
        });
        assert!(usual < 0.75 && largest > 0.93, "{usual} and {largest} of {link}");
    }
}

/// This is why the larger budget is not the default.
#[test]
fn only_the_default_budget_is_safe_with_a_hard_ip_that_falls_behind_its_link() {
    let mut pauses = Pauses::default();
    pauses.rc = 0.9;
    let options = Options::default().link(slow_host(Some(64))).pauses(pauses);
    for (kib, breach) in [(16, None), (32, Some(Rule::CompletionOverflow))] {
        let (bus, mut rig) = Rig::simulated(&options, &large_rings().read_budget_kib(kib));
        let sdus = loads::plain(&mut rig, 40, 1500).unwrap();
        rig.post(&sdus).unwrap();
        let outcome = rig.drain();
        assert_eq!(bus.check().err().map(|breach| breach.rule), breach);
        assert_eq!(matches!(outcome, Err(Error::Bus(_))), breach.is_some(), "{outcome:?}");
        assert!(bus.statistics().most_buffered_completions > 200);
    }
}

#[test]
fn relaxed_ordering_reorders_only_if_asked_for_and_allowed_and_spoils_nothing() {
    for (asked, allowed) in [(true, true), (true, false), (false, true)] {
        let mut link = slow_host(None);
        link.relaxed_ordering = allowed;
        let driver = large_rings().relaxed_ordering(asked);
        let (bus, mut rig) = Rig::simulated(&Options::default().link(link), &driver);
        let sdus = loads::scaled(&mut rig, 200).unwrap();
        rig.exchange(&sdus).unwrap();
        // A trickle, so that lines are written again as they fill up.
        for sdu in loads::plain(&mut rig, 100, 8).unwrap().chunks(1) {
            rig.post(sdu).unwrap();
            let pause = Duration::from_nanos(rig.rng.u64(..4000));
            bus.sleep(bus.now() + pause, u64::MAX).unwrap();
        }
        rig.drain().unwrap();
        let statistics = bus.statistics();
        let relaxed = asked && allowed;
        assert_eq!(statistics.relaxed_reads, if relaxed { statistics.reads } else { 0 });
        assert_eq!(statistics.overtaking_writes > 0, relaxed, "{statistics:?}");
    }
}

#[test]
fn the_card_measures_the_hosts_latency_and_the_budget_that_follows_fills_the_link() {
    for (latency_ns, jitter_ns, kib) in [(400, 0, 16), (800, 200, 16), (1600, 200, 23)] {
        let mut link = Link::default();
        (link.latency_ns, link.jitter_ns) = (latency_ns, jitter_ns);
        let options = Options::default().link(link);
        let (_, mut rig) = Rig::simulated(&options, &large_rings());
        assert_eq!(rig.card.monitor.read_latency().unwrap(), None);
        let sdus = loads::plain(&mut rig, 100, 48).unwrap();
        rig.card.monitor.clear_read_latency().unwrap();
        sdus.chunks(1).for_each(|sdu| rig.exchange(sdu).unwrap());
        let monitor = &rig.card.monitor;
        let found = monitor.read_latency().unwrap().unwrap();
        println!("{link}: {found:?}");
        assert_eq!(found.reads, 100);
        assert!(found.latency_ns().abs_diff(latency_ns) <= 4 + jitter_ns / 8);
        assert!(found.jitter_ns().abs_diff(jitter_ns) <= 4 + jitter_ns / 6);
        assert_eq!(found.read_budget_kib(&monitor.info().link), kib);
        monitor.clear_read_latency().unwrap();
        assert_eq!(monitor.read_latency().unwrap(), None);

        let (_, mut rig) = Rig::simulated(&options, &large_rings().read_budget_kib(kib));
        assert!(steady_rate(&mut rig, loads::plain, 256, || ()) > 0.97 * link.payload_gbps(256));
    }
}
