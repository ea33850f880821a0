//! `--card model` on one core, beside `memcpy` of the same octets.
//!
//! A burst is 256 KiB of SDUs. Each is copied into the model, looped, and lent to a reader, which
//! looks at its first and last octet. `memcpy` only copies: SDU by SDU, or the burst in one call.

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::{Criterion, Throughput};
use ueloop::{Card, CardKind, Drb, Options, Ue};

const BURST_OCTETS: usize = 256 << 10;
const DRB: Drb = Drb::from_index(0x20);

fn closed(mode: u8) -> Ue {
    let mut ue = Card::open(CardKind::Model, &Options::default()).unwrap().into_ue();
    ue.add_drb(DRB).unwrap();
    ue.tmc(&[0x0f, 0x84, mode]).unwrap();
    ue.tmc(&[0x0f, 0x80, mode, 0]).unwrap();
    ue.drain(|_| {}).unwrap();
    ue
}

fn loop_burst(ue: &mut Ue, burst: &[u8], size: usize) {
    let mut batch = ue.batch(DRB).unwrap();
    for sdu in burst.chunks_exact(size) {
        assert!(batch.push(sdu).unwrap());
    }
    batch.post().unwrap();
    let mut sum = 0;
    ue.poll(|event| {
        let sdu = event.uplink().unwrap();
        sum += usize::from(sdu[0]) + usize::from(sdu[sdu.len() - 1]);
    })
    .unwrap();
    assert_eq!(sum, 2 * burst.len() / size);
}

fn timed(work: &mut impl FnMut()) -> Duration {
    let start = Instant::now();
    (0..16).for_each(|_| work());
    start.elapsed()
}

fn compare(criterion: &mut Criterion, name: &str, mode: u8, size: usize) {
    let (mut ue, burst) = (closed(mode), vec![1; BURST_OCTETS / size * size]);
    let (mut by_sdu, mut whole) = (burst.clone(), burst.clone());
    let model = &mut || loop_burst(&mut ue, black_box(&burst), black_box(size));
    let copy_each = &mut || {
        let (size, into) = (black_box(size), black_box(&mut by_sdu));
        let pairs = into.chunks_exact_mut(size).zip(black_box(&burst).chunks_exact(size));
        pairs.for_each(|(into, sdu)| into.copy_from_slice(sdu));
    };
    let copy_all = &mut || black_box(&mut whole).copy_from_slice(black_box(&burst));

    let name = format!("mode-{name}/{size}");
    let mut group = criterion.benchmark_group(&name);
    group.throughput(Throughput::Bytes(burst.len() as u64));
    group.bench_function("model", |bencher| bencher.iter(&mut *model));
    group.bench_function("memcpy-each", |bencher| bencher.iter(&mut *copy_each));
    group.bench_function("memcpy-all", |bencher| bencher.iter(&mut *copy_all));
    group.finish();

    let (each, all) = (share(model, copy_each), share(model, copy_all));
    println!("{name}: {each:.0}% of a memcpy for each SDU, {all:.0}% of one for the burst\n");
}

/// The median of many short turns, so that a busy machine slows both alike.
fn share(model: &mut impl FnMut(), memcpy: &mut impl FnMut()) -> f64 {
    let mut shares = [0.0; 401].map(|_| timed(memcpy).div_duration_f64(timed(model)));
    shares.sort_by(f64::total_cmp);
    100.0 * shares[shares.len() / 2]
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    for (name, mode) in [("a", 0), ("b", 1)] {
        for size in [64, 1500] {
            compare(&mut criterion, name, mode, size);
        }
    }
    criterion.final_summary();
}
