//! The logic decides what is parked, released and dropped. These tests only post records.

use ueloop_abi::table::DRB_PASS;
use ueloop_abi::v2::table::SessionAddress;
use ueloop_abi::v2::{
    COMMIT_NEW_ADDRESSES, COMMIT_NEW_LOOP, Command, DELAY_CDMA2000, DELAYED, DUE, HOLD_BUFFERING,
    HOLD_DISCARD, HOLD_RELEASE, HOLD_REPLAYING, HOLD_TIMER_RUNS, Report,
};
use ueloop_abi::{DropReason, MAX_UES, Mode};

use super::bench::Bench;
use super::records::{Record, command, dropped, hold, in_context, ipv4, numbered, report, staged};

const RELEASE: u32 = HOLD_RELEASE | HOLD_REPLAYING;

fn mode_b(delay: u32, ready: u32) -> Bench {
    let mut bench = Bench::new(8);
    let buffering = if delay == 0 { 0 } else { HOLD_BUFFERING };
    assert_eq!(bench.close_mode_b(0, delay, ready), HOLD_DISCARD | buffering);
    bench
}

/// SDU `number` of context 0.
fn sdu(number: u32) -> Record {
    numbered(0, number)
}

fn replayed(parked: u32) -> Record {
    command(Command::Replayed, parked)
}

fn new_loop() -> Record {
    command(Command::Commit, COMMIT_NEW_LOOP)
}

impl Bench {
    /// Changes one setting of UE 0 within its loop.
    fn set(&mut self, setting: Command, data: u32) -> Vec<Record> {
        self.exchange(&[command(setting, data), command(Command::Commit, 0)])
    }

    #[track_caller]
    fn assert_parks(&mut self, sdu: Record, flags: u8) {
        let parked = sdu.parked(flags);
        assert_eq!(self.exchange(&[sdu]), [parked]);
    }

    #[track_caller]
    fn assert_returns(&mut self, sdu: Record) {
        let sent = [sdu];
        assert_eq!(self.exchange(&sent), sent);
    }
}

#[test]
fn delay_runs_once_from_the_first_packet_and_is_never_short() {
    let mut bench = mode_b(1000, 1);
    (0..5).for_each(|_| assert_eq!(bench.tick(255), []));
    for number in 0..4 {
        bench.assert_parks(sdu(number), DELAYED);
        assert_eq!(bench.tick(250), []);
    }
    assert_eq!(bench.set(Command::ContextReady, 3), [hold(HOLD_TIMER_RUNS | HOLD_BUFFERING | 1)]);
    assert_eq!(bench.tick(1), [hold(RELEASE)]);

    let sdus = [0, 1, 2, 3].map(sdu);
    assert_eq!(bench.exchange(&sdus.clone().map(|sdu| sdu.parked(DELAYED))), sdus);
    assert_eq!(bench.exchange(&[replayed(4)]), [hold(0)]);
    bench.assert_returns(sdu(4));
    (0..5).for_each(|_| assert_eq!(bench.tick(255), []));
    assert!(!bench.core.timer_due.val());
}

#[test]
fn the_longest_delay_ends_on_time() {
    let mut bench = mode_b(255_000, 1);
    bench.assert_parks(sdu(0), DELAYED);
    for _ in 0..1000 {
        assert_eq!(bench.tick(255), []);
    }
    assert!(bench.core.timer_due.val());
    assert_eq!(bench.tick(1), [hold(RELEASE)]);
}

#[test]
fn after_the_delay_an_sdu_still_waits_for_its_drb() {
    let mut bench = mode_b(3, 0);
    bench.assert_parks(numbered(15, 0), DELAYED);
    assert_eq!(bench.tick(4), [hold(1 << 15)]);
    bench.assert_parks(numbered(15, 1), 0);
    assert_eq!(bench.set(Command::ContextReady, 1 << 14), [hold(1 << 15)]);
    bench.assert_returns(numbered(14, 2));
    assert_eq!(bench.set(Command::ContextReady, 1 << 15), [hold(RELEASE)]);
}

/// Gives 10.0.0.1 and 10.0.0.2 to these contexts.
fn addresses(contexts: [u8; 2], commit: u32) -> Vec<Record> {
    let mut commands = Vec::new();
    for (index, context) in (0..).zip(contexts) {
        let address = [0x0a00_0001 + index, 0, 0, 0];
        commands.extend(staged(SessionAddress { address, context, free: 0, ipv6: 0 }));
        commands.push(command(Command::AddressCommit, index));
    }
    commands.extend([command(Command::AddressEnable, 3), command(Command::Commit, commit)]);
    commands
}

