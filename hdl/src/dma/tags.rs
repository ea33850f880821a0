//! Tracks the reads in flight, and puts their completions in order.

use super::link::{
    CompletionLine, LARGEST_LINES, PacketLines, PacketTag, PageLine, RequestLines, TAGS, Tag,
};
use crate::base::prelude::*;
use crate::stream::LineWrite;

constants! {
    ALL_LANES = (1 << LANES) - 1;
    LAST_TAG = TAGS - 1;
    /// Without extended tags.
    LAST_NARROW_TAG = 31;
}

/// Counts twice round the tags, which tells all in flight from none.
type Turn = Word<{ Tag::BITS + 1 }>;
/// A bit for each tag.
type TagSet = Word<TAGS>;
/// The lines that have come of a read which is not yet whole.
type Received = InLines<{ index_bits(LARGEST_LINES) }>;

/// The store positions that a read covers, and how many lines that takes.
#[bundle]
pub(crate) struct Extent {
    pub start: Position,
    pub end: Position,
    pub lines: RequestLines,
    /// Where in its page of host memory it starts.
    pub page_line: PageLine,
}

/// A completion line beside what its tag's read leads us to expect.
#[bundle]
struct Claim {
    valid: bool,
    tag: PacketTag,
    page_line: PageLine,
    remaining: PacketLines,
    expected_line: StoreLine,
    expected_page_line: PageLine,
    expected_remaining: RequestLines,
    lanes: Lanes,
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
    pub tag: Output<Tag>,
    /// Allowed while `tag_free`, but not in two cycles in a row.
    pub issued: Input<bool>,
    pub extent: Input<Extent>,
    pub completion: Input<CompletionLine>,
    pub line: Output<LineWrite>,
    pub filled: Output<Position>,
    pub bad_completion: Output<bool>,
    pub idle: Output<bool>,
    extents: LutRam<Tag, Extent>,
    ends: LutRam<Tag, Position>,
    received: LutRam<Tag, Received>,
    tag_mask: Reg<Tag>,
    next_out: Reg<Turn>,
    next_back: Reg<Turn>,
    pending: Reg<TagSet>,
    has_tag: Reg<bool>,
    sweep: Reg<Tag>,
    claim: Reg<Claim>,
    claimed_data: Reg<Line>,
    result: Reg<LineWrite>,
    in_order: Reg<Position>,
    failed: Reg<bool>,
    read: Wire<Extent>,
    due: Wire<RequestLines>,
    lanes: Wire<Lanes>,
    oldest: Wire<Tag>,
    claimed_tag: Wire<Tag>,
    accepted: Wire<bool>,
    opened: Wire<TagSet>,
    closed: Wire<TagSet>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Tags {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, tag_mask, next_out, next_back, pending, has_tag);
        dff_setup!(self, clock, sweep, claim, claimed_data, result, in_order, failed);
        clock!(self, clock, extents, ends, received);
        self.tag.next = bit_cast::<Tag>(self.next_out.q.val()) & self.tag_mask.q.val();
        self.tag_free.next = self.has_tag.q.val();
        self.line.next = self.result.q.val();
        self.filled.next = self.in_order.q.val();
        self.bad_completion.next = self.failed.q.val();
        self.idle.next = self.next_out.q.val() == self.next_back.q.val();
        self.has_tag.d.next = bit_cast::<Turn>(self.next_out.q.val() - self.next_back.q.val())
            <= bit_cast::<Turn>(self.tag_mask.q.val());

        self.extents.write.next = self.issued.val();
        self.extents.write_address.next = self.tag.val();
        self.extents.write_data.next = self.extent.val();
        self.ends.write.next = self.issued.val();
        self.ends.write_address.next = self.tag.val();
        self.ends.write_data.next = self.extent.val().end;
        self.opened.next = bit_cast::<TagSet>(self.issued.val()) << self.tag.val();
        if self.issued.val() {
            self.next_out.d.next = self.next_out.q.val() + 1;
        }

        self.extents.read_address.next = bit_cast::<Tag>(self.completion.val().tag);
        self.received.read_address.next = bit_cast::<Tag>(self.completion.val().tag);
        self.read.next = self.extents.read_data.val();
        self.due.next =
            self.read.val().lines - bit_cast::<RequestLines>(self.received.read_data.val());
        self.received.write.next = self.completion.val().valid;
        self.received.write_address.next = bit_cast::<Tag>(self.completion.val().tag);
        self.received.write_data.next = self.received.read_data.val() + 1;
        self.lanes.next = k::ALL_LANES.into();
        if self.received.read_data.val() == 0 {
            self.lanes.next = bit_cast::<Lanes>(k::ALL_LANES) << self.read.val().start.lane();
        }
        if self.due.val() == 1 {
            self.received.write_data.next = 0.into();
            self.lanes.next = self.lanes.val()
                & (bit_cast::<Lanes>(k::ALL_LANES)
                    >> bit_cast::<Lane>(Lane::default() - self.read.val().end.lane()));
        }
        self.claimed_data.d.next = self.completion.val().data;
        self.claim.d.next.valid = self.completion.val().valid;
        self.claim.d.next.tag = self.completion.val().tag;
        self.claim.d.next.page_line = self.completion.val().page_line;
        self.claim.d.next.remaining = self.completion.val().remaining;
        self.claim.d.next.expected_line =
            self.read.val().start.line() + bit_cast::<StoreLine>(self.received.read_data.val());
        self.claim.d.next.expected_page_line =
            self.read.val().page_line + bit_cast::<PageLine>(self.received.read_data.val());
        self.claim.d.next.expected_remaining = self.due.val();
        self.claim.d.next.lanes = self.lanes.val();

        self.claimed_tag.next = bit_cast::<Tag>(self.claim.q.val().tag);
        self.accepted.next = self.claim.q.val().valid
            && self.claim.q.val().tag <= k::LAST_TAG
            && self.pending.q.val().get_bit(self.claimed_tag.val().index())
            && self.claim.q.val().page_line == self.claim.q.val().expected_page_line
            && self.claim.q.val().remaining
                == bit_cast::<PacketLines>(self.claim.q.val().expected_remaining);
        self.result.d.next.data = self.claimed_data.q.val();
        self.result.d.next.line = self.claim.q.val().expected_line;
        self.result.d.next.lanes = 0.into();
        if self.accepted.val() {
            self.result.d.next.lanes = self.claim.q.val().lanes;
        } else if self.claim.q.val().valid {
            self.failed.d.next = true;
        }
        // A line that is not accepted halts the card, so the accounts need not wait for that.
        self.closed.next = bit_cast::<TagSet>(
            self.claim.q.val().valid && self.claim.q.val().expected_remaining == 1,
        ) << self.claimed_tag.val();
        self.pending.d.next = (self.pending.q.val() & !self.closed.val()) | self.opened.val();

        self.oldest.next = bit_cast::<Tag>(self.next_back.q.val()) & self.tag_mask.q.val();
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
            self.tag_mask.d.next = k::LAST_NARROW_TAG.into();
            if self.wide.val() {
                self.tag_mask.d.next = k::LAST_TAG.into();
            }
            self.next_out.d.next = 0.into();
            self.next_back.d.next = 0.into();
            self.pending.d.next = 0.into();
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
