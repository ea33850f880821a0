//! SDUs of all sizes through one UE's loop: octets, rates and faults.

use ueloop_abi::table::{self, DRB_PASS, drb_scaled};
use ueloop_abi::v2::{self, Command, Report, ShortRecord};
use ueloop_abi::{BatchDescriptor, DropReason, Fault, Kind, Mode, RecordHeader};

use super::bench::Bench;
use super::records::{command, dropped, entry, noise, report, sdu};
use crate::loopback::LoopCore;
use crate::stream::FLAG_CYCLES;

fn mode_a() -> Bench {
    let mut bench = Bench::new(1);
    bench.close_mode_a(0, DRB_PASS);
    bench
}

fn mode_b(ready: u32) -> Bench {
    let mut bench = Bench::new(1);
    bench.close_mode_b(0, 0, ready);
    bench
}

#[test]
fn sdus_of_every_size_return_unchanged() {
    let sent: Vec<_> = (1..=600).chain((601..9216).step_by(97)).chain([9216]).map(sdu).collect();
    let mut bench = mode_a();
    sent.chunks(7).for_each(|batch| bench.post(batch));
    assert!(bench.returned() == sent);
    assert_eq!(bench.core.tallies.val().looped, sent.len());
}

#[test]
fn sdus_of_every_size_are_parked_whole_and_scaled_only_when_they_return() {
    let sent: Vec<_> = (1..=200).chain([1520, 9216]).map(sdu).collect();
    let mut bench = Bench::new(1);
    bench.close(0, Mode::Scale, &[entry(0, drb_scaled(100))], 0);
    let parked = bench.exchange(&sent);
    assert!(parked.iter().cloned().eq(sent.iter().map(|sdu| sdu.parked(0))));
    bench.exchange(&[command(Command::ContextReady, 1), command(Command::Commit, 0)]);
    let returned = bench.exchange(&parked);
    assert_eq!(returned.len(), sent.len());
    for (up, down) in returned.iter().zip(&sent) {
        assert!(up.header.address == 0 && up.sdu.iter().eq(down.sdu.iter().cycle().take(100)));
    }
}

#[test]
fn headers_are_found_however_the_lines_are_filled() {
    let mut random = fastrand::Rng::with_seed(2);
    let mut bench = mode_a();
    bench.pace = Some(random.fork());
    for _ in 0..400 {
        let longest = random.choice([8, 70, 140, 600]).unwrap();
        // The code of an `Echo` would pass for a length, if its mark were overlooked.
        let mut record = |_| match random.usize(..=longest) {
            0 => command(Command::Echo, 7),
            length => sdu(length),
        };
        let sent: Vec<_> = (0..30).map(&mut record).collect();
        let sent = &sent[..random.usize(1..30)];
        sent.chunks(random.usize(1..9)).for_each(|batch| bench.post(batch));
        let echo = report(Report::Echo, 7);
        let due = sent.iter().map(|record| if record.is_short() { &echo } else { record });
        assert!(bench.returned().iter().eq(due));
    }
}

fn assert_scales(downlink_sizes: &[usize], uplink_sizes: impl Iterator<Item = usize>) {
    let sent: Vec<_> = downlink_sizes.iter().copied().map(sdu).collect();
    let mut bench = mode_a();
    for size in uplink_sizes {
        bench.post(&[entry(0, drb_scaled(size as u16))]);
        let returned = bench.exchange(&sent);
        assert_eq!(returned.len(), sent.len());
        for (up, down) in returned.iter().zip(&sent) {
            let expected = down.sdu.iter().cycle().take(size);
            assert!(up.sdu.iter().eq(expected), "{} octets scaled to {size}", down.sdu.len());
        }
    }
}

#[test]
fn scaling_cuts_and_repeats() {
    let downlink: Vec<_> = (1..=135).chain([500, 759, 760, 761, 1519, 1520, 1521, 9216]).collect();
    assert_scales(&downlink, (1..=135).chain([191, 192, 193, 1000, 1519, 1520]));
}

#[test]
#[ignore = "slow: 2.3 million pairs"]
fn scaling_holds_for_every_pair_of_sizes() {
    assert_scales(&(1..=1521).collect::<Vec<_>>(), 1..=1520);
}

/// Short SDUs fill the queues of jobs as well, which only the gate's credit protects.
#[test]
fn a_full_uplink_store_pushes_back_and_loses_nothing() {
    for mut bench in [mode_a(), mode_b(1)] {
        for (sdus, shortest) in [(300, 900), (3000, 1)] {
            let sent: Vec<_> = (0..sdus).map(|index| sdu(shortest + index % 101)).collect();
            bench.reads_uplink = false;
            assert_eq!(bench.exchange(&sent), []);
            assert!(bench.core.uplink_full.val() && !bench.core.settled.val());
            bench.reads_uplink = true;
            assert!(bench.returned() == sent);
        }
    }
}

#[test]
fn a_short_sdu_takes_the_documented_cycles() {
    let latencies = [mode_a(), mode_b(1)].map(|mut bench| {
        bench.post(&[sdu(64)]);
        bench.latency()
    });
    assert_eq!(latencies, [40, 56]);
}