#[test]
fn an_sdu_waits_for_the_session_that_it_leaves_on_and_not_the_one_it_came_in() {
    let mut bench = mode_b(0, 1 << 1);
    assert_eq!(bench.exchange(&addresses([1, 2], COMMIT_NEW_ADDRESSES)), [hold(0)]);
    let (to_1, to_2) = (ipv4(17, 1).on(in_context(2)), ipv4(17, 2).on(in_context(1)));
    let parked = to_2.parked_for(2, 0);
    let returned = bench.exchange(&[to_2.clone(), to_1.clone()]);
    assert_eq!(returned, [parked.clone(), to_1.on(in_context(1))]);
    assert_eq!(bench.set(Command::ContextReady, 1 << 1), [hold(1 << 2)]);
    assert_eq!(bench.set(Command::ContextReady, 1 << 2), [hold(RELEASE)]);
    assert_eq!(bench.exchange(&[parked, replayed(1)]), [to_2.on(in_context(2)), hold(0)]);
}

#[test]
fn new_addresses_have_the_waiting_sdus_judged_again_but_not_before_the_delay_ends() {
    let mut bench = mode_b(3, 1 << 1);
    bench.exchange(&addresses([2, 2], COMMIT_NEW_ADDRESSES));
    let parked = bench.exchange(&[ipv4(17, 1), ipv4(17, 2)]);
    let delaying = hold(HOLD_TIMER_RUNS | HOLD_BUFFERING | 1 << 2);
    assert_eq!(bench.exchange(&addresses([3, 1], COMMIT_NEW_ADDRESSES)), [delaying]);
    assert_eq!(bench.tick(4), [hold(RELEASE)]);
    let judged = [ipv4(17, 1).parked_for(3, 0), ipv4(17, 2).on(in_context(1))];
    assert_eq!(bench.exchange(&parked), judged);
    assert_eq!(bench.exchange(&[replayed(3)]), [hold(1 << 3)]);
}

#[test]
fn newer_sdus_are_parked_behind_a_replay_until_all_are_back() {
    let mut bench = mode_b(0, 0);
    bench.close_mode_b(1, 0, 1);
    let parked = bench.exchange(&[sdu(0), sdu(1)]);
    assert_eq!(bench.set(Command::ContextReady, 1), [hold(RELEASE)]);
    let sent = [parked[0].clone(), sdu(2), sdu(9).of(1), parked[1].clone(), replayed(2)];
    let due = [sdu(0), sdu(2).parked(DUE), sdu(9).of(1), sdu(1), hold(HOLD_REPLAYING)];
    assert_eq!(bench.exchange(&sent), due);
    let sent = [sdu(2).parked(DUE), replayed(3), sdu(3)];
    assert_eq!(bench.exchange(&sent), [sdu(2), hold(0), sdu(3)]);
}

#[test]
fn a_drb_that_comes_during_a_replay_releases_after_it_so_that_nothing_overtakes() {
    let mut bench = mode_b(0, 0);
    let (first, second) = (numbered(2, 0), numbered(2, 2));
    let parked = bench.exchange(&[first.clone(), numbered(1, 1), second.clone()]);
    assert_eq!(bench.set(Command::ContextReady, 1 << 1), [hold(RELEASE)]);
    assert_eq!(bench.exchange(&parked[..2]), [first.parked(0), numbered(1, 1)]);
    assert_eq!(bench.set(Command::ContextReady, 3 << 1), [hold(HOLD_REPLAYING | 1 << 2)]);
    assert_eq!(bench.exchange(&parked[2..]), [second.parked(0)]);
    assert_eq!(bench.exchange(&[replayed(5)]), [hold(RELEASE)]);
    let replay = [first.parked(0), second.parked(0), replayed(5)];
    assert_eq!(bench.exchange(&replay), [first, second, hold(0)]);
}

#[test]
fn a_drb_that_goes_during_a_replay_has_the_rest_parked_again() {
    let mut bench = mode_b(0, 0);
    let parked = bench.exchange(&[sdu(0), sdu(1)]);
    bench.set(Command::ContextReady, 1);
    assert_eq!(bench.exchange(&parked[..1]), [sdu(0)]);
    assert_eq!(bench.set(Command::ContextReady, 0), [hold(HOLD_REPLAYING)]);
    assert_eq!(bench.exchange(&[parked[1].clone(), replayed(3)]), [sdu(1).parked(0), hold(1)]);
}

