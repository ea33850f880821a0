use ueloop_abi::v2::{Command, ShortRecord};

use super::script::{Action, Run, Script, Step};
use super::{SelfTest, lap};
use crate::base::schedule::clock_cycle;

#[derive(Debug, PartialEq)]
enum Verdict {
    Passed,
    Failed,
    Undecided,
}

/// Two cycles to fetch each step, and a few for the last check to show.
fn cycles(steps: &[Step]) -> usize {
    steps.iter().map(|step| step.cycles.index() + 2).sum::<usize>() + 8
}

fn is(step: &Step, action: Action) -> bool {
    step.action == action as usize
}

fn run(test: &mut SelfTest, cycles: usize) -> Verdict {
    (0..cycles).for_each(|_| clock_cycle(test));
    match (test.passed.val(), test.failed.val()) {
        (true, false) => Verdict::Passed,
        (false, true) => Verdict::Failed,
        (false, false) => Verdict::Undecided,
        (true, true) => panic!("both verdicts show"),
    }
}

fn verdict_of(script: &Script) -> Verdict {
    run(&mut SelfTest::playing(script), cycles(&script.steps))
}

/// The lap as far as the end of its first batch in mode A.
fn short_lap() -> Script {
    let mut script = lap::script();
    let probes = script.steps.iter().enumerate().filter(|(_, step)| is(step, Action::Probe));
    let end = probes.map(|(index, _)| index + 1).nth(1).unwrap();
    script.steps.drain(end..script.steps.len() - 1);
    script
}

#[test]
fn passes_only_once_a_lap_is_whole_and_passes_the_next_too() {
    let (mut test, lap) = (SelfTest::new(), cycles(&lap::script().steps));
    assert_eq!(run(&mut test, lap - 20), Verdict::Undecided);
    assert_eq!(run(&mut test, 20), Verdict::Passed);
    assert_eq!(run(&mut test, lap), Verdict::Passed);
    assert_eq!(test.laps.q.val(), 2);
}

#[test]
fn a_lap_goes_round_both_stores() {
    let steps = lap::script().steps;
    for action in [Action::Send, Action::Expect] {
        let runs = steps.iter().filter(|step| is(step, action));
        assert!(runs.map(|step| step.cycles.index()).sum::<usize>() > 1 << 16);
    }
}

#[test]
fn one_flipped_bit_fails_it_until_reset() {
    let script = short_lap();
    let (mut test, lap) = (SelfTest::playing(&script), cycles(&script.steps));
    let long_sdu = script.steps.iter().rposition(|step| is(step, Action::Send)).unwrap();
    assert_eq!(run(&mut test, lap + cycles(&script.steps[..long_sdu]) + 50), Verdict::Passed);
    test.inject_fault.next = true;
    run(&mut test, 1);
    test.inject_fault.next = false;
    assert_eq!(run(&mut test, 2 * lap), Verdict::Failed);

    test.reset.next = true;
    assert_eq!(run(&mut test, 8), Verdict::Undecided);
    test.reset.next = false;
    assert_eq!(run(&mut test, lap), Verdict::Passed);
}

#[test]
fn a_core_that_halts_fails_it() {
    let mut test = SelfTest::new();
    test.inject_fault.next = true;
    assert_eq!(run(&mut test, 1000), Verdict::Failed);
    assert_ne!(test.core.fault.val(), 0);
}

#[test]
fn the_last_octet_of_an_sdu_is_checked() {
    let mut script = short_lap();
    let step = script.steps.iter_mut().rfind(|step| is(step, Action::Expect)).unwrap();
    let run = Run::from(step.data);
    step.data = Run { length: run.length - 1, ..run }.into();
    assert_eq!(verdict_of(&script), Verdict::Failed);
}

/// Each change of a command makes the core do what a fault in that part of it would.
#[test]
fn a_wrong_route_session_delay_release_replay_or_count_fails_it() {
    let right = lap::script_of(&[lap::mode_b, lap::mode_c]);
    assert_eq!(verdict_of(&right), Verdict::Passed);
    for (command, nth) in [
        (Command::FilterEnable, 0),
        (Command::AddressCommit, 0),
        (Command::Delay, 0),
        (Command::ContextReady, 1),
        (Command::Replayed, 1),
        (Command::Monitor, 0),
    ] {
        let mut script = right.clone();
        let start = ShortRecord::new(command as u8, 0, 0);
        let start = &bytemuck::bytes_of(&start)[..4];
        let places = (0..script.pool.len()).filter(|&at| script.pool[at..].starts_with(start));
        let data = places.collect::<Vec<_>>()[nth] + start.len();
        script.pool[data] -= 1;
        assert_eq!(verdict_of(&script), Verdict::Failed, "{command:?}");
    }
}
