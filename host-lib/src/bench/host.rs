//! What the host can post and check, with the card's time left out.
//!
//! The two threads go in rounds. While one posts a round, the other checks the round before. Then
//! both clocks stop, and the stand-in returns what was posted. It does so on the posting thread, so
//! the reading core has none of the uplink in its own caches. Bare rounds take turns with these.

use std::hint::black_box;
use std::sync::{Barrier, Mutex, PoisonError};
use std::time::{Duration, Instant};

use ueloop_driver::dummy::DummyCard;
use ueloop_driver::{DEFAULT_DOWNLINK_RING_OCTETS, DEFAULT_UPLINK_RING_OCTETS};

use super::bare::Bare;
use super::cpus::Cpus;
use super::error::BenchError;
use super::row::{HostRates, Throughput};
use super::threads::BATCH_OCTETS;
use super::traffic::Traffic;
use crate::{Error, Receiver, Sender, UeId};

const BATCHES_IN_A_ROUND: u64 = 16;
/// Enough to go round the downlink ring once, which brings it into memory.
const WARM_UP_ROUNDS: usize = 40;
const ROUNDS: usize = 200;

/// How long each round took a thread: through the driver, and bare.
type Times = Vec<[Duration; 2]>;

pub fn measure(
    (sender, receiver): (&mut Sender, &mut Receiver),
    dummy: &DummyCard,
    traffic: &mut Traffic,
    cpus: Cpus,
) -> Result<Throughput, BenchError> {
    let Traffic { shape, maker, checker, .. } = traffic;
    let batch = (BATCH_OCTETS / shape.mean_ring_octets()) as u64;
    let sdus = batch * BATCHES_IN_A_ROUND;
    let most_octets = shape.ring_octets(sdus + shape.size.cycle().len() as u64) as usize;
    let bare = |octets| Bare::new(octets, maker.sequence.clone()).map_err(BenchError::settings);
    let mut bare_downlink = bare(DEFAULT_DOWNLINK_RING_OCTETS)?;
    let bare_uplink = Mutex::new(bare(DEFAULT_UPLINK_RING_OCTETS)?);
    let bare_uplink = || bare_uplink.lock().unwrap_or_else(PoisonError::into_inner);

    let turn = Barrier::new(2);
    let posting = || {
        let mut post = || maker.post(sender.batch(UeId::FIRST, maker.source())?, batch);
        rounds(|| {
            let (time, posted) = timed(&turn, || (0..BATCHES_IN_A_ROUND).try_for_each(|_| post()));
            bare_uplink().fetch(&bare_downlink);
            let (bare, ()) = timed(&turn, || bare_downlink.post(sdus, most_octets));
            dummy.work();
            ([time, bare], posted)
        })
    };
    let reading = || {
        let mut read = || {
            while let Some(received) = receiver.receive()? {
                checker.check(received);
            }
            Ok(())
        };
        rounds(|| {
            let (time, outcome) = timed(&turn, &mut read);
            ([time, timed(&turn, || black_box(bare_uplink().read())).0], outcome)
        })
    };
    let (posted, read) = cpus.run(posting, reading)?;
    let (posted, read) = (posted?, read?);

    let mpps = |times: &Times, column: usize| {
        let mut times: Vec<_> = times[WARM_UP_ROUNDS..].iter().map(|round| round[column]).collect();
        times.sort();
        sdus as f64 / times[times.len() / 2].as_secs_f64() / 1e6
    };
    let rates = HostRates {
        post_mpps: mpps(&posted, 0),
        read_mpps: mpps(&read, 0),
        bare_post_mpps: mpps(&posted, 1),
        bare_read_mpps: mpps(&read, 1),
    };
    let sdus_per_second = 1e6 * rates.post_mpps.min(rates.read_mpps);
    Ok(Throughput { sdus_per_second, host: Some(rates), ..Throughput::default() })
}

/// It goes on after an error, since the other thread waits at each turn.
fn rounds(mut round: impl FnMut() -> ([Duration; 2], Result<(), Error>)) -> Result<Times, Error> {
    let (times, outcomes): (Times, Vec<_>) = (0..WARM_UP_ROUNDS + ROUNDS).map(|_| round()).unzip();
    outcomes.into_iter().collect::<Result<(), _>>().map(|()| times)
}

/// Both threads start this together, and leave it together.
fn timed<T>(turn: &Barrier, work: impl FnOnce() -> T) -> (Duration, T) {
    turn.wait();
    let start = Instant::now();
    let result = work();
    let time = start.elapsed();
    turn.wait();
    (time, result)
}
