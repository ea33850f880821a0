//! Today's driver works a card that is loaded with the logic of any release.

use std::path::Path;
use std::time::Duration;

use ueloop::scenario::{Player, Scenario};
use ueloop::soak::{Soak, SoakError, Theme};
use ueloop::{Card, CardKind, Drb, DropReason, Event, Options, UeId};

use crate::release::{C6199FD, F17E695, Release, for_each_release, on_verilator, play};

/// The conformance scenarios that need something that no bitstream of ABI 1 has, each with that.
const NEED_ABI_2: &[(&str, &str)] = &[
    ("36509-5.4.4.9-expiry-in-cdma2000", "an expiry in CDMA2000 that changes nothing"),
    ("choice-cdma2000", "an expiry in CDMA2000 that changes nothing"),
    ("choice-mode-i-while-idle", "holding in mode I"),
    ("choice-rrc-reconfiguration", "holding in mode I"),
    ("choice-prefixes", "a session's prefix"),
    ("choice-uplink-session-without-drb", "holding by the session that an SDU leaves on"),
];
/// The same for what only the first release lacks.
const NEED_MANY_UES: &[(&str, &str)] = &[
    ("36509-5.4.4.3-sessions-wait-apart", "holding for each session apart"),
    ("36509-5.4.4.8-mode-b-cdma2000", "a timer that can be restarted"),
];

for_each_release!(
    #[ignore = "needs Verilator"]
    todays_conformance_suite_passes,
    #[ignore = "needs Verilator"]
    random_scenarios_agree_with_the_model_and_faults_are_survived,
    #[ignore = "needs Verilator"]
    a_reset_drops_what_is_held_and_the_card_works_again,
);

fn todays_conformance_suite_passes(release: Release) {
    let (options, mut faults) = (release.logic(), Vec::new());
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../conformance");
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let lacking = NEED_MANY_UES.iter().filter(|_| release == F17E695);
        let needs_more = NEED_ABI_2.iter().chain(lacking).any(|entry| entry.0 == name);
        let mut ue = on_verilator(&options);
        match Player::new().run(&mut ue, &Scenario::load(&path).unwrap(), &mut |_: &Event| {}) {
            Ok(()) if needs_more => faults.push(format!("{name} needs no later logic")),
            Err(error) if !needs_more => faults.push(error.to_string()),
            _ => {}
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

fn random_scenarios_agree_with_the_model_and_faults_are_survived(release: Release) {
    let mut soak =
        Soak::new(CardKind::Verilator, 3).options(release.logic()).ues(1024).faults(true);
    // During its delay, the first release holds even the SDUs that it will drop.
    let themes = Theme::ALL.iter().filter(|theme| release != F17E695 || **theme != Theme::Delaying);
    for theme in themes.cycle().take(48) {
        match soak.round_of(*theme) {
            Err(ref error @ SoakError::Differs { ref scenario, .. }) => panic!("{scenario}{error}"),
            outcome => outcome.unwrap(),
        }
    }
    // Agreement says little unless the rounds reach all this.
    let tally = soak.tally();
    let events = ["ul", "sidelink", "end-marker", "service-request"];
    let reasons = [DropReason::NoLoop, DropReason::NoRule, DropReason::NoBearer];
    assert!(events.iter().all(|event| tally.events.contains_key(event)), "{tally:?}");
    assert!(reasons.iter().all(|reason| tally.drop_reasons.contains(reason)), "{tally:?}");
    assert!(tally.counted > 100 && tally.faults >= 3, "{tally:?}");
}

fn a_reset_drops_what_is_held_and_the_card_works_again(release: Release) {
    let mut ue = on_verilator(&release.logic());
    let held = "drb add 1\ntmc activate mode=b\ntmc close mode=b delay=2\ndl drb=1 size=99 count=5";
    play(&mut ue, held);
    assert_eq!(ue.account().held, 5);
    ue.reset_card().and_then(|()| ue.drain(|event| assert_eq!(event.uplink(), None))).unwrap();
    assert_eq!((ue.account().held, ue.dropped(DropReason::CardFailed)), (0, 5));

    play(&mut ue, &format!("power-off\n{held}\nwait 1990ms\nexpect account held=5"));
    ue.wait(Duration::from_millis(20), |_| {}).unwrap();
    ue.send(Drb::nr(1).unwrap(), b"at once").and_then(|()| ue.drain(|_| {})).unwrap();
    assert_eq!(ue.account().to_string(), "11 downlink: 6 returned, 0 counted, 0 held, 5 dropped");
}

/// Else the tests of this folder could be running today's logic unnoticed.
#[test]
#[ignore = "needs Verilator"]
fn the_verilog_that_is_given_is_what_runs() {
    let options = Options::default().verilog("module ueloop_card(".into());
    assert!(Card::open(CardKind::Verilator, &options).is_err());
    assert!(Soak::new(CardKind::Verilator, 0).options(options).round().is_err());
}

#[test]
#[ignore = "needs Verilator"]
fn options_that_came_with_the_second_release_are_refused_by_the_first_alone() {
    let options = |release: Release| {
        let logic = release.logic();
        [
            logic.clone().read_budget_kib(32),
            logic.clone().relaxed_ordering(true),
            logic.hold_share(1 << 20),
        ]
    };
    for options in options(F17E695) {
        let error = Card::open(CardKind::Verilator, &options).err().unwrap().to_string();
        assert!(error.contains("bitstream is too old"), "{error}");
    }
    for options in options(C6199FD) {
        let looped = "drb add 1\ntmc activate mode=a\ntmc close mode=a\n\
                      dl drb=1 size=1500 count=50\nexpect account ul=50";
        play(&mut on_verilator(&options), looped);
    }
}

#[test]
#[ignore = "needs Verilator"]
fn the_first_released_logic_is_a_card_of_one_ue() {
    let mut ue = on_verilator(&F17E695.logic());
    let error = ue.select(UeId(1)).unwrap_err().to_string();
    assert_eq!((ue.ues(), &*error), (1, "there is no UE 1: the card has 1, counted from 0"));
}
