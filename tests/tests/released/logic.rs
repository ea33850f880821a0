//! Today's driver works a card that is loaded with the released logic.

use std::path::Path;

use ueloop::scenario::{Player, Scenario};
use ueloop::{Card, CardKind, Event, Options};

use crate::{scenarios, unpacked};

/// The conformance scenarios that need something that the released logic lacks, each with that.
const NEED_LATER_LOGIC: &[(&str, &str)] = &[
    ("36509-5.4.4.3-sessions-wait-apart", "holding for each session apart"),
    ("36509-5.4.4.8-mode-b-cdma2000", "a timer that can be restarted"),
];

fn released_logic() -> Options {
    Options::default().verilog(unpacked("ueloop_card.v.gz").into())
}

#[test]
#[ignore = "needs Verilator"]
fn the_released_scenarios_give_their_events_on_the_released_logic() {
    scenarios::give_their_events(CardKind::Verilator, &released_logic());
}

#[test]
#[ignore = "needs Verilator"]
fn todays_conformance_suite_passes_on_the_released_logic() {
    let (options, mut faults) = (released_logic(), Vec::new());
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../conformance");
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let needs_more = NEED_LATER_LOGIC.iter().any(|(named, _)| *named == name);
        let mut ue = Card::open(CardKind::Verilator, &options).unwrap().into_ue();
        match Player::new().run(&mut ue, &Scenario::load(&path).unwrap(), &mut |_: &Event| {}) {
            Ok(()) if needs_more => faults.push(format!("{name} needs no later logic")),
            Err(error) if !needs_more => faults.push(error.to_string()),
            _ => {}
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// Else the tests above could be running today's logic unnoticed.
#[test]
#[ignore = "needs Verilator"]
fn the_verilog_that_is_given_is_what_runs() {
    let options = Options::default().verilog("module ueloop_card(".into());
    assert!(Card::open(CardKind::Verilator, &options).is_err());
}

#[test]
#[ignore = "needs Verilator"]
fn options_that_the_released_logic_lacks_are_refused() {
    for options in [
        released_logic().read_budget_kib(32),
        released_logic().relaxed_ordering(true),
        released_logic().hold_share(1 << 20),
    ] {
        let error = Card::open(CardKind::Verilator, &options).err().unwrap().to_string();
        assert!(error.contains("bitstream is too old"), "{error}");
    }
}

#[test]
#[ignore = "needs Verilator"]
fn the_released_logic_is_a_card_of_one_ue() {
    let mut ue = Card::open(CardKind::Verilator, &released_logic()).unwrap().into_ue();
    let error = ue.select(ueloop::UeId(1)).unwrap_err().to_string();
    assert_eq!((ue.ues(), &*error), (1, "there is no UE 1: the card has 1, counted from 0"));
}
