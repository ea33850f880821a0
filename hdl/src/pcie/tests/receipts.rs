use crate::base::prelude::*;
use crate::bench::{Bench, pulse};
use crate::dma::link::Receipt;
use crate::pcie::Receipts;

const READ: usize = 0;
const DATA: usize = 1;
const STATUS: usize = 32;

/// The hard IP returns two numbers in one cycle. Gives the status that has left by them, if any.
fn hand_back(receipts: &mut Receipts, first: usize, second: usize) -> Option<usize> {
    (receipts.first.next, receipts.second.next) = (bit_cast(first), bit_cast(second));
    receipts.second_valid.next = true;
    pulse!(receipts.first_valid);
    receipts.second_valid.next = false;
    let left = receipts.until(3, |receipts| receipts.status.val().status);
    let Receipt { serial, .. } = receipts.status.val();
    receipts.run(2);
    left.map(|_| serial.index())
}

#[test]
fn all_have_left_once_every_write_has_its_receipt() {
    let mut receipts = Receipts::default();
    for _ in 0..3 {
        pulse!(receipts.write_sent);
        assert!(!receipts.all_left.val());
    }
    for (first, second, all_left) in
        [(READ, READ, false), (DATA, STATUS, false), (READ, DATA, true)]
    {
        hand_back(&mut receipts, first, second);
        assert_eq!(receipts.all_left.val(), all_left);
    }
}

#[test]
fn the_later_of_two_statuses_is_told() {
    for (first, second, serial) in
        [(STATUS + 3, STATUS + 4, Some(4)), (STATUS + 3, DATA, Some(3)), (DATA, READ, None)]
    {
        assert_eq!(hand_back(&mut Receipts::default(), first, second), serial);
    }
}

#[test]
fn writes_that_were_dropped_are_forgotten_and_late_receipts_do_no_harm() {
    let mut receipts = Receipts::default();
    pulse!(receipts.write_sent);
    pulse!(receipts.forget);
    assert!(receipts.all_left.val());
    hand_back(&mut receipts, DATA, DATA);
    assert!(receipts.all_left.val());
}
