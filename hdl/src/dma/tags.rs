//! Tracks the reads in flight, and puts their completions in order.

use super::link::CompletionLine;
use crate::base::prelude::*;
use crate::stream::LineWrite;

/// The hard IP's completion buffer has 256 headers, and a host may spend one on every line. That
/// many lines take 20 of its 28 KiB.
const BUFFER_LINES: usize = 256;

constants! {
    /// Leaves room for the largest read.
    BUDGET = BUFFER_LINES - 8;
}

/// The store positions that a read covers, and how many lines that takes.
#[bundle]
pub(crate) struct Extent {
    pub start: Word<14>,
    pub end: Word<14>,
    pub lines: Word<4>,
}

/// A completion line beside what its tag's read leads us to expect.
#[bundle]
struct Claim {
    valid: bool,
    tag: Word<8>,
    page_line: Word<6>,
    remaining: Word<7>,
    expected_line: Word<10>,
    expected_remaining: Word<4>,
    lanes: Word<8>,
}

/// Hands out tags in turn, and takes them back in turn.
///
/// A line goes straight to its place in the store, by our own count of its tag's lines; what the
/// completion claims is only checked. `filled` moves when the oldest read is whole. The words of a
/// line outside the read are not written, since the host may still be filling them.
///
/// One line a cycle, with no back-pressure. `reset` must last 64 cycles, to clear the counts.
/// Latency: 2 cycles to `line`, 3 to `filled`.
#[circuit]
pub(crate) struct Tags {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    /// Use 64 tags and not 32. Taken in `reset`.
    pub wide: Input<bool>,
    /// Stop moving `filled`.
    pub halt: Input<bool>,
    pub tag_free: Output<bool>,
    pub within_budget: Output<bool>,
    pub tag: Output<Word<6>>,
    /// Allowed while `tag_free` and `within_budget`, but not in two cycles in a row.
    pub issued: Input<bool>,
    pub extent: Input<Extent>,
    pub completion: Input<CompletionLine>,
    pub line: Output<LineWrite>,
    pub filled: Output<Word<14>>,
    pub bad_completion: Output<bool>,
    pub idle: Output<bool>,
    extents: LutRam<Word<6>, Extent>,
    ends: LutRam<Word<6>, Word<14>>,
    received: LutRam<Word<6>, Word<3>>,
    tag_mask: Reg<Word<6>>,
    next_out: Reg<Word<7>>,
    next_back: Reg<Word<7>>,
    pending: Reg<Word<64>>,
    lines_due: Reg<Word<9>>,
    has_tag: Reg<bool>,
    has_budget: Reg<bool>,
    sweep: Reg<Word<6>>,
    claim: Reg<Claim>,
    claimed_data: Reg<Word<512>>,
    result: Reg<LineWrite>,
    in_order: Reg<Word<14>>,
    failed: Reg<bool>,
    read: Wire<Extent>,
    due: Wire<Word<4>>,
    lanes: Wire<Word<8>>,
    oldest: Wire<Word<6>>,
    claimed_tag: Wire<Word<6>>,
    accepted: Wire<bool>,
    opened: Wire<Word<64>>,
    closed: Wire<Word<64>>,
    change: Wire<Word<9>>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Tags {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, tag_mask, next_out, next_back, pending, lines_due, has_tag);
        dff_setup!(self, clock, has_budget, sweep, claim, claimed_data, result, in_order, failed);
        clock!(self, clock, extents, ends, received);
        self.tag.next = bits::<6>(self.next_out.q.val()) & self.tag_mask.q.val();
        self.tag_free.next = self.has_tag.q.val();
        self.within_budget.next = self.has_budget.q.val();
        self.line.next = self.result.q.val();
        self.filled.next = self.in_order.q.val();
        self.bad_completion.next = self.failed.q.val();
        self.idle.next = self.next_out.q.val() == self.next_back.q.val();
        self.has_tag.d.next = bits::<7>(self.next_out.q.val() - self.next_back.q.val())
            <= bits::<7>(self.tag_mask.q.val());
        self.has_budget.d.next = self.lines_due.q.val() <= k::BUDGET;

        self.extents.write.next = self.issued.val();
        self.extents.write_address.next = self.tag.val();
        self.extents.write_data.next = self.extent.val();
        self.ends.write.next = self.issued.val();
        self.ends.write_address.next = self.tag.val();
        self.ends.write_data.next = self.extent.val().end;
        self.opened.next = bits::<64>(self.issued.val()) << self.tag.val();
        self.change.next = 0.into();
        if self.issued.val() {
            self.next_out.d.next = self.next_out.q.val() + 1;
            self.change.next = bits::<9>(self.extent.val().lines);
        }

