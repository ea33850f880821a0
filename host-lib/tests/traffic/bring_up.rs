//! Each step of bringing a card up, against a fault that it must find.

use ueloop::bring_up::{BringUp, Outcome, Step, Verdict};
use ueloop::{CardKind, Link, Options};
use ueloop_driver::bus::Bus;
use ueloop_sim::{Fault, SimBus};

/// Where the simulated card's configuration space enables MSI.
const MSI_CONTROL: u16 = 0x48;

/// Spoils a card that has passed this many steps, and returns the outcome of the next.
fn failure(passed: usize, spoil: impl FnOnce(&SimBus)) -> Outcome {
    let mut bring_up = BringUp::new(CardKind::Sim, &Options::default()).unwrap();
    bring_up.by_ref().take(passed).for_each(|it| assert_eq!(it.verdict, Verdict::Passed, "{it}"));
    spoil(bring_up.simulator().unwrap());
    let outcome = bring_up.next().unwrap();
    assert_eq!(outcome.verdict, Verdict::Failed, "{outcome}");
    assert!(bring_up.next().is_none());
    assert!(bring_up.report().to_string().contains(&outcome.to_string()));
    outcome
}

#[track_caller]
fn assert_found(outcome: &Outcome, step: Step, seen: &str, likeliest: &str) {
    let is_right = outcome.detail.contains(seen) && outcome.advice[0].contains(likeliest);
    assert!(outcome.step == step && is_right, "{outcome}");
}

#[test]
fn each_step_stops_at_its_fault_and_names_the_likeliest_cause() {
    for (passed, fault, within, step, seen, likeliest) in [
        (0, Fault::Removal, 0, Step::Registers, "all ones", "rescan the bus"),
        (1, Fault::BusMasterOff, 1, Step::DmaWrite, "BusMasterOff", "bus mastering is off"),
        (2, Fault::UnsupportedRequest, 1, Step::DmaRead, "ReadRefused", "the IOMMU refuses"),
        (2, Fault::Poisoned, 1, Step::DmaRead, "ReadPoisoned", "the link has errors"),
        (13, Fault::Lost, 50, Step::Latency, "ReadTimeout", "the IOMMU refuses"),
        (14, Fault::Lost, 200, Step::Rate, "ReadTimeout", "completion buffer overflowed"),
    ] {
        assert_found(&failure(passed, |card| card.inject(fault, within)), step, seen, likeliest);
    }
    let outcome = failure(3, |card| card.config_write(MSI_CONTROL, 0));
    assert_found(&outcome, Step::Interrupt, "none arrived", "MSI is off");
}

#[test]
fn each_mode_fails_on_a_card_that_does() {
    for (passed, mode) in (4..).zip('A'..='I') {
        // Modes G and H give the card no SDU to read.
        let (fault, seen, likeliest) = match mode {
            'G' | 'H' => (Fault::Removal, "all ones", "the link went down"),
            _ => (Fault::Poisoned, "ReadPoisoned", "the link has errors"),
        };
        let outcome = failure(passed, |card| card.inject(fault, 1));
        assert_found(&outcome, Step::Mode(mode), seen, likeliest);
    }
}

#[test]
fn wrong_octets_at_full_rate_are_laid_to_timing() {
    let outcome = failure(14, |card| card.inject(Fault::GarbledWrite, 1000));
    assert_found(&outcome, Step::Rate, "", "missed timing");
}

#[test]
fn a_slow_host_is_measured_and_its_advised_budget_mends_the_rate() {
    let mut link = Link::default();
    link.latency_ns = 1600;
    let test = |options: Options| {
        let mut bring_up = BringUp::new(CardKind::Sim, &options.link(link)).unwrap();
        (bring_up.by_ref().last().unwrap(), bring_up.report().latency.unwrap())
    };
    let (rate, latency) = test(Options::default());
    assert!(latency.latency_ns.abs_diff(1600) < 80, "{latency}");
    assert_eq!((rate.step, rate.verdict), (Step::Rate, Verdict::Warning));
    assert!(
        rate.advice[0].ends_with(&format!("--read-budget {}", latency.read_budget_kib)),
        "{rate}"
    );
    let (rate, _) = test(Options::default().read_budget_kib(latency.read_budget_kib));
    assert_eq!((rate.step, rate.verdict), (Step::Rate, Verdict::Passed), "{rate}");
}
