//! What the host can read of the loop.

use ueloop_abi::{MAX_UES, reg, table};

use super::counters::Count;
use super::sweep::Ending;
use crate::base::prelude::*;
use crate::stream::DelayCount;

const ENDED_WORDS: usize = MAX_UES / REGISTER_BITS;

constants! {
    COUNTERS = reg::COUNTERS;
    COUNTERS_MASK = table_mask(table::COUNTERS);
    COUNTER_HIGH = reg::COUNTER_HIGH;
    UL_PRODUCED = reg::UL_PRODUCED;
    DELAYS_ENDED = reg::DELAYS_ENDED;
    DELAYS_ENDED_MASK = table_mask(ENDED_WORDS);
}

type EndedWord = Word<{ index_bits(ENDED_WORDS) }>;
slices!(Ue { place: Word<{ index_bits(REGISTER_BITS) }>, register: EndedWord });
slices!(Count { low: RegisterValue, high: Word<{ Count::BITS - REGISTER_BITS }> });

/// The uplink ring's position.
type RingWords = InWords<{ REGISTER_BITS - WORD_SHIFT }>;

/// Gives the register at `address` as `data`, or 0 if the loop has none there. Latency: 1 cycle,
/// and 2 for the delays.
#[circuit]
pub(super) struct Readout {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub many: Input<bool>,
    pub address: Input<RegisterAddress>,
    pub data: Output<RegisterValue>,
    pub counter: Input<Count>,
    pub produced: Input<Position>,
    pub ending: Input<Ending>,
    pub delays_ended: Output<DelayCount>,
    last_produced: Reg<Position>,
    more: Reg<Position>,
    all_produced: Reg<RingWords>,
    ended: [LutRam<EndedWord, bool>; REGISTER_BITS],
    ended_word: Reg<RegisterValue>,
    endings: Reg<DelayCount>,
    result: Reg<RegisterValue>,
    bits: Wire<RegisterValue>,
    ue: Wire<Ue>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Readout {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, last_produced, more, all_produced, ended_word, endings, result);
        self.data.next = self.result.q.val();
        self.delays_ended.next = self.endings.q.val();
        self.last_produced.d.next = self.produced.val();
        self.more.d.next = self.produced.val() - self.last_produced.q.val();
        self.all_produced.d.next =
            self.all_produced.q.val() + bit_cast::<RingWords>(self.more.q.val());

        self.ue.next = self.ending.val().ue;
        self.bits.next = 0.into();
        for i in 0..REGISTER_BITS {
            self.ended[i].clock.next = self.clock.val();
            self.ended[i].write.next = (self.ending.val().has_ended || self.ending.val().was_set)
                && self.ue.val().place() == i;
            self.ended[i].write_address.next = self.ue.val().register();
            self.ended[i].write_data.next = self.ending.val().has_ended;
            self.ended[i].read_address.next =
                bit_cast::<EndedWord>(self.address.val() >> REGISTER_SHIFT);
            if self.ended[i].read_data.val() {
                self.bits.next = self.bits.val() | (bit_cast::<RegisterValue>(1) << i);
            }
        }
        self.ended_word.d.next = self.bits.val();
        if self.ending.val().has_ended && self.many.val() {
            self.endings.d.next = self.endings.q.val() + 1;
        }

        self.result.d.next = 0.into();
        if (self.address.val() & k::COUNTERS_MASK) == k::COUNTERS {
            self.result.d.next = self.counter.val().low();
        } else if self.many.val() {
            if self.address.val() == k::COUNTER_HIGH {
                self.result.d.next = bit_cast::<RegisterValue>(self.counter.val().high());
            } else if self.address.val() == k::UL_PRODUCED {
                self.result.d.next =
                    bit_cast::<RegisterValue>(self.all_produced.q.val()) << WORD_SHIFT;
            } else if (self.address.val() & k::DELAYS_ENDED_MASK) == k::DELAYS_ENDED {
                self.result.d.next = self.ended_word.q.val();
            }
        }

        if self.reset.val() {
            self.all_produced.d.next = 0.into();
            self.endings.d.next = 0.into();
        }
    }
}
