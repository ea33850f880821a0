//! Keeps the reads in flight within what the host allows.

use ueloop_abi::{DEFAULT_READ_BUDGET_KIB, MAX_READ_BUDGET_KIB, reg};

use super::link::{LARGEST_LINES, RequestLines};
use crate::base::prelude::*;
use crate::stream::RegisterWrite;

const KIB_LINES: usize = 1024 / LINE_OCTETS;

constants! {
    READ_BUDGET = reg::READ_BUDGET;
    MOST_KIB = MAX_READ_BUDGET_KIB;
    KIB_SHIFT = index_bits(KIB_LINES);
    LARGEST = LARGEST_LINES;
    DEFAULT_THRESHOLD = DEFAULT_READ_BUDGET_KIB as usize * KIB_LINES - LARGEST_LINES;
}

type LinesInFlight = InLines<{ index_bits(k::MOST_KIB * KIB_LINES + 1) }>;

/// Counts the lines that are asked for and have not `arrived`, and `allows` a read while the
/// largest would stay within the budget. Latency: 2 cycles.
#[circuit]
pub(crate) struct Budget {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    pub allows: Output<bool>,
    /// Not in two cycles in a row.
    pub issued: Input<bool>,
    pub lines: Input<RequestLines>,
    pub arrived: Input<bool>,
    threshold: Reg<LinesInFlight>,
    lines_due: Reg<LinesInFlight>,
    has_room: Reg<bool>,
    asked: Wire<LinesInFlight>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Budget {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, threshold, lines_due, has_room);
        self.allows.next = self.has_room.q.val();
        self.has_room.d.next = self.lines_due.q.val() <= self.threshold.q.val();
        self.asked.next = 0.into();
        if self.issued.val() {
            self.asked.next = bit_cast::<LinesInFlight>(self.lines.val());
        }
        self.lines_due.d.next = self.lines_due.q.val() + self.asked.val()
            - bit_cast::<LinesInFlight>(self.arrived.val());

        if self.write.val().valid
            && self.write.val().address == k::READ_BUDGET
            && self.write.val().data.any()
            && self.write.val().data <= k::MOST_KIB
        {
            self.threshold.d.next =
                (bit_cast::<LinesInFlight>(self.write.val().data) << k::KIB_SHIFT) - k::LARGEST;
        }
        if self.reset.val() {
            self.threshold.d.next = k::DEFAULT_THRESHOLD.into();
            self.lines_due.d.next = 0.into();
        }
    }
}
