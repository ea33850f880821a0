//! The scenarios of `conformance/`, on every card that needs no hardware.

use ueloop::scenario::{Player, Scenario};
use ueloop::{Card, CardKind, Event, Options};

use crate::files;

fn scenarios() -> impl Iterator<Item = Scenario> {
    let load = |path| Scenario::load(path).unwrap_or_else(|error| panic!("{error}"));
    files("conformance", &["ueloop"]).into_iter().map(load)
}

fn passes_on(kind: CardKind) {
    let failure = |scenario: Scenario| {
        let mut ue = Card::open(kind, &Options::default()).unwrap().into_ue();
        let outcome = Player::new().run(&mut ue, &scenario, &mut |_: &Event| {});
        outcome.err().map(|error| format!("{}: {error}", scenario.name()))
    };
    let failures: Vec<_> = scenarios().filter_map(failure).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn the_conformance_suite_passes_on_the_model() {
    passes_on(CardKind::Model);
}

#[test]
fn the_conformance_suite_passes_on_sim() {
    passes_on(CardKind::Sim);
}

#[test]
#[ignore = "needs Verilator"]
fn the_conformance_suite_passes_on_verilator() {
    passes_on(CardKind::Verilator);
}

#[test]
fn each_scenario_names_its_clause_and_says_what_it_covers() {
    for scenario in scenarios() {
        let description = scenario.description().unwrap_or_default();
        assert!(description.starts_with("TS 3"), "{}", scenario.name());
        let is_named_choice = scenario.name().contains("/choice-");
        assert_eq!(scenario.is_own_choice(), is_named_choice, "{}", scenario.name());
        let is_test_case = description.starts_with("TS 38.523-1");
        assert!(!is_test_case || description.contains("the loop's part"), "{}", scenario.name());
    }
}
