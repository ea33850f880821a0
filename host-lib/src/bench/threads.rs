//! Keeps a card saturated in wall time, with one thread that posts and one that checks.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed, Ordering::SeqCst};
use std::time::{Duration, Instant};

use crossbeam::utils::{Backoff, CachePadded};

use super::check::Checker;
use super::cpus::Cpus;
use super::error::BenchError;
use super::row::{Bottleneck, Throughput};
use super::traffic::{Maker, Traffic};
use crate::engine::CardMonitor;
use crate::{Controller, Error, Receiver, Sender, UeId};

const WALL_TIME: Duration = Duration::from_millis(500);
pub const BATCH_OCTETS: f64 = 120e3;
/// Half of the default uplink ring, and 160 µs of line rate.
const BATCHES_IN_FLIGHT: u64 = 16;
/// Too short for the reader to go to sleep, which would take it longer to wake than the ring lasts.
const LONGEST_WAIT: Duration = Duration::from_micros(20);

/// What the threads tell each other.
#[derive(Default)]
struct Progress {
    /// The SDUs that the card has dealt with and that have been checked.
    done: CachePadded<AtomicU64>,
    all_is_posted: AtomicBool,
    reader_failed: AtomicBool,
}

/// The rate from the first post on an idle card to the last return.
pub fn measure(
    (sender, receiver, controller): (&mut Sender, &mut Receiver, &mut Controller),
    traffic: &mut Traffic,
    cpus: Cpus,
) -> Result<Throughput, BenchError> {
    let batch = (BATCH_OCTETS / traffic.shape.mean_ring_octets()) as u64;
    let (watch, before) = (&*controller.monitor, traffic.before);
    let unreturned = || {
        let totals = watch.totals().1;
        totals.counted + totals.dropped.iter().sum::<u64>() - before.counted - before.dropped
    };
    let mut run = |time| -> Result<_, BenchError> {
        let Traffic { maker, checker, .. } = traffic;
        let (first, progress) = (maker.sequence.count, Progress::default());
        progress.done.store(first, Relaxed);
        let (stalls, start) = (controller.stalls()?, Instant::now());
        let posting = || {
            let votes = post(sender, maker, watch, &progress, batch, start + time);
            let now = controller.stalls();
            progress.all_is_posted.store(true, SeqCst);
            votes
                .and_then(|votes| Ok((votes, now?.zip(stalls).map(|(now, then)| now.since(&then)))))
        };
        let reading = || {
            let read = read(receiver, checker, &progress, unreturned);
            read.inspect_err(|_| progress.reader_failed.store(true, Relaxed))
        };
        let (posted, read) = cpus.run(posting, reading)?;
        let (end, (bottleneck, stalls)) = (read?, posted?);
        let sdus_per_second = (maker.sequence.count - first) as f64 / (end - start).as_secs_f64();
        Ok(Throughput { sdus_per_second, stalls, bottleneck, ..Throughput::default() })
    };
    // The first run brings the rings into memory.
    run(WALL_TIME / 5).and_then(|_| run(WALL_TIME))
}

/// Also finds what it mostly waits for: each batch gives one vote.
fn post(
    sender: &mut Sender,
    maker: &mut Maker,
    watch: &dyn CardMonitor,
    progress: &Progress,
    batch: u64,
    end: Instant,
) -> Result<Option<Bottleneck>, Error> {
    let mut votes = [Bottleneck::Posting, Bottleneck::Reading, Bottleneck::Card].map(|it| (0, it));
    let goes_on = || Instant::now() < end && !progress.reader_failed.load(Relaxed);
    while goes_on() {
        let in_flight = || maker.sequence.count.saturating_sub(progress.done.load(Relaxed));
        let waits_for = if in_flight() < BATCHES_IN_FLIGHT / 2 * batch {
            Bottleneck::Posting
        } else {
            // The model does its work on the reading thread.
            let account = watch.driver().map(|monitor| monitor.account());
            let on_card = account.is_some_and(|account| account.held > account.unread);
            if on_card { Bottleneck::Card } else { Bottleneck::Reading }
        };
        votes.iter_mut().filter(|(_, it)| *it == waits_for).for_each(|(count, _)| *count += 1);
        let backoff = Backoff::new();
        while in_flight() > (BATCHES_IN_FLIGHT - 1) * batch && goes_on() {
            backoff.snooze();
        }
        maker.post(sender.batch(UeId::FIRST, maker.source())?, batch)?;
    }
    Ok(votes.into_iter().max_by_key(|(count, _): &(u64, _)| *count).map(|(_, it)| it))
}

/// Returns when it saw the last SDU. Those that never come are found by the caller's count.
fn read(
    receiver: &mut Receiver,
    checker: &mut Checker,
    progress: &Progress,
    unreturned: impl Fn() -> u64,
) -> Result<Instant, Error> {
    let mut others = unreturned();
    loop {
        let all_is_posted = progress.all_is_posted.load(SeqCst);
        let was_idle = all_is_posted && receiver.is_idle()?;
        let has_read = receiver.receive()?.map(|received| checker.check(received)).is_some();
        if !has_read {
            others = unreturned();
        }
        progress.done.store(checker.arrived + others, Relaxed);
        if !has_read && was_idle {
            return Ok(Instant::now());
        }
        if !has_read && !receiver.wait(LONGEST_WAIT)? {
            std::thread::yield_now();
        }
    }
}
