use ueloop_abi::reg;

use super::{BASE, RING_LINES, RING_OCTETS};
use crate::base::prelude::*;
use crate::bench::{Bench, write_register};
use crate::dma::link::ReadRequest;
use crate::dma::reader::Reader;

fn reader(ring_octets: u32, max_read: u32) -> Reader {
    let mut reader = Reader::default();
    reader.reset.next = true;
    write_register!(reader.write, reg::DL_BASE, BASE as u32);
    write_register!(reader.write, reg::DL_BASE + 4, (BASE >> 32) as u32);
    write_register!(reader.write, reg::DL_MASK, ring_octets - 1);
    reader.reset.next = false;
    reader.max_read.next = max_read.into();
    reader.may_issue.next = true;
    reader
}

/// Rings the doorbell, and takes requests until no more come.
fn post(reader: &mut Reader, tail: u32) -> Vec<ReadRequest> {
    write_register!(reader.write, reg::DL_TAIL, tail);
    let mut requests = Vec::new();
    while reader.until(10, |reader| reader.request.val().valid).is_some() {
        requests.push(reader.request.val());
        reader.taken.next = true;
        reader.run(1);
        reader.taken.next = false;
    }
    requests
}

#[test]
fn requests_cover_what_is_posted_and_cross_no_multiple_of_their_size() {
    let mut rng = fastrand::Rng::with_seed(1);
    for max_read in 0..6 {
        let largest = 2 << max_read.min(2);
        let (mut reader, mut tail) = (reader(RING_OCTETS, max_read), 0);
        for _ in 0..60 {
            let head = u64::from(tail);
            tail += 8 * rng.u32(1..300);
            let mut lines = Vec::new();
            for request in post(&mut reader, tail) {
                let (first, count) = (request.line.to_u64(), request.lines.to_u64());
                assert!(count > 0 && first % largest + count <= largest, "{request:?}");
                lines.extend(first..first + count);
            }
            let due = head / 64..u64::from(tail).div_ceil(64);
            assert!(lines.into_iter().eq(due.map(|line| BASE / 64 + line % RING_LINES)));
            reader.store_done.next = (tail / 8).into();
            reader.run(1);
            assert_eq!(reader.done.val(), tail as usize / 8);
        }
    }
}

#[test]
fn reads_stop_when_the_store_is_full() {
    let mut reader = reader(1 << 20, 2);
    assert_eq!(post(&mut reader, 1 << 19).len(), STORE_WORDS / 64);
    assert!(reader.store_full.val());
    reader.store_done.next = 128.into();
    assert_eq!(post(&mut reader, 1 << 19).len(), 2);
}

#[test]
fn nothing_is_read_while_halted_or_without_a_tag() {
    for (halt, may_issue) in [(true, true), (false, false)] {
        let mut reader = reader(RING_OCTETS, 2);
        (reader.halt.next, reader.may_issue.next) = (halt, may_issue);
        assert_eq!(post(&mut reader, 64), []);
        assert!(reader.wants_more.val());
    }
}

#[test]
fn a_tail_more_than_a_ring_ahead_is_a_fault() {
    for (tail, is_bad) in [(RING_OCTETS, false), (RING_OCTETS + 8, true), (!7, true)] {
        let mut reader = reader(RING_OCTETS, 2);
        assert_eq!(post(&mut reader, tail).is_empty(), is_bad);
        assert_eq!(reader.bad_tail.val(), is_bad);
    }
}

#[test]
fn a_running_ring_cannot_be_moved_or_grown() {
    let mut reader = reader(RING_OCTETS, 2);
    for register in [reg::DL_BASE, reg::DL_BASE + 4, reg::DL_MASK] {
        write_register!(reader.write, register, !0);
    }
    post(&mut reader, RING_OCTETS);
    assert_eq!(post(&mut reader, RING_OCTETS + 8)[0].line.to_u64(), BASE / 64);
}

#[test]
fn it_is_far_behind_with_64_kib_left_to_ask_for() {
    for (tail, far_behind) in [((128 << 10) - 8, false), (128 << 10, true)] {
        let mut reader = reader(1 << 20, 2);
        post(&mut reader, tail);
        assert_eq!(reader.far_behind.val(), far_behind);
    }
}
