use ueloop_abi::{READ_TIMEOUT_MS, reg};

use crate::bench::{Bench, pulse, write_register};
use crate::card::lifecycle::Lifecycle;

/// More than a start or a stop takes when nothing holds it up.
const AMPLE: usize = 300;

fn starts(lifecycle: &mut Lifecycle) -> Option<usize> {
    write_register!(lifecycle.write, reg::CONTROL, reg::CONTROL_RUN);
    lifecycle.until(AMPLE, |lifecycle| !lifecycle.engine_reset.val())
}

fn running() -> Lifecycle {
    let mut lifecycle = Lifecycle::default();
    pulse!(lifecycle.reset);
    starts(&mut lifecycle).unwrap();
    lifecycle
}

/// Stopped, with one read that has not ended.
fn stopped_with_a_read() -> Lifecycle {
    let mut lifecycle = running();
    pulse!(lifecycle.read_sent);
    lifecycle.drained.next = true;
    write_register!(lifecycle.write, reg::CONTROL, 0);
    assert_eq!(lifecycle.until(AMPLE, |lifecycle| lifecycle.quiet.val()), None);
    lifecycle
}

#[test]
fn a_stop_waits_until_the_engine_has_drained_and_then_resets_it_for_long_enough() {
    let mut lifecycle = running();
    write_register!(lifecycle.write, reg::CONTROL, 0);
    assert_eq!(lifecycle.until(10_000, |lifecycle| lifecycle.engine_reset.val()), None);
    assert!(lifecycle.stop.val());
    lifecycle.drained.next = true;
    lifecycle.until(2, |lifecycle| lifecycle.engine_reset.val()).unwrap();
    assert!(starts(&mut lifecycle).unwrap() >= 127);
    assert!(!lifecycle.stop.val() && !lifecycle.quiet.val());
}

#[test]
fn a_start_waits_for_the_reads_of_the_last_run() {
    let mut lifecycle = stopped_with_a_read();
    assert_eq!(starts(&mut lifecycle), None);
    lifecycle.reads_ended.next = 1.into();
    assert!(starts(&mut lifecycle).is_some());
}

#[test]
fn a_read_that_never_ends_times_out() {
    let mut lifecycle = stopped_with_a_read();
    for (ticks, times_out) in [(READ_TIMEOUT_MS, false), (1, true)] {
        lifecycle.tick.next = ticks.into();
        lifecycle.run(1);
        lifecycle.tick.next = 0.into();
        assert_eq!(lifecycle.until(3, |lifecycle| lifecycle.timed_out.val()).is_some(), times_out);
    }
    assert!(lifecycle.until(3, |lifecycle| lifecycle.quiet.val()).is_some());
}

#[test]
fn a_function_reset_stops_the_card_before_it_is_confirmed() {
    let mut lifecycle = running();
    (lifecycle.function_reset.next, lifecycle.drained.next) = (true, true);
    lifecycle.until(AMPLE, |lifecycle| lifecycle.function_reset_done.val()).unwrap();
    assert!(lifecycle.engine_reset.val() && !lifecycle.control.val().run);
    lifecycle.function_reset.next = false;
    lifecycle.run(1);
    assert!(!lifecycle.function_reset_done.val());
}

#[test]
fn a_function_reset_ends_in_17_microseconds_though_the_engine_never_drains() {
    let mut lifecycle = running();
    lifecycle.function_reset.next = true;
    let cycles = lifecycle.until(10_000, |lifecycle| lifecycle.function_reset_done.val()).unwrap();
    assert!((4000..=17 * 250).contains(&cycles) && lifecycle.engine_reset.val(), "{cycles}");
}
