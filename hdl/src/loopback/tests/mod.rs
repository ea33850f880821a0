//! The loop core on its own. Filters are compared with the model and with tshark, in `tests/`.

mod bench;
mod many;

use ueloop_abi::table::{self, DRB_PASS, action_route, counter_index, drb_scaled};
use ueloop_abi::{BatchDescriptor, Fault, Kind, Mode, RecordHeader, Route, reg};

use self::bench::Bench;
use crate::stream::FLAG_CYCLES;

type Record = (RecordHeader, Vec<u8>);

fn record(kind: Kind, address: u32, length: usize) -> Record {
    let mut random = fastrand::Rng::with_seed(length as u64);
    (RecordHeader::new(kind, address, length as u16), (0..length).map(|_| random.u8(..)).collect())
}

fn sdu(length: usize) -> Record {
    record(Kind::Drb, 0, length)
}

fn mode_a(entry: u32) -> Bench {
    let mut bench = Bench::new();
    bench.write(reg::DRB_TABLE, entry);
    bench.set_mode(Mode::Scale);
    bench
}

fn mode_b(delay_ms: u32) -> Bench {
    let mut bench = Bench::new();
    bench.write(reg::ACTIONS + 4 * table::FILTERS as u32, action_route(Route::default()));
    bench.write(reg::CONTEXT_READY, 1);
    bench.write(reg::DELAY_MS, delay_ms);
    bench.set_mode(Mode::Classify);
    bench
}

fn mode_e() -> Bench {
    let mut bench = Bench::new();
    bench.write(reg::MONITORS, 7);
    bench.write(reg::MONITORS + 4, 8);
    bench.write(reg::MONITOR_ENABLE, 3);
    bench.write(reg::COUNT_KINDS, 1 << Kind::Stch as u32);
    bench.set_mode(Mode::Count);
    bench
}

#[test]
fn sdus_of_every_size_return_unchanged() {
    let sent: Vec<_> = (1..=600).chain((601..9216).step_by(97)).chain([9216]).map(sdu).collect();
    let mut bench = mode_a(DRB_PASS);
    sent.chunks(7).for_each(|batch| bench.post(batch));
    bench.run();
    assert!(bench.returned() == sent);
    assert_eq!(bench.core.tallies.val().looped, sent.len());
}

#[test]
fn headers_are_found_however_the_lines_are_filled() {
    let mut random = fastrand::Rng::with_seed(2);
    let mut bench = mode_a(DRB_PASS);
    bench.pace = Some(random.fork());
    for _ in 0..400 {
        let longest = random.choice([8, 70, 140, 600]).unwrap();
        let sent: Vec<_> =
            (0..random.usize(1..30)).map(|_| sdu(random.usize(1..=longest))).collect();
        sent.chunks(random.usize(1..9)).for_each(|batch| bench.post(batch));
        bench.run();
        assert!(bench.returned() == sent);
    }
}

/// Each entry is staged in the cycle after the last one's commit.
#[test]
fn the_lowest_enabled_filter_of_the_context_wins_in_whichever_bank() {
    let mut bench = Bench::of(table::FILTERS, false);
    let route = |flow: u32| Route { flow: flow as u8, ..Route::default() };
    let arrival = |context: u32| Route { context: context as u8, ..Route::default() }.to_address();
    for action in 0..(table::FILTERS + table::CONTEXTS) as u32 {
        bench.write(reg::ACTIONS + 4 * action, action_route(route(action)));
    }
    for index in 0..table::FILTERS as u32 {
        let any_packet = table::Filter { context: index as u16 % 3, ..table::Filter::default() };
        let words: [u32; 32] = bytemuck::cast(any_packet);
        words.into_iter().for_each(|word| bench.write(reg::STAGE, word));
        bench.write(reg::FILTER_COMMIT, index);
    }
    bench.write(reg::CONTEXT_READY, 0b1111);
    bench.set_mode(Mode::Classify);
    for lowest in 0..table::FILTERS as u32 {
        bench.write(reg::FILTER_ENABLE, u32::MAX << lowest);
        bench.post(&[0, 1, 2, 3].map(|context| record(Kind::Drb, arrival(context), 20)));
        bench.run();
        let winner = |context| {
            let filter = (lowest..table::FILTERS as u32).find(|index| index % 3 == context);
            route(filter.unwrap_or(table::FILTERS as u32 + context)).to_address()
        };
        let routes: Vec<_> = bench.returned().iter().map(|(header, _)| header.address).collect();
        assert_eq!(routes, [0, 1, 2, 3].map(winner));
    }
}