#[test]
fn a_new_loop_drops_what_is_parked_and_arms_the_delay_again() {
    let mut bench = mode_b(5, 1);
    let armed = [hold(HOLD_DISCARD | HOLD_BUFFERING)];
    bench.assert_parks(numbered(3, 0), DELAYED);
    assert_eq!(bench.tick(3), []);
    assert_eq!(bench.exchange(&[new_loop()]), armed);
    assert_eq!(bench.tick(100), []);
    bench.assert_parks(sdu(1), DELAYED);
    assert_eq!(bench.tick(5), []);
    assert_eq!(bench.tick(1), [hold(RELEASE)]);

    // It ends a replay too, and the count of parked SDUs runs on.
    assert_eq!(bench.exchange(&[new_loop()]), armed);
    bench.assert_parks(sdu(2), DELAYED);
    assert_eq!(bench.tick(6), [hold(RELEASE)]);
    assert_eq!(bench.exchange(&[replayed(1), replayed(3)]), [hold(HOLD_REPLAYING), hold(0)]);

    assert_eq!(bench.close(0, Mode::Open, &[command(Command::Delay, 0)], 0), HOLD_DISCARD);
    assert_eq!(bench.exchange(&[sdu(3)]), [dropped(DropReason::NoLoop)]);
}

#[test]
fn in_cdma2000_sdus_go_to_upper_layers_while_the_timer_runs_and_its_end_changes_nothing() {
    let mut bench = mode_b(5 | DELAY_CDMA2000, 0);
    for ticks in [2, 3] {
        assert_eq!(bench.exchange(&[sdu(0)]), [report(Report::UpperLayers, 0)]);
        assert_eq!(bench.tick(ticks), []);
    }
    assert_eq!(bench.tick(1), [hold(HOLD_BUFFERING)]);
    bench.assert_returns(sdu(1));

    assert_eq!(bench.set(Command::Delay, 5), [hold(HOLD_BUFFERING)]);
    bench.assert_parks(sdu(2), DELAYED);
    assert_eq!(bench.tick(5), []);
    assert_eq!(bench.tick(1), [hold(1)]);
}

#[test]
fn cdma2000_restarts_the_timer_and_keeps_what_was_parked_before() {
    let mut bench = mode_b(5, 1);
    bench.assert_parks(sdu(0), DELAYED);
    assert_eq!(bench.tick(4), []);
    bench.set(Command::Delay, 5 | DELAY_CDMA2000);
    assert_eq!(bench.exchange(&[sdu(1)]), [report(Report::UpperLayers, 0)]);
    assert_eq!(bench.tick(5), []);
    assert_eq!(bench.tick(1), [hold(HOLD_BUFFERING | 1)]);

    let mut bench = mode_b(1, 0);
    bench.assert_parks(sdu(0), DELAYED);
    assert_eq!(bench.tick(2), [hold(1)]);
    bench.set(Command::Delay, 1 | DELAY_CDMA2000);
    assert_eq!(bench.set(Command::ContextReady, 1), [hold(1)]);
    assert_eq!(bench.set(Command::Delay, 1), [hold(RELEASE)]);
}

/// Posts a batch, and lets so many milliseconds pass so many cycles later.
fn race(bench: &mut Bench, batch: &[Record], cycles: usize, milliseconds: u32) -> Vec<Record> {
    bench.post(batch);
    bench.steps(cycles);
    bench.tick(milliseconds)
}

/// A timer's end may have passed the gate before the new loop's order reaches the timers.
#[test]
fn the_timer_of_an_earlier_loop_does_not_end_the_delay_of_a_later_one() {
    for loops in [1, 2, 4, 8] {
        let batch: Vec<_> = (0..loops).flat_map(|number| [new_loop(), sdu(number)]).collect();
        let (mut bench, mut stale_ends) = (Bench::new(1), 0);
        for cycles in (0..40).step_by(2) {
            bench.close_mode_b(0, 200, 1);
            bench.assert_parks(sdu(0), DELAYED);
            assert_eq!(bench.tick(200), []);
            let mut returned = race(&mut bench, &batch, cycles, 1);
            let first_loop = returned.iter().position(|it| *it != hold(RELEASE)).unwrap();
            let later = returned.split_off(first_loop);
            stale_ends += later.len() - batch.len();
            assert!(!later.contains(&hold(RELEASE)), "{loops} loops, tick in cycle {cycles}");
            assert_eq!(bench.tick(199), []);
            assert_eq!(bench.tick(2), [hold(RELEASE)]);
        }
        assert!(stale_ends > 0, "no end came late enough");
    }
}

