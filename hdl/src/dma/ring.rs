//! The registers that place a ring in host memory.

use ueloop_abi::{MAX_RING_OCTETS, MIN_RING_OCTETS, reg};

use super::base::Base;
use super::link::{BusLine, PAGE_LINES};
use crate::base::prelude::*;
use crate::stream::RegisterWrite;

constants! {
    MASK = reg::DL_MASK - reg::DL_BASE;
    POINTER = reg::DL_TAIL - reg::DL_BASE;
    SMALLEST_MASK = MIN_RING_OCTETS / LINE_OCTETS - 1;
    PAGE_SHIFT = index_bits(PAGE_LINES);
    LAST_LANE = LANES - 1;
}

const _: () = assert!(reg::UL_MASK == reg::UL_BASE | k::MASK as u32);
const _: () = assert!(reg::UL_HEAD == reg::UL_BASE | k::POINTER as u32);

/// So many words, 64 KiB, keep the card busy for at least 5 µs. Given as a shift.
pub(super) const AMPLE_SHIFT: usize = index_bits((64 << 10) / WORD_OCTETS);

/// A position of the ABI, which wraps at 2^32 octets.
pub(super) type RingPosition = InWords<{ REGISTER_BITS - WORD_SHIFT }>;
slices!(RingPosition { lane: Lane, ring_line: RingLine });
/// A line's place in the largest ring.
pub(super) type RingLine = InLines<{ index_bits(MAX_RING_OCTETS / LINE_OCTETS) }>;

/// Holds a ring's base, mask and host pointer, which lie at `registers` and after.
///
/// Base and mask can change only in `reset`, and an address is their OR with a position, so no
/// later register write can send a request outside the ring. `bus_line` follows within the cycle.
#[circuit]
pub(super) struct Ring {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    pub registers: Input<RegisterAddress>,
    pub position: Input<RingPosition>,
    pub bus_line: Output<BusLine>,
    /// The ring's size, minus one.
    pub last_word: Output<RingPosition>,
    /// The downlink's tail or the uplink's head.
    pub host: Output<RingPosition>,
    base: Base,
    mask: Reg<RingLine>,
    pointer: Reg<RingPosition>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Ring {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, mask, pointer);
        clock!(self, clock, base);
        self.base.reset.next = self.reset.val();
        self.base.write.next = self.write.val();
        self.base.register.next = self.registers.val();
        // A page boundary of the bus must be one of the ring too.
        self.bus_line.next = ((self.base.line.val() >> k::PAGE_SHIFT) << k::PAGE_SHIFT)
            | bit_cast::<BusLine>(self.position.val().ring_line() & self.mask.q.val());
        self.last_word.next =
            (bit_cast::<RingPosition>(self.mask.q.val()) << LANE_SHIFT) | k::LAST_LANE;
        self.host.next = self.pointer.q.val();

        if self.reset.val() {
            self.pointer.d.next = 0.into();
            if self.write.val().valid
                && self.write.val().address == (self.registers.val() | k::MASK)
            {
                self.mask.d.next =
                    bit_cast::<RingLine>(self.write.val().data >> LINE_SHIFT) | k::SMALLEST_MASK;
            }
        } else if self.write.val().valid
            && self.write.val().address == (self.registers.val() | k::POINTER)
        {
            self.pointer.d.next = bit_cast::<RingPosition>(self.write.val().data >> WORD_SHIFT);
        }
    }
}