fn assert_scales(downlink_sizes: &[usize], uplink_sizes: impl Iterator<Item = usize>) {
    let sent: Vec<_> = downlink_sizes.iter().copied().map(sdu).collect();
    let mut bench = mode_a(DRB_PASS);
    for size in uplink_sizes {
        bench.write(reg::DRB_TABLE, drb_scaled(size as u16));
        bench.post(&sent);
        bench.run();
        let returned = bench.returned();
        assert_eq!(returned.len(), sent.len());
        for ((_, up), (_, down)) in returned.iter().zip(&sent) {
            let expected = down.iter().cycle().take(size);
            assert!(up.iter().eq(expected), "{} octets scaled to {size}", down.len());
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

#[test]
fn a_full_uplink_store_pushes_back_and_loses_nothing() {
    let sent: Vec<_> = (0..300).map(|index| sdu(900 + index)).collect();
    let mut bench = mode_a(DRB_PASS);
    bench.reads_uplink = false;
    bench.post(&sent);
    bench.run();
    assert!(bench.core.uplink_full.val() && !bench.core.settled.val());
    bench.reads_uplink = true;
    bench.run();
    assert!(bench.returned() == sent);
}

#[test]
fn a_short_sdu_takes_the_documented_cycles() {
    let latencies = [mode_a(DRB_PASS), mode_b(0)].map(|mut bench| {
        bench.post(&[sdu(64)]);
        bench.latency()
    });
    assert_eq!(latencies, [31, 47]);
}

#[test]
fn every_mode_takes_a_short_packet_each_cycle() {
    for (mut bench, kind) in [(mode_a(DRB_PASS), Kind::Drb), (mode_b(0), Kind::Drb)]
        .into_iter()
        .chain([(mode_e(), Kind::Stch)])
    {
        let [few, many] = [100, 1100].map(|packets| {
            bench.post(&vec![record(kind, 0, 40); packets]);
            bench.run()
        });
        assert_eq!(many - few, 1000);
        let tallies = bench.core.tallies.val();
        assert_eq!(tallies.looped + tallies.counted, 1200);
    }
}

#[test]
fn delay_runs_once_from_the_first_packet_and_is_never_short() {
    let mut bench = mode_b(1000);
    bench.tick(255);
    bench.post(&[sdu(30), sdu(31)]);
    bench.run();
    (0..4).for_each(|_| bench.tick(250));
    assert!(bench.core.delaying.val() && bench.returned().is_empty());
    bench.tick(1);
    assert_eq!(bench.returned(), [sdu(30), sdu(31)]);
    bench.post(&[sdu(32)]);
    bench.run();
    assert_eq!(bench.returned(), [sdu(32)]);
}

/// Whoever reports the flags waits this long, and then trusts them.
#[test]
fn the_flags_follow_a_write_or_a_pause_in_the_promised_cycles() {
    let flags = |bench: &mut Bench| {
        (1..FLAG_CYCLES).for_each(|_| bench.step());
        let core = &bench.core;
        (core.settled.val(), core.delaying.val(), core.awaiting_bearer.val())
    };
    let mut bench = mode_b(0);
    bench.core.pause.next = true;
    bench.post(&[sdu(30)]);
    bench.run();
    bench.write(reg::CONTEXT_READY, 0);
    assert_eq!(flags(&mut bench), (true, false, true));
    bench.write(reg::DELAY_MS, 5);
    bench.set_mode(Mode::Classify);
    assert_eq!(flags(&mut bench), (true, true, false));
    bench.set_mode(Mode::Discard);
    assert_eq!(flags(&mut bench), (true, false, false));
    bench.write(reg::END_MARKER, 0);
    assert_eq!(flags(&mut bench), (false, false, false));
    bench.run();
    assert!(bench.core.settled.val());
    bench.core.pause.next = false;
    bench.step();
    assert_eq!(flags(&mut bench), (false, false, false));
}

#[test]
fn back_to_back_packets_lose_no_count_and_counters_wrap() {
    let mut bench = mode_e();
    let first = counter_index(Kind::Stch, 0);
    bench.write(reg::COUNTERS + 4 * first as u32, u32::MAX - 9);
    let mut random = fastrand::Rng::with_seed(3);
    let packets: Vec<_> = (0..3000).map(|_| record(Kind::Stch, random.u32(7..10), 1)).collect();
    bench.post(&packets);
    bench.run();
    let sent = |id| packets.iter().filter(|(header, _)| header.address == id).count() as u32;
    assert_eq!(bench.counter(first), sent(7) - 10);
    assert_eq!(bench.counter(first + 1), sent(8));
    assert_eq!(bench.counter(first + table::MONITORS), sent(9));
}

#[test]
fn nonsense_in_the_ring_halts_with_its_fault_until_reset() {
    let batch = |records, octets| bytemuck::cast(BatchDescriptor::new(0, records, octets));
    let header = |length| bytemuck::cast(RecordHeader::new(Kind::Drb, 0, length));
    let cases: [(&[u64], _); 9] = [
        (&[header(8), 0], Fault::BadDescriptor),
        (&[batch(0, 0)], Fault::BadDescriptor),
        (&[batch(1, 17), header(8), 0], Fault::BadDescriptor),
        (&[bytemuck::cast(BatchDescriptor::new(1, 1, 16)), header(8), 0], Fault::BadDescriptor),
        (&[batch(1, 8), header(0)], Fault::BadRecord),
        (&[batch(1, 9232), header(9217)], Fault::BadRecord),
        (&[batch(1, 16), header(9), 0, 0], Fault::BadRecord),
        (&[batch(1, 24), header(8), 0, 0], Fault::BadRecord),
        (&[batch(2, 16), header(8), 0], Fault::BadRecord),
    ];
    let mut bench = mode_a(DRB_PASS);
    for (words, fault) in cases {
        bench.post_words(words);
        bench.run();
        assert_eq!(bench.core.fault.val(), fault as usize, "{words:x?}");
        assert_eq!(bench.returned(), []);
        bench.reset();
        bench.set_mode(Mode::Scale);
    }
    bench.post(&[sdu(5)]);
    bench.run();
    assert_eq!(bench.returned(), [sdu(5)]);
}

#[test]
fn the_scheduler_gives_what_rusthdls_simulator_gives() {
    let [fast, slow] = [false, true].map(|slowly| {
        let mut bench = Bench::of(4, slowly);
        bench.write(reg::DRB_TABLE, drb_scaled(150));
        bench.write(reg::ACTIONS + 4 * table::FILTERS as u32, action_route(Route::default()));
        bench.write(reg::CONTEXT_READY, 1);
        bench.write(reg::COUNT_KINDS, 1 << Kind::Stch as u32);
        let mut trace = Vec::new();
        for mode in [Mode::Scale, Mode::Classify, Mode::Count] {
            bench.set_mode(mode);
            bench.post(&[sdu(1), sdu(70), record(Kind::Stch, 0, 9), sdu(300)]);
            for _ in 0..80 {
                bench.step();
                let core = &bench.core;
                trace.push((core.produced.val(), core.uplink.val(), core.tallies.val()));
            }
        }
        assert_eq!(bench.returned().len(), 6);
        trace
    });
    assert!(fast == slow);
}
