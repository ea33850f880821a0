//! Works out where each record ends while it is being stored.

use super::record::{RECORD_OVERHEAD, RecordHeader};
use crate::base::prelude::*;
use crate::stream::LineWrite;

constants! {
    OVERHEAD = RECORD_OVERHEAD;
    HOP_BITS = Hop::BITS;
}

/// A word of the store. No record is long enough for the lap to matter.
#[bundle]
pub(super) struct Place {
    pub lane: Lane,
    pub line: StoreLine,
}

/// Where the next header is, if a word is a header, a command or a descriptor.
#[bundle]
pub(super) struct Hop {
    pub target: Place,
    /// That is in another line, and in the very next one.
    pub leaves: bool,
    pub adjacent: bool,
    /// Makes the width a power of two.
    spare: bool,
}

/// A [`Hop`] for each word of a line.
pub(super) type LineHops = Word<{ LANES * Hop::BITS }>;

/// Where an SDU ends, from the start of its header's line.
type End = InOctets<{ Length::BITS + 1 }>;
type Distance = InWords<{ End::BITS - WORD_SHIFT }>;
slices!(Distance { lane: Lane, lines: InLines<{ Distance::BITS - LANE_SHIFT }> });

/// Takes every word that is written for a header, and keeps its hop. That leaves no addition in the
/// loop that steps from header to header, and no line of data that must wait for it.
///
/// A line can be `read` 2 cycles after its write. Its hops are `found` 1 cycle later, and are held.
#[circuit]
pub(super) struct Hops {
    pub clock: Input<Clock>,
    pub write: Input<LineWrite>,
    pub read: Input<bool>,
    pub line: Input<StoreLine>,
    pub found: Output<LineHops>,
    written_lanes: Reg<Lanes>,
    written_line: Reg<StoreLine>,
    distances: [Reg<Distance>; LANES],
    memories: [BlockRam<StoreLine, Hop>; LANES],
    data: Wire<Line>,
    header: Wire<RecordHeader>,
    sdu_end: Wire<End>,
    distance: Wire<Distance>,
    target: Wire<Place>,
    hop: Wire<Hop>,
    hop_read: Wire<Word<{ Hop::BITS }>>,
    hops_read: Wire<LineHops>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Hops {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, written_lanes, written_line);
        self.written_lanes.d.next = self.write.val().lanes;
        self.written_line.d.next = self.write.val().line;
        self.data.next = self.write.val().data;
        self.hops_read.next = LineHops::default();
        for i in 0..8 {
            self.header.next = self.data.val().get_bits::<WORD_BITS>(WORD_BITS * i).into();
            self.sdu_end.next = bit_cast::<End>(bit_cast::<Length>(self.header.val().length))
                + (WORD_OCTETS * i + k::OVERHEAD);
            self.distances[i].clock.next = self.clock.val();
            if self.header.val().short {
                self.distances[i].d.next = (i + 1).into();
            } else {
                self.distances[i].d.next = bit_cast::<Distance>(self.sdu_end.val() >> WORD_SHIFT);
            }

            self.distance.next = self.distances[i].q.val();
            self.target.next.lane = self.distance.val().lane();
            self.target.next.line =
                self.written_line.q.val() + bit_cast::<StoreLine>(self.distance.val().lines());
            self.hop.next = Hop::default();
            self.hop.next.target = self.target.val();
            self.hop.next.leaves = self.distance.val().lines().any();
            self.hop.next.adjacent = self.distance.val().lines() == 1;
            self.memories[i].clock.next = self.clock.val();
            self.memories[i].write.next = self.written_lanes.q.val().get_bit(i);
            self.memories[i].write_address.next = self.written_line.q.val();
            self.memories[i].write_data.next = self.hop.val();

            self.memories[i].read.next = self.read.val();
            self.memories[i].read_address.next = self.line.val();
            self.hop_read.next = self.memories[i].read_data.val().into();
            self.hops_read.next = self.hops_read.val()
                | (bit_cast::<LineHops>(self.hop_read.val()) << (k::HOP_BITS * i));
        }
        self.found.next = self.hops_read.val();
    }
}