#[test]
fn a_short_packet_is_looped_parked_replayed_counted_or_dropped_in_each_cycle() {
    let mut counting = Bench::new(1);
    counting.close_mode_e(0, 0);
    let counted = report(Report::Counted, 0);
    for (mut bench, sent, due) in [
        (mode_a(), sdu(40), sdu(40)),
        (mode_b(1), sdu(40), sdu(40)),
        (mode_b(0), sdu(40), sdu(40).parked(0)),
        (mode_b(1), sdu(40).parked(0), sdu(40)),
        (counting, noise(Kind::Stch, 0, 40), counted),
        (Bench::new(1), sdu(40), dropped(DropReason::NoLoop)),
    ] {
        let [few, many] = [100, 1100].map(|packets| {
            bench.post(&vec![sent.clone(); packets]);
            bench.run()
        });
        assert_eq!(many - few, 1000, "{due:?}");
        assert!(bench.returned() == vec![due; 1200]);
    }
}

/// Whoever reports `settled` waits this long after a start, and then trusts it.
#[test]
fn the_core_is_settled_only_when_its_ues_are_wiped_and_all_its_output_shows() {
    let mut bench = Bench::new(64);
    bench.reset();
    bench.steps(FLAG_CYCLES - 2);
    assert!(!bench.core.settled.val());
    bench.close_mode_b(0, 0, 1);
    for length in [1, 64, 65, 1000] {
        assert!(bench.core.settled.val());
        bench.post(&[sdu(length)]);
        assert!((0..100).any(|_| !settled_after_a_step(&mut bench)));
        assert!((0..100).any(|_| settled_after_a_step(&mut bench)));
        let progress = |core: &LoopCore| (core.done.val(), core.produced.val(), core.tallies.val());
        let shown = progress(&bench.core);
        assert_eq!(bench.returned(), [sdu(length)]);
        assert_eq!(shown, progress(&bench.core));
    }
}

fn settled_after_a_step(bench: &mut Bench) -> bool {
    bench.step();
    bench.core.settled.val()
}

#[test]
fn nonsense_in_the_ring_halts_with_its_fault_until_reset() {
    let batch = |records, octets| bytemuck::cast(BatchDescriptor::new(0, records, octets));
    let header = |length| bytemuck::cast(RecordHeader::new(Kind::Drb, 0, length));
    let short = |code, kind| bytemuck::cast(ShortRecord { code, kind, ue: 0, data: 0 });
    let cases: [(&[u64], _); 14] = [
        (&[header(8), 0], Fault::BadDescriptor),
        (&[short(1, ShortRecord::MARK)], Fault::BadDescriptor),
        (&[batch(0, 0)], Fault::BadDescriptor),
        (&[batch(1, 17), header(8), 0], Fault::BadDescriptor),
        (&[bytemuck::cast(BatchDescriptor::new(1, 1, 16)), header(8), 0], Fault::BadDescriptor),
        (&[batch(1, 8), header(0)], Fault::BadRecord),
        (&[batch(1, 9232), header(9217)], Fault::BadRecord),
        (&[batch(1, 16), header(9), 0, 0], Fault::BadRecord),
        (&[batch(1, 24), header(8), 0, 0], Fault::BadRecord),
        (&[batch(2, 16), header(8), 0], Fault::BadRecord),
        (&[batch(1, 8), batch(1, 8)], Fault::BadRecord),
        // The codes from 128 up are the timers' own.
        (&[batch(1, 8), short(128, ShortRecord::MARK)], Fault::BadRecord),
        (&[batch(1, 8), short(1, ShortRecord::MARK | 1)], Fault::BadRecord),
        (&[batch(1, 8), short(1, ShortRecord::MARK | RecordHeader::NO_BEARER)], Fault::BadRecord),
    ];
    let mut bench = Bench::new(1);
    for (words, fault) in cases {
        bench.post_words(words);
        assert_eq!(bench.exchange(&[sdu(5)]), []);
        assert_eq!(bench.core.fault.val(), fault as usize, "{words:x?}");
        bench.reset();
    }
    bench.close_mode_a(0, DRB_PASS);
    assert_eq!(bench.exchange(&[sdu(5)]), [sdu(5)]);
}

#[test]
fn the_scheduler_gives_what_rusthdls_simulator_gives() {
    let [fast, slow] = [false, true].map(|slowly| {
        let mut bench = Bench::around(LoopCore::new(2, 2), slowly);
        bench.post(&[
            entry(0, drb_scaled(150)),
            entry(table::FILTERS, table::action_route(Default::default())),
            command(Command::ContextReady, 1),
            command(Command::CountKinds, 1 << Kind::Stch as u32),
        ]);
        let mut trace = Vec::new();
        for (mode, delay) in [(Mode::Scale, 0), (Mode::Count, 0), (Mode::Classify, 1)] {
            let commit = command(Command::Commit, v2::COMMIT_NEW_LOOP);
            bench.post(&[command(Command::Mode, mode as u32), command(Command::Delay, delay)]);
            bench.post(&[commit, sdu(1), sdu(70), noise(Kind::Stch, 0, 9), sdu(300)]);
        }
        for cycle in 0..330 {
            if cycle == 220 {
                bench.core.tick.next = 2.into();
            } else if cycle == 240 {
                bench.post(&[sdu(70).parked(0), sdu(9)]);
            }
            bench.step();
            let core = &bench.core;
            trace.push((core.produced.val(), core.uplink.val(), core.tallies.val()));
        }
        let returned = bench.returned();
        assert_eq!(returned[16..], [sdu(70), sdu(9).parked(v2::DUE)]);
        trace
    });
    assert!(fast == slow);
}
