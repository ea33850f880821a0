//! The registers that place a ring in host memory.

use ueloop_abi::{MIN_RING_OCTETS, reg};

use crate::base::prelude::*;
use crate::stream::RegisterWrite;

constants! {
    HIGH = 4;
    MASK = reg::DL_MASK - reg::DL_BASE;
    POINTER = reg::DL_TAIL - reg::DL_BASE;
    SMALLEST_MASK = MIN_RING_OCTETS / 64 - 1;
}

const _: () = assert!(reg::UL_MASK - reg::UL_BASE == k::MASK as u32);
const _: () = assert!(reg::UL_HEAD - reg::UL_BASE == k::POINTER as u32);

/// Holds a ring's base, mask and host pointer, which lie at `registers` and after.
///
/// Base and mask can change only in `reset`, and an address is their OR with a position, so no
/// later register write can send a request outside the ring. `bus_line` follows within the cycle.
#[circuit]
pub(super) struct Ring {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    pub registers: Input<Word<16>>,
    pub position: Input<Word<29>>,
    pub bus_line: Output<Word<58>>,
    /// The ring's size in words, minus one.
    pub last_word: Output<Word<29>>,
    /// The downlink's tail or the uplink's head.
    pub host: Output<Word<29>>,
    base_low: Reg<Word<26>>,
    base_high: Reg<Word<32>>,
    mask: Reg<Word<24>>,
    pointer: Reg<Word<29>>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Ring {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, base_low, base_high, mask, pointer);
        self.bus_line.next = (bits::<58>(self.base_high.q.val()) << 26)
            | bits::<58>(self.base_low.q.val())
            | bits::<58>(self.position.val().get_bits::<24>(3) & self.mask.q.val());
        self.last_word.next = (bits::<29>(self.mask.q.val()) << 3) | 7;
        self.host.next = self.pointer.q.val();

        if self.write.val().valid
            && (self.write.val().address & !bits::<16>(15)) == self.registers.val()
        {
            if (self.write.val().address & 15) == k::POINTER {
                self.pointer.d.next = bits::<29>(self.write.val().data >> 3);
            } else if self.reset.val() {
                match (self.write.val().address & 15).index() {
                    k::HIGH => self.base_high.d.next = self.write.val().data,
                    k::MASK => {
                        self.mask.d.next = bits::<24>(self.write.val().data >> 6) | k::SMALLEST_MASK
                    }
                    // A page boundary of the bus must be one of the ring too.
                    _ => self.base_low.d.next = bits::<26>(self.write.val().data >> 12) << 6,
                }
            }
        }
        if self.reset.val() {
            self.pointer.d.next = 0.into();
        }
    }
}

/// How much of a ring the next request may cover: up to what is `available`, and to the next
/// multiple of the largest request, which also keeps it within a 4 KiB page. Latency: 2 cycles.
#[circuit]
pub(super) struct Cut {
    pub clock: Input<Clock>,
    pub position: Input<Word<29>>,
    pub available: Input<Word<29>>,
    /// As in the PCIe capability: 128 octets times this power of two. More than 512 is not used.
    pub largest: Input<Word<3>>,
    pub words: Output<Word<7>>,
    pub lines: Output<Word<4>>,
    /// It reaches that multiple.
    pub whole: Output<bool>,
    to_boundary: Reg<Word<7>>,
    ready_words: Reg<Word<7>>,
    cut_words: Reg<Word<7>>,
    reaches: Reg<bool>,
}

#[scheduled]
impl Logic for Cut {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, to_boundary, ready_words, cut_words, reaches);
        self.words.next = self.cut_words.q.val();
        self.whole.next = self.reaches.q.val();
        self.lines.next =
            bits::<4>((self.cut_words.q.val() + bits::<7>(self.position.val() & 7) + 7) >> 3);

        match self.largest.val().index() {
            0 => self.to_boundary.d.next = bits::<7>(16) - bits::<7>(self.position.val() & 15),
            1 => self.to_boundary.d.next = bits::<7>(32) - bits::<7>(self.position.val() & 31),
            _ => self.to_boundary.d.next = bits::<7>(64) - bits::<7>(self.position.val() & 63),
        }
        self.ready_words.d.next = bits::<7>(self.available.val());
        if self.available.val().get_bits::<23>(6).any() {
            self.ready_words.d.next = 64.into();
        }

        self.reaches.d.next = self.ready_words.q.val() >= self.to_boundary.q.val();
        self.cut_words.d.next = self.ready_words.q.val();
        if self.ready_words.q.val() >= self.to_boundary.q.val() {
            self.cut_words.d.next = self.to_boundary.q.val();
        }
    }
}