#[test]
fn no_packet_is_transmitted_after_its_loop_is_opened() {
    let (mut bench, mut packets) = (Bench::new(1), 0);
    for cycles in 0..50 {
        let packet = bench.close_mode_d(0, 1);
        bench.post(&vec![command(Command::Pad, 0); 10]);
        let mut returned = race(&mut bench, &[new_loop()], cycles, 1);
        assert_eq!(returned.pop(), Some(hold(HOLD_DISCARD)), "tick in cycle {cycles}");
        packets += usize::from(returned == [packet]);
        assert_eq!(bench.tick(3), []);
    }
    assert!((1..50).contains(&packets), "the ticks did not fall on both sides");
}

/// With `n` UEs in turn, each job needs the state that the one `n` cycles ahead has left.
#[test]
fn each_job_sees_what_the_last_of_its_ue_did_however_closely_it_follows() {
    for ues in 1..=6 {
        let in_turn = |records: &[Record]| -> Vec<_> {
            records.iter().flat_map(|it| (0..ues).map(|ue| it.of(ue))).collect()
        };
        let mut bench = Bench::new(8);
        for ue in 0..ues {
            bench.close_mode_b(ue, 0, 0);
        }
        let sdus = [0, 1, 2, 3, 4].map(|context| numbered(context, 0));
        let parked = sdus.clone().map(|sdu| sdu.parked(0));
        assert_eq!(bench.exchange(&in_turn(&sdus)), in_turn(&parked));

        let (sent, due): (Vec<_>, Vec<_>) = [
            (command(Command::Commit, 0), hold(RELEASE)),
            (sdu(5), sdu(5).parked(DUE)),
            (parked[0].clone(), sdus[0].clone()),
            (parked[1].clone(), parked[1].clone()),
            (parked[2].clone(), parked[2].clone()),
            (replayed(7), hold(HOLD_REPLAYING | 0b110)),
            (replayed(8), hold(0b110)),
            (sdu(6), sdu(6)),
            (new_loop(), hold(HOLD_DISCARD)),
            (numbered(7, 7), numbered(7, 7).parked(0)),
            (command(Command::Commit, 0), hold(1 << 7)),
        ]
        .into_iter()
        .unzip();
        bench.post(&in_turn(&[command(Command::ContextReady, 1)]));
        assert_eq!(bench.exchange(&in_turn(&sent)), in_turn(&due), "{ues} UEs");
    }
}

#[test]
fn each_of_a_thousand_delays_ends_in_its_own_millisecond_whatever_is_started_meanwhile() {
    let mut bench = Bench::new(MAX_UES);
    let delay = |ue: usize| 1 + ue as u32 * 7 % 5;
    let delaying = || (0..MAX_UES).filter(|ue| *ue != 5);
    for ue in 0..MAX_UES {
        bench.close_mode_b(ue, if ue == 5 { 100 } else { delay(ue) }, 1);
    }
    bench.exchange(&delaying().map(|ue| sdu(0).of(ue)).collect::<Vec<_>>());
    for now in 1..8 {
        bench.core.tick.next = 1.into();
        for gap in 0..40 {
            bench.post(&[new_loop().of(5), sdu(0).of(5)]);
            bench.steps(gap + 1);
        }
        let mut ended = bench.returned();
        ended.retain(|record| record.ue() != 5);
        let due = delaying().filter(|ue| now == delay(*ue) + 1).map(|ue| hold(RELEASE).of(ue));
        assert!(ended.into_iter().eq(due), "at {now} ms");
    }
}

#[test]
fn a_thousand_timers_that_end_together_cost_another_ue_one_cycle_each() {
    let mut bench = Bench::new(MAX_UES);
    bench.close_mode_a(0, DRB_PASS);
    for ue in 1..MAX_UES {
        bench.close_mode_b(ue, 1, 1);
        bench.post(&[sdu(0).of(ue)]);
        bench.returned();
    }
    let traffic: Vec<_> = (0..8000).map(sdu).collect();
    bench.post(&traffic);
    let alone = bench.run();
    bench.returned();

    bench.post(&traffic);
    bench.steps(100);
    bench.core.tick.next = 2.into();
    assert_eq!(100 + bench.run(), alone + MAX_UES - 1);
    let returned = bench.returned();
    assert!(returned.windows(2).all(|pair| pair[0].ue() == 0 || pair[1].ue() == 0));
    let (looped, ended): (Vec<_>, Vec<_>) = returned.into_iter().partition(|it| it.ue() == 0);
    assert!(looped == traffic);
    assert!(ended.into_iter().eq((1..MAX_UES).map(|ue| hold(RELEASE).of(ue))));
}
