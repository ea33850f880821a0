use std::collections::VecDeque;

use crate::base::prelude::*;
use crate::bench::{Bench, numbered_line};
use crate::dma::fetch::Fetch;
use crate::dma::link::{Receipt, WriteLine};
use crate::dma::writer::Order;
use crate::stream::UPLINK_READ_CYCLES;

/// An order for whole lines, which have the same numbers in the store as on the bus.
fn order(line: usize, lines: usize, pair: bool) -> Order {
    let (start, end) = ((LANES * line).into(), (LANES * (line + lines)).into());
    let (line, lines) = (line.into(), lines.into());
    Order { valid: true, pair, line, lines, start, end, ..Order::default() }
}

/// Gives the orders as fast as they are taken. Returns what comes out, from the first line to the last.
fn fetched(fetch: &mut Fetch, orders: &[Order]) -> Vec<WriteLine> {
    let mut orders: VecDeque<_> = orders.iter().copied().collect();
    let mut store = VecDeque::from([Line::default(); UPLINK_READ_CYCLES]);
    let mut given = Vec::new();
    for _ in 0..40 {
        fetch.order.next = orders.front().copied().unwrap_or_default();
        fetch.uplink.next = store.pop_front().unwrap();
        orders.pop_front_if(|_| fetch.look().take.val());
        let line = fetch.read.val().then(|| numbered_line(fetch.read_line.val().index()));
        store.push_back(line.unwrap_or_default());
        given.push(fetch.line.val());
        assert!(!(fetch.line.val().valid && fetch.idle.val()));
        fetch.run(1);
    }
    given.truncate(given.iter().rposition(|line| line.valid).map_or(0, |last| last + 1));
    given.into_iter().skip_while(|line| !line.valid).collect()
}

fn with_room() -> Fetch {
    let mut fetch = Fetch::default();
    fetch.room.next = true;
    fetch
}

/// Checks that these are the lines of the given writes, with no gap.
fn assert_writes(given: &[WriteLine], writes: &[(usize, usize)]) {
    let due = writes.iter().flat_map(|&(line, lines)| {
        (0..lines).map(move |index| WriteLine {
            data: numbered_line(line + index),
            valid: true,
            first: index == 0,
            last: index == lines - 1,
            line: line.into(),
            lines: lines.into(),
            receipt: Receipt { serial: 1.into(), status: false },
            ..WriteLine::default()
        })
    });
    assert_eq!(given, due.collect::<Vec<_>>());
}

#[test]
fn a_write_has_no_gap_and_one_free_cycle_follows_it() {
    let mut fetch = with_room();
    let given = fetched(&mut fetch, &[order(8, 8, false), order(16, 1, false)]);
    assert_writes(&given[..8], &[(8, 8)]);
    assert!(!given[8].valid);
    assert_writes(&given[9..], &[(16, 1)]);
    assert!(fetch.idle.val() && fetch.freed.val() == 17 * LANES);
}

#[test]
fn a_pair_is_cut_at_its_middle() {
    for (line, lines, writes) in [
        (4, 4, &[(4, 2), (6, 2)][..]),
        (4, 3, &[(4, 2), (6, 1)]),
        (5, 3, &[(5, 1), (6, 2)]),
        (4, 2, &[(4, 2)]),
        (6, 2, &[(6, 2)]),
        (7, 1, &[(7, 1)]),
    ] {
        let mut fetch = with_room();
        assert_writes(&fetched(&mut fetch, &[order(line, lines, true)]), writes);
        assert_eq!(fetch.freed.val(), (line + lines) * LANES);
    }
}

#[test]
fn a_status_carries_its_number_and_frees_nothing() {
    let mut fetch = with_room();
    (fetch.status.next, fetch.status_serial.next) = (numbered_line(999), 0.into());
    let given = fetched(&mut fetch, &[Order { status: true, ..order(5, 1, false) }]);
    let receipt = Receipt { serial: 0.into(), status: true };
    assert!(
        matches!(given[..], [line] if line.data == numbered_line(999) && line.receipt == receipt)
    );
    assert_eq!(fetch.freed.val(), 0);
}

#[test]
fn no_order_is_taken_without_room() {
    assert_eq!(fetched(&mut Fetch::default(), &[order(0, 1, false)]), []);
}
