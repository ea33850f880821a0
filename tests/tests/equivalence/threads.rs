//! Three threads post, read and steer at once. The stream that they give must be one that the model
//! gives on one thread, for some order of the same inputs.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use ueloop::tmc::words::to_octets;
use ueloop::{
    CardKind, Controller, DropReason, EventKind, Options, Rat, Received, Receiver, Sender, UeId,
};
use ueloop_sim::{Fault, SimBus};

use crate::{DRB, closed, drained, on_every_card, tmc};

on_every_card!(three_threads_lose_and_reorder_nothing);

const UE: UeId = UeId::FIRST;
const MOMENT: Duration = Duration::from_millis(5);

#[derive(Debug, PartialEq)]
enum Output {
    Sdu(Vec<u8>),
    Reply(Vec<u8>),
}

/// How many SDUs had been posted before a step, and how many had been started after it.
struct Step {
    words: String,
    earliest: u32,
    latest: u32,
}

#[derive(Default)]
struct Counts {
    started: AtomicU32,
    posted: AtomicU32,
    stop_posting: AtomicBool,
    stop_reading: AtomicBool,
}

/// It starts with its number, which every uplink size here keeps.
fn sdu(number: u32) -> Vec<u8> {
    let octets = 4 + number.wrapping_mul(2_654_435_761) as usize % 300;
    number.to_be_bytes().into_iter().cycle().take(octets).collect()
}

fn number(sdu: &[u8]) -> u32 {
    u32::from_be_bytes(*sdu.first_chunk().unwrap())
}

/// A failed card refuses a batch, or counts it as lost, until it has been reset.
fn post(mut sender: Sender, counts: &Counts) {
    let (mut next, mut random) = (0, fastrand::Rng::with_seed(1));
    while !counts.stop_posting.load(SeqCst) {
        let sdus = random.u32(1..40);
        counts.started.store(next + sdus, SeqCst);
        if let Ok(mut batch) = sender.batch(UE, DRB) {
            for _ in 0..sdus {
                next += u32::from(batch.push(&sdu(next)).unwrap());
                // Keeps the batch open across steps.
                (random.u8(..16) == 0).then(thread::yield_now);
            }
        }
        counts.posted.store(next, SeqCst);
        if !sender.wait_for_room(UE, 400, MOMENT).unwrap_or(false) {
            thread::yield_now();
        }
    }
}

fn read(mut receiver: Receiver, counts: &Counts) -> Vec<Output> {
    let mut outputs = Vec::new();
    loop {
        let is_last_look = counts.stop_reading.load(SeqCst);
        match receiver.receive() {
            Ok(Some(Received::Uplink(mut uplink))) => {
                // Some of a loan is left for the next.
                outputs.extend(uplink.iter().take(50).map(|sdu| Output::Sdu(sdu.octets().into())));
                continue;
            }
            Ok(Some(Received::Event(event))) => {
                if let EventKind::Tmc { octets, .. } = event.kind {
                    outputs.push(Output::Reply(octets));
                }
                continue;
            }
            Ok(None) if is_last_look => return outputs,
            Err(error) if is_last_look => panic!("{error}"),
            _ => {}
        }
        if receiver.wait(MOMENT).is_err() {
            thread::yield_now();
        }
    }
}

fn steer(controller: &mut Controller, bus: Option<&SimBus>, counts: &Counts) -> Vec<Step> {
    let (mut steps, mut random) = (Vec::new(), fastrand::Rng::with_seed(2));
    let mut faults = Fault::OF_READS.iter().filter(|fault| **fault != Fault::Slow).cycle();
    for round in 0..40 {
        let close = format!("close mode=a ul-size=1:{}", random.u16(4..200));
        for words in ["activate mode=a".into(), "open".into(), close] {
            let earliest = counts.posted.load(SeqCst);
            controller.ue(UE).unwrap().tmc(&to_octets(&words, Rat::Nr).unwrap()).unwrap();
            let latest = counts.started.load(SeqCst);
            steps.push(Step { words, earliest, latest });
            while random.bool() && counts.posted.load(SeqCst) <= latest {
                thread::yield_now();
            }
        }
        if let Some(bus) = bus.filter(|_| round % 8 == 3) {
            bus.inject(*faults.next().unwrap(), 3);
            while controller.settle().is_ok() {
                thread::yield_now();
            }
            controller.reset_card().unwrap();
        }
        let latest = counts.started.load(SeqCst);
        while counts.posted.load(SeqCst) <= latest {
            thread::yield_now();
        }
    }
    steps
}

/// Plays the inputs on the model in the order that the outputs show, and gives its outputs and how
/// many SDUs are missing where the loop was closed.
fn replay(outputs: &[Output], steps: &[Step]) -> (Vec<Output>, u64) {
    let mut model = closed(CardKind::Model, &Options::default(), "mode=a");
    let (mut steps, mut next, mut missing) = (steps.iter(), Some(0), 0);
    let (mut lowest, mut highest_seen) = (0, None);
    for output in outputs {
        match output {
            Output::Sdu(octets) => {
                let number = number(octets);
                assert!(
                    number >= lowest,
                    "SDU {number} is behind a step that it was posted before"
                );
                assert!(Some(number) > highest_seen, "SDU {number} is out of order");
                missing += u64::from(number - next.unwrap_or(number));
                (next, highest_seen) = (Some(number + 1), Some(number));
                model.send(DRB, &sdu(number)).unwrap();
            }
            Output::Reply(_) => {
                let step = steps.next().unwrap();
                assert!(highest_seen < Some(step.latest), "a later SDU overtook `{}`", step.words);
                lowest = step.earliest;
                next = next.filter(|_| step.words != "open");
                tmc(&mut model, &step.words);
            }
        }
    }
    assert!(steps.next().is_none(), "a reply is missing");
    let output = |event: &ueloop::Event| match event.uplink() {
        Some(sdu) => Output::Sdu(sdu.into()),
        None => Output::Reply(event.kind.octets().unwrap().into()),
    };
    (drained(&mut model).iter().map(output).collect(), missing)
}

fn three_threads_lose_and_reorder_nothing(kind: CardKind) {
    let ue = closed(kind, &Options::default().rings(1 << 14, 1 << 14), "mode=a");
    let (bus, counts) = (ue.simulator().cloned(), Counts::default());
    let (sender, receiver, mut controller) = ue.split();
    let (steps, outputs) = thread::scope(|scope| {
        let posting = scope.spawn(|| post(sender, &counts));
        let reading = scope.spawn(|| read(receiver, &counts));
        let steering = scope.spawn(|| steer(&mut controller, bus.as_ref(), &counts));
        let steps = steering.join();
        counts.stop_posting.store(true, SeqCst);
        let posted = posting.join();
        counts.stop_reading.store(true, SeqCst);
        (posted.and(steps).unwrap(), reading.join().unwrap())
    });

    let (expected, missing) = replay(&outputs, &steps);
    assert!(outputs == expected, "the model gives another stream");
    let (account, lost) = (controller.account(), controller.dropped(DropReason::CardFailed));
    assert_eq!((account.dl, account.held), (counts.posted.into_inner().into(), 0));
    assert_eq!(account.ul as usize, outputs.len() - steps.len());
    assert_eq!(account.dropped, lost + controller.dropped(DropReason::NoLoop));
    assert!(missing <= lost, "{missing} are missing, and {lost} were lost to faults");
    assert_eq!(lost > 0, bus.is_some());
    assert!(account.ul > 40 && account.dropped > lost, "{account}");
}
