//! Cuts a ring into requests.

use super::link::{LARGEST_LINES, RequestLines, SizeCode};
use super::ring::RingPosition;
use crate::base::prelude::*;

pub(super) const LARGEST_WORDS: usize = LARGEST_LINES * LANES;

constants! {
    LARGEST = LARGEST_WORDS;
    LARGEST_SHIFT = index_bits(LARGEST_WORDS);
    LAST_LANE = LANES - 1;
    /// The last word of a request of so many octets.
    LAST_OF_128 = 128 / WORD_OCTETS - 1;
    LAST_OF_256 = 256 / WORD_OCTETS - 1;
    LAST_OF_LARGEST = LARGEST_WORDS - 1;
}

/// The part of a ring that a request is for. Its lines may hold more.
pub(super) type RequestWords = InWords<{ index_bits(LARGEST_WORDS + 1) }>;

/// How much of a ring the next request may cover: up to what is `available`, and to the next
/// multiple of the `largest` request, which also keeps it within a page. Latency: 2 cycles.
#[circuit]
pub(super) struct Cut {
    pub clock: Input<Clock>,
    pub position: Input<RingPosition>,
    /// `position` changes at the end of this cycle.
    pub moves: Input<bool>,
    pub available: Input<RingPosition>,
    /// More than 512 octets is not used.
    pub largest: Input<SizeCode>,
    /// The outputs have followed `position`, and the request is not empty.
    pub ready: Output<bool>,
    pub words: Output<RequestWords>,
    pub lines: Output<RequestLines>,
    /// It reaches that multiple.
    pub whole: Output<bool>,
    has_moved: Reg<bool>,
    steady: Reg<bool>,
    to_boundary: Reg<RequestWords>,
    ready_words: Reg<RequestWords>,
    cut_words: Reg<RequestWords>,
    reaches: Reg<bool>,
    last_word: Wire<RequestWords>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Cut {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, has_moved, steady, to_boundary, ready_words, cut_words, reaches);
        self.has_moved.d.next = self.moves.val();
        self.steady.d.next = !self.moves.val() && !self.has_moved.q.val();
        self.ready.next = self.steady.q.val() && self.cut_words.q.val().any();
        self.words.next = self.cut_words.q.val();
        self.whole.next = self.reaches.q.val();
        self.lines.next = bit_cast::<RequestLines>(
            (self.cut_words.q.val()
                + bit_cast::<RequestWords>(self.position.val().lane())
                + k::LAST_LANE)
                >> LANE_SHIFT,
        );

        match self.largest.val().index() {
            0 => self.last_word.next = k::LAST_OF_128.into(),
            1 => self.last_word.next = k::LAST_OF_256.into(),
            _ => self.last_word.next = k::LAST_OF_LARGEST.into(),
        }
        self.to_boundary.d.next =
            (!bit_cast::<RequestWords>(self.position.val()) & self.last_word.val()) + 1;
        self.ready_words.d.next = bit_cast::<RequestWords>(self.available.val());
        if (self.available.val() >> k::LARGEST_SHIFT).any() {
            self.ready_words.d.next = k::LARGEST.into();
        }

        self.reaches.d.next = self.ready_words.q.val() >= self.to_boundary.q.val();
        self.cut_words.d.next = self.ready_words.q.val();
        if self.ready_words.q.val() >= self.to_boundary.q.val() {
            self.cut_words.d.next = self.to_boundary.q.val();
        }
    }
}
