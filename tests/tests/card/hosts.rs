//! Hosts that are slower or stricter than the reference.

use ueloop_driver::Error;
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
