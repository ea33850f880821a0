//! Seeded random scenarios. `ueloop soak` plays the same kind for longer.

use ueloop::soak::{Soak, SoakError, Tally, Theme};
use ueloop::{CardKind, DropReason};

fn check(outcome: Result<(), SoakError>) {
    match outcome {
        Ok(()) => {}
        Err(ref error @ SoakError::Differs { ref scenario, .. }) => panic!("{scenario}\n{error}"),
        Err(error) => panic!("{error}"),
    }
}

fn agree(kind: CardKind, theme: Theme, rounds: u64) -> Tally {
    let mut soak = Soak::new(kind, 10 * kind.to_string().len() as u64 + theme as u64);
    (0..rounds).for_each(|_| check(soak.round_of(theme)));
    soak.tally().clone()
}

/// Agreement says little unless the rounds reach these events and drops.
fn assert_reached(tally: &Tally, events: &[&str], reasons: &[DropReason]) {
    assert!(events.iter().all(|event| tally.events.contains_key(event)), "{tally:?}");
    assert!(reasons.iter().all(|reason| tally.drop_reasons.contains(reason)), "{tally:?}");
}

macro_rules! themes {
    ($($name:ident: $theme:ident, $rounds:literal, $events:expr, [$($reason:ident),*];)+) => {$(
        mod $name {
            use super::*;

            fn on(kind: CardKind) {
                let tally = agree(kind, Theme::$theme, $rounds);
                assert_reached(&tally, &$events, &[$(DropReason::$reason),*]);
                assert_eq!(tally.counted > 100, Theme::$theme == Theme::Counting);
            }

            #[test]
            fn sim_agrees_with_the_model() {
                on(CardKind::Sim);
            }

            #[test]
            #[ignore = "needs Verilator"]
            fn verilator_agrees_with_sim_in_every_cycle_and_both_with_the_model() {
                on(CardKind::Lockstep);
            }
        }
    )+};
}

themes! {
    scaling: Scaling, 16, ["ul", "end-marker", "service-request"], [NoLoop, NoBearer, NotInLoop, UplinkSizeZero];
    classifying: Classifying, 32, ["ul", "end-marker", "warning"], [NoRule, NoUplinkBearer, NotInLoop];
    delaying: Delaying, 16, ["ul", "service-request", "ue-function"], [LoopOpened, UpperLayers];
    control_plane: ControlPlane, 8, ["ul"], [NotInLoop];
    counting: Counting, 16, ["tmc"], [NoBearer, NotInLoop];
    transmitting: Transmitting, 8, ["sidelink", "end-marker"], [NotInLoop];
}

fn soak(kind: CardKind, ues: usize, burst: usize, sdus: u64) {
    let mut soak = Soak::new(kind, 1).burst(burst).ues(ues).faults(true);
    while soak.tally().sdus < sdus || soak.tally().faults < 5 {
        check(soak.round());
    }
}

#[test]
fn a_short_soak_with_faults_passes_on_sim() {
    soak(CardKind::Sim, 1, 100, 10_000);
    soak(CardKind::Sim, 1024, 100, 10_000);
}

#[test]
#[ignore = "needs Verilator"]
fn a_short_soak_with_faults_passes_on_verilator() {
    soak(CardKind::Verilator, 1024, 1000, 100_000);
}

fn many_ues_agree(kind: CardKind) {
    let mut soak = Soak::new(kind, 2).ues(1024);
    Theme::ALL.iter().cycle().take(18).for_each(|theme| check(soak.round_of(*theme)));
    let reasons = [DropReason::NoLoop, DropReason::NoRule, DropReason::LoopOpened];
    assert_reached(soak.tally(), &["ul", "sidelink", "end-marker", "service-request"], &reasons);
}

#[test]
fn sim_gives_each_of_many_ues_the_events_of_the_model() {
    many_ues_agree(CardKind::Sim);
}

#[test]
#[ignore = "needs Verilator"]
fn verilator_does_so_too_and_agrees_with_sim_in_every_cycle() {
    many_ues_agree(CardKind::Lockstep);
}
