//! Each block takes the cycles that its parent counts on.

use ueloop_abi::v2::Command;
use ueloop_abi::{Mode, table};

use crate::base::prelude::*;
use crate::bench::{Bench, latency};
use crate::loopback::apply::{APPLY_LATENCY, Apply};
use crate::loopback::classify::Hit;
use crate::loopback::command::{COMMANDS_LATENCY, Commands};
use crate::loopback::count::{COUNT_LATENCY, Count};
use crate::loopback::counters::{Counters, VALUE_LATENCY};
use crate::loopback::decide::{CLASSIFIED_LATENCY, DIRECT_LATENCY, Decide};
use crate::loopback::hits::Hits;
use crate::loopback::hold::{HOLD_LATENCY, Hold};
use crate::loopback::job::{Job, lookup, outcome};
use crate::loopback::report::Reports;
use crate::loopback::scale::Scale;
use crate::loopback::timers::{TimerOrder, Timers};
use crate::loopback::triage::{TRIAGE_LATENCY, Triage};
use crate::loopback::ue_register::{REGISTER_LATENCY, UeRegister, UeWrite};
use crate::stream::{BANKED_LATENCY, Banked, LineWrite, WINDOW_LATENCY, Window};

fn sdu() -> Job {
    Job { valid: true, kind: 1.into(), length: 8.into(), ..Job::default() }
}

fn table_access(command: Command, data: u32) -> Job {
    let (lookup, entry) = (lookup::TABLE_ACCESS.into(), (command as usize).into());
    Job { valid: true, lookup, entry, address: data.into(), ..Job::default() }
}

#[test]
fn of_the_steps_of_a_decision() {
    let mut commands = Commands::new(1);
    assert_eq!(latency!(commands.job = sdu() => decoded.valid), COMMANDS_LATENCY);
    let mut triage = Triage::new(1);
    assert_eq!(latency!(triage.job = sdu() => sorted.valid), TRIAGE_LATENCY);
    let mut count = Count::new(1);
    assert_eq!(latency!(count.sorted = sdu() => counted.valid), COUNT_LATENCY);
    let mut hold = Hold::new(1);
    assert_eq!(latency!(hold.job = sdu() => held.valid), HOLD_LATENCY);
    let mut apply = Apply::new(1);
    assert_eq!(latency!(apply.job = sdu() => applied.valid), APPLY_LATENCY);
    let mut reports = Reports::new();
    assert_eq!(latency!(reports.job = sdu() => finished.valid), VALUE_LATENCY);
}

#[test]
fn of_a_whole_decision() {
    let mut decide = Box::new(Decide::new(1, 1));
    decide.lookahead.next.valid = true;
    for (mode, cycles) in [(Mode::Scale, DIRECT_LATENCY), (Mode::Classify, CLASSIFIED_LATENCY)] {
        let write = table_access(Command::Mode, mode as u32);
        assert_eq!(latency!(decide.job = write => decided.valid), DIRECT_LATENCY);
        assert_eq!(latency!(decide.job = sdu() => decided.valid), cycles);
    }
    assert_eq!((DIRECT_LATENCY, CLASSIFIED_LATENCY), (17, 33), "as its comment says");
}

#[test]
fn of_a_counter_and_a_hit() {
    let mut counters = Counters::new(1);
    counters.job.next = Job { outcome: outcome::COUNTED.into(), ..sdu() };
    counters.run(1);
    let read = table_access(Command::ReadCounter, 0);
    assert_eq!(latency!(counters.job = read => value.any()), VALUE_LATENCY);

    let mut hits = Hits::new(table::FILTER_ROWS);
    hits.hit.next = Hit { valid: true, ..Hit::default() };
    hits.run(1);
    hits.hit.next.valid = false;
    let read = table_access(Command::ReadHit, 0);
    assert_eq!(latency!(hits.job = read => value.any()), VALUE_LATENCY);
}

#[test]
fn of_the_memories() {
    let mut register = UeRegister::<RegisterValue>::new(Command::Mode, 2);
    let code = (Command::Mode as usize).into();
    register.write.next = UeWrite { valid: true, code, data: 1.into(), ..UeWrite::default() };
    register.run(1);
    assert_eq!(latency!(register.read = true => value.any()), REGISTER_LATENCY);

    let mut banked = Banked::<RegisterValue>::new(1 << 14);
    (banked.write.next, banked.write_data.next) = (true, 1.into());
    banked.run(1);
    assert_eq!(latency!(banked.read = true => read_data.any()), BANKED_LATENCY);

    let mut window = Window::default();
    window.write.next = LineWrite { data: 1.into(), lanes: 1.into(), line: 0.into() };
    window.run(4);
    assert_eq!(latency!(window.read = true => octets.any()), WINDOW_LATENCY);
}

#[test]
fn of_the_scaler_and_a_timer_as_their_comments_say() {
    let mut scale = Box::new(Scale::new());
    scale.ready.next = true;
    assert_eq!(latency!(scale.job = sdu() => beat.last), 8);

    for ue in [0_usize, 3] {
        let mut timers = Timers::new(4);
        timers.order.next =
            TimerOrder { valid: true, ue: ue.into(), delays: true, ..TimerOrder::default() };
        timers.run(1);
        timers.order.next.valid = false;
        timers.run(10);
        assert_eq!(latency!(timers.tick = 1.into() => expiry.valid), 7 + ue);
    }
}
