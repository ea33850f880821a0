//! Posting and reaping on one core, each beside one `memcpy` of the same octets.
//!
//! A burst is 256 KiB of SDUs, and the rings have their default sizes. The card is a mock that
//! works only between the timed parts. `memcpy` goes round buffers as large as the rings, and reads
//! what has just been written, so that the caches treat both alike.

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
            let octets = uplink.copy_to(into).unwrap();
            into = &mut into[octets..];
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

/// Does one burst, and returns the time of the part that counts.
type Burst<'a> = &'a mut dyn FnMut() -> Duration;

/// Has Criterion measure both, then runs them by turns, so that a busy machine slows both alike.
fn beside_memcpy(criterion: &mut Criterion, name: &str, octets: usize, ours: Burst, memcpy: Burst) {
    let repeat = |burst: Burst, rounds: u64| (0..rounds).map(|_| burst()).sum::<Duration>();
    let mut group = criterion.benchmark_group(name);
    group.throughput(Throughput::Bytes(octets as u64));
    group.bench_function("driver", |b| b.iter_custom(|rounds| repeat(ours, rounds)));
    group.bench_function("memcpy", |b| b.iter_custom(|rounds| repeat(memcpy, rounds)));
    group.finish();
    let mut shares = [0.0; 15].map(|_| repeat(memcpy, 512).div_duration_f64(repeat(ours, 512)));
    shares.sort_by(f64::total_cmp);
    let [least, median, most] = [0, 7, 14].map(|rank| 100.0 * shares[rank]);
    println!("{name}: {median:.0}% of memcpy ({least:.0}% to {most:.0}% in 15 turns)\n");
}

fn compare(criterion: &mut Criterion, size: usize) {
    let burst = vec![0x5a; BURST_OCTETS / size * size];
    let octets = burst.len();
    let (mut downlink, mut uplink) = (Lap(vec![1; 64 << 20], 0), Lap(vec![1; 4 << 20], 0));

    let mut card = open(Mode::Open);
    let ours = &mut || {
        card.control.settle().unwrap();
        timed(|| post(&mut card, black_box(&burst), black_box(size)))
    };
    let memcpy = &mut || timed(|| black_box(downlink.next(octets)).copy_from_slice(&burst));
    beside_memcpy(criterion, &format!("post/{size}"), octets, ours, memcpy);

    let mut card = open(Mode::Scale([(DRB, None)].into()));
    let (mut our_copy, mut plain_copy) = (burst.clone(), burst.clone());
    // The mock writes from this core, into its own caches. DMA gets no nearer than the shared one.
    for (name, other_data) in [("reap", vec![1u64; 4 << 17]), ("reap-hot", Vec::new())] {
        let evict = || black_box(black_box(&other_data).iter().step_by(8).sum::<u64>());
        let ours = &mut || {
            post(&mut card, &burst, size);
            card.control.settle().unwrap();
            evict();
            timed(|| reap(&mut card, black_box(&mut our_copy)))
        };
        let memcpy = &mut || {
            let (down, up) = (downlink.next(octets), uplink.next(octets));
            down.copy_from_slice(&burst);
            up.copy_from_slice(black_box(down));
            evict();
            timed(|| black_box(&mut plain_copy).copy_from_slice(black_box(up)))
        };
        beside_memcpy(criterion, &format!("{name}/{size}"), octets, ours, memcpy);
    }
}

fn main() {
    let second = Duration::from_secs(1);
    let defaults = Criterion::default().warm_up_time(second / 2).measurement_time(second);
    let mut criterion = defaults.configure_from_args();
    for size in [64, 1500] {
        compare(&mut criterion, size);
    }
    criterion.final_summary();
}