        self.extents.read_address.next = bits::<6>(self.completion.val().tag);
        self.received.read_address.next = bits::<6>(self.completion.val().tag);
        self.read.next = self.extents.read_data.val();
        self.due.next = self.read.val().lines - bits::<4>(self.received.read_data.val());
        self.received.write.next = self.completion.val().valid;
        self.received.write_address.next = bits::<6>(self.completion.val().tag);
        self.received.write_data.next = self.received.read_data.val() + 1;
        self.lanes.next = 255.into();
        if self.received.read_data.val() == 0 {
            self.lanes.next = bits::<8>(255) << bits::<3>(self.read.val().start);
        }
        if self.due.val() == 1 {
            self.received.write_data.next = 0.into();
            self.lanes.next = self.lanes.val()
                & (bits::<8>(255) >> bits::<3>(bits::<14>(0) - self.read.val().end));
        }
        self.claimed_data.d.next = self.completion.val().data;
        self.claim.d.next.valid = self.completion.val().valid;
        self.claim.d.next.tag = self.completion.val().tag;
        self.claim.d.next.page_line = self.completion.val().page_line;
        self.claim.d.next.remaining = self.completion.val().remaining;
        self.claim.d.next.expected_line =
            bits::<10>(self.read.val().start >> 3) + bits::<10>(self.received.read_data.val());
        self.claim.d.next.expected_remaining = self.due.val();
        self.claim.d.next.lanes = self.lanes.val();

        self.claimed_tag.next = bits::<6>(self.claim.q.val().tag);
        self.accepted.next = self.claim.q.val().valid
            && self.claim.q.val().tag < 64
            && self.pending.q.val().get_bit(self.claimed_tag.val().index())
            && self.claim.q.val().page_line == bits::<6>(self.claim.q.val().expected_line)
            && self.claim.q.val().remaining == bits::<7>(self.claim.q.val().expected_remaining);
        self.result.d.next.data = self.claimed_data.q.val();
        self.result.d.next.line = self.claim.q.val().expected_line.into();
        self.result.d.next.lanes = 0.into();
        if self.accepted.val() {
            self.result.d.next.lanes = self.claim.q.val().lanes;
        } else if self.claim.q.val().valid {
            self.failed.d.next = true;
        }
        // A line that is not accepted halts the card, so the accounts need not wait for that.
        self.closed.next =
            bits::<64>(self.claim.q.val().valid && self.claim.q.val().expected_remaining == 1)
                << self.claimed_tag.val();
        self.pending.d.next = (self.pending.q.val() & !self.closed.val()) | self.opened.val();
        self.lines_due.d.next =
            self.lines_due.q.val() + self.change.val() - bits::<9>(self.claim.q.val().valid);

        self.oldest.next = bits::<6>(self.next_back.q.val()) & self.tag_mask.q.val();
        self.ends.read_address.next = self.oldest.val();
        if !self.idle.val()
            && !self.pending.q.val().get_bit(self.oldest.val().index())
            && !self.failed.q.val()
            && !self.halt.val()
        {
            self.next_back.d.next = self.next_back.q.val() + 1;
            self.in_order.d.next = self.ends.read_data.val();
        }

        if self.reset.val() {
            self.tag_mask.d.next = (bits::<6>(self.wide.val()) << 5) | 31;
            self.next_out.d.next = 0.into();
            self.next_back.d.next = 0.into();
            self.pending.d.next = 0.into();
            self.lines_due.d.next = 0.into();
            self.in_order.d.next = 0.into();
            self.failed.d.next = false;
            self.claim.d.next.valid = false;
            self.sweep.d.next = self.sweep.q.val() + 1;
            self.received.write.next = true;
            self.received.write_address.next = self.sweep.q.val();
            self.received.write_data.next = 0.into();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::schedule::clock_cycle;

    /// The older read saw the newer one's words before the host had filled them.
    #[test]
    fn reads_that_share_a_line_write_only_their_own_words() {
        let mut tags = Tags::default();
        let run = |tags: &mut Tags, cycles| (0..cycles).for_each(|_| clock_cycle(tags));
        tags.reset.next = true;
        run(&mut tags, 64);
        tags.reset.next = false;
        for (start, end) in [(0, 3), (3, 7)] {
            tags.extent.next = Extent { start: start.into(), end: end.into(), lines: 1.into() };
            tags.issued.next = true;
            run(&mut tags, 1);
            tags.issued.next = false;
            run(&mut tags, 1);
        }
        for (tag, lanes, filled) in [(1, 0b0111_1000, 0), (0, 0b0000_0111, 7)] {
            let line = CompletionLine { remaining: 1.into(), ..CompletionLine::default() };
            tags.completion.next = CompletionLine { valid: true, tag: tag.into(), ..line };
            run(&mut tags, 1);
            tags.completion.next.valid = false;
            run(&mut tags, 1);
            assert_eq!(tags.line.val().lanes, lanes);
            run(&mut tags, 2);
            assert_eq!(tags.filled.val(), filled);
        }
    }
}
