//! Posting and reaping on one core, each beside one `memcpy` of the same octets.
//!
//! A burst is 256 KiB of SDUs, and the rings have their default sizes. The card is a mock that works
//! only between the timed parts. `memcpy` goes round buffers as large as the rings, and reads what
//! has just been written, so that the caches treat both alike.

#[allow(dead_code)]
#[path = "../tests/driver/mock.rs"]
mod mock;

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::{Criterion, Throughput};
use ueloop_driver::{Card, Options};
use ueloop_tmc::plan::{ContextId, Mode};
use ueloop_tmc::{DataPath, Drb, Plan};

const BURST_OCTETS: usize = 256 << 10;
const DRB: Drb = Drb::from_index(32);

fn open(mode: Mode) -> Card {
    let mut card = Card::open(mock::Mock::new(), &Options::default()).unwrap();
    let mut plan = Plan::default();
    plan.drbs.insert(DRB, ContextId::EPS);
    plan.mode = mode;
    card.control.apply(&plan).unwrap();
    card
}

fn post(card: &mut Card, burst: &[u8], size: usize) {
    let mut batch = card.poster.batch(DRB.into()).unwrap();
    for sdu in burst.chunks_exact(size) {
        batch.push(sdu).unwrap();
    }
    batch.post().unwrap();
}

/// Copies every SDU out, which is what `memcpy` does with them too.
fn reap(card: &mut Card, mut into: &mut [u8]) {
    while !into.is_empty() {
        for uplink in card.reaper.reap().unwrap().iter() {
            into.split_off_mut(..uplink.sdu().len()).unwrap().copy_from_slice(uplink.sdu());
        }
    }
}

fn timed(work: impl FnOnce()) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}

/// A buffer that is used burst by burst, round and round.
struct Lap(Vec<u8>, usize);

impl Lap {
    fn next(&mut self, octets: usize) -> &mut [u8] {
        self.1 = (self.1 + BURST_OCTETS) % self.0.len();
        &mut self.0[self.1..][..octets]
    }
}

fn compare(criterion: &mut Criterion, size: usize) {
    let burst = vec![0x5a; BURST_OCTETS / size * size];
    let mut out = burst.clone();
    let mut group = criterion.benchmark_group(size.to_string());
    group.throughput(Throughput::Bytes(burst.len() as u64));
    let mut measure = |name: &str, once: &mut dyn FnMut() -> Duration| {
        group.bench_function(name, |b| b.iter_custom(|rounds| (0..rounds).map(|_| once()).sum()));
    };

    let mut card = open(Mode::Open);
    measure("post", &mut || {
        card.control.settle().unwrap();
        timed(|| post(&mut card, black_box(&burst), black_box(size)))
    });
    let mut lap = Lap(vec![1; 64 << 20], 0);
    measure("memcpy-in", &mut || {
        timed(|| black_box(lap.next(burst.len())).copy_from_slice(&burst))
    });

    let mut card = open(Mode::Scale([(DRB, None)].into()));
    measure("reap", &mut || {
        post(&mut card, &burst, size);
        card.control.settle().unwrap();
        timed(|| reap(&mut card, black_box(&mut out)))
    });
    let mut uplink = Lap(vec![1; 4 << 20], 0);
    measure("memcpy-out", &mut || {
        let (down, up) = (lap.next(burst.len()), uplink.next(burst.len()));
        down.copy_from_slice(&burst);
        up.copy_from_slice(black_box(down));
        timed(|| black_box(&mut out).copy_from_slice(black_box(up)))
    });
}

fn main() {
    let second = Duration::from_secs(1);
    let defaults = Criterion::default().warm_up_time(second / 2).measurement_time(2 * second);
    let mut criterion = defaults.configure_from_args();
    for size in [64, 1500] {
        compare(&mut criterion, size);
    }
    criterion.final_summary();
}
