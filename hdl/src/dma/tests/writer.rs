use ueloop_abi::reg;

use super::{BASE, RING_LINES, RING_OCTETS};
use crate::bench::{Bench, pulse, write_register};
use crate::dma::writer::{Order, Writer};

fn writer(max_payload: u32) -> Writer {
    let mut writer = Writer::default();
    writer.reset.next = true;
    write_register!(writer.write, reg::UL_BASE, BASE as u32);
    write_register!(writer.write, reg::UL_BASE + 4, (BASE >> 32) as u32);
    write_register!(writer.write, reg::UL_MASK, RING_OCTETS - 1);
    writer.reset.next = false;
    writer.max_payload.next = max_payload.into();
    writer
}

/// Moves `produced` to this word, and takes orders until no more come.
fn produce(writer: &mut Writer, produced: u32) -> Vec<Order> {
    writer.produced.next = produced.into();
    let mut orders = Vec::new();
    while writer.until(10, |writer| writer.order.val().valid).is_some() {
        orders.push(writer.order.val());
        pulse!(writer.taken);
    }
    orders
}

#[test]
fn writes_cover_what_is_produced_and_cross_no_multiple_of_their_size() {
    let mut rng = fastrand::Rng::with_seed(1);
    for max_payload in 0..4 {
        let largest = 2 << max_payload.min(2);
        let (mut writer, mut produced) = (writer(max_payload), 0);
        writer.flush.next = true;
        for _ in 0..60 {
            let before = u64::from(produced);
            produced += rng.u32(1..300);
            let mut lines = Vec::new();
            for order in produce(&mut writer, produced) {
                let (first, count) = (order.line.to_u64(), order.lines.to_u64());
                assert!(count > 0 && first % largest + count <= largest, "{order:?}");
                assert_eq!(order.start.line().to_u64() % RING_LINES, first % RING_LINES);
                lines.extend(first..first + count);
            }
            let due = before / 8..u64::from(produced).div_ceil(8);
            assert!(lines.into_iter().eq(due.map(|line| BASE / 64 + line % RING_LINES)));
            assert!(writer.caught_up.val() && writer.written.val() == produced as usize);
            write_register!(writer.write, reg::UL_HEAD, 8 * produced);
        }
    }
}

#[test]
fn two_of_every_four_short_writes_go_as_a_pair_unless_reads_are_short_too() {
    let (single, pair) = ((false, 2), (true, 4));
    for (max_read, due) in [(0, &[single; 4][..]), (1, &[pair, single, single])] {
        let mut writer = writer(0);
        writer.max_read.next = max_read.into();
        let orders = produce(&mut writer, 128);
        let found: Vec<_> = orders.iter().map(|order| (order.pair, order.lines.index())).collect();
        assert_eq!(found, due.repeat(2));
    }
}

#[test]
fn less_than_a_whole_write_waits_for_more_but_not_for_ever() {
    let mut writer = writer(1);
    writer.produced.next = 31.into();
    assert_eq!(writer.until(300, |writer| writer.order.val().valid), Some(256));
}

#[test]
fn writes_stop_short_of_what_the_host_has_not_freed() {
    let mut writer = writer(2);
    assert_eq!(produce(&mut writer, 4096).len() as u32, RING_OCTETS / 512 - 1);
    assert!(writer.ring_full.val());
    write_register!(writer.write, reg::UL_HEAD, 1024);
    assert_eq!(produce(&mut writer, 4096).len(), 2);
}

#[test]
fn a_status_goes_ahead_of_data_and_nothing_goes_while_halted() {
    let mut writer = writer(1);
    (writer.halt.next, writer.status_wanted.next) = (true, true);
    writer.status_line.next = 77.into();
    assert_eq!(produce(&mut writer, 64), []);
    writer.halt.next = false;
    assert!(writer.look().status_ordered.val());
    writer.run(1);
    let order = writer.order.val();
    assert!(order.valid && order.status && order.line == 77 && order.lines == 1, "{order:?}");
    assert_eq!(writer.written.val(), 0);
}

#[test]
fn neither_a_status_nor_a_write_that_repeats_a_line_has_relaxed_ordering() {
    let mut writer = writer(1);
    (writer.relaxed.next, writer.flush.next) = (true, true);
    for (produced, relaxed) in [(3, true), (16, false), (20, true)] {
        assert!(matches!(produce(&mut writer, produced)[..], [order] if order.relaxed == relaxed));
    }
    pulse!(writer.status_wanted);
    assert!(writer.order.val().status && !writer.order.val().relaxed);
}

#[test]
fn the_ring_has_ample_room_with_more_than_64_kib_free() {
    let mut writer = writer(2);
    writer.reset.next = true;
    write_register!(writer.write, reg::UL_MASK, (128 << 10) - 1);
    writer.reset.next = false;
    for (produced, is_ample) in [(8192 - 64, true), (8192, false)] {
        produce(&mut writer, produced);
        assert_eq!(writer.has_ample_room.val(), is_ample);
    }
}
