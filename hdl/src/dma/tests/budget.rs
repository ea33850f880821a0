use ueloop_abi::reg;

use crate::bench::{Bench, pulse, write_register};
use crate::dma::Budget;

/// How many more reads of 512 octets are allowed.
fn reads_allowed(budget: &mut Budget) -> usize {
    budget.lines.next = 8.into();
    let issue = |_: &usize| {
        budget.run(1);
        budget.issued.next = budget.allows.val();
        budget.run(1);
        std::mem::take(&mut budget.issued.next)
    };
    (0..100).take_while(issue).count()
}

#[test]
fn the_budget_is_what_was_written_if_that_is_possible_and_else_16_kib() {
    for (written, kib) in [(1, 1), (24, 24), (32, 32), (0, 16), (33, 16), (0x8000_0020, 16)] {
        let mut budget = Budget::default();
        pulse!(budget.reset);
        write_register!(budget.write, reg::READ_BUDGET, written);
        assert_eq!(reads_allowed(&mut budget), 2 * kib, "{written}");
        pulse!(budget.reset);
        assert_eq!(reads_allowed(&mut budget), 32, "after a reset");
    }
}

#[test]
fn lines_that_arrive_make_room_for_as_many() {
    let mut budget = Budget::default();
    pulse!(budget.reset);
    reads_allowed(&mut budget);
    for (lines, reads) in [(7, 0), (1, 1), (24, 3)] {
        (0..lines).for_each(|_| pulse!(budget.arrived));
        assert_eq!(reads_allowed(&mut budget), reads);
    }
}
