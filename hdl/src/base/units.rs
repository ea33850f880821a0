//! The widths, units and numbers that blocks of every layer share.

use rust_hdl_core::prelude::Synth;
use ueloop_abi::{BAR_OCTETS, MAX_SDU_OCTETS, MAX_UES, table};
use ueloop_hdl_macros::slices;

use super::word::{Packed, Storage, Unit, Width, Word, bit_cast};

macro_rules! sizes {
    ($($(#[$doc:meta])* $name:ident = $value:expr;)+) => {
        $($(#[$doc])* pub(crate) const $name: usize = $value;)+

        /// Any `update` may use these by name: the export declares them where they occur.
        pub(crate) const SIZES: &[(&str, usize)] = &[$((stringify!($name), $name)),+];
    };
}

sizes! {
    OCTET_BITS = 8;
    WORD_OCTETS = ueloop_abi::WORD_OCTETS;
    LINE_OCTETS = ueloop_abi::LINE_OCTETS;
    /// The words in a line.
    LANES = LINE_OCTETS / WORD_OCTETS;
    /// The size of the downlink store, and of the uplink store: 64 KiB.
    STORE_WORDS = (64 << 10) / WORD_OCTETS;
    REGISTER_BITS = 32;
    WORD_BITS = WORD_OCTETS * OCTET_BITS;
    LINE_BITS = LINE_OCTETS * OCTET_BITS;
    /// What a parser sees of an SDU at once.
    WINDOW_OCTETS = LINE_OCTETS + WORD_OCTETS;
    WINDOW_BITS = WINDOW_OCTETS * OCTET_BITS;
    /// From octets to bits.
    OCTET_SHIFT = index_bits(OCTET_BITS);
    /// From words to octets.
    WORD_SHIFT = index_bits(WORD_OCTETS);
    /// From lines to words.
    LANE_SHIFT = index_bits(LANES);
    /// From lines to octets.
    LINE_SHIFT = index_bits(LINE_OCTETS);
    /// From a table's index to its offset in BAR 0.
    REGISTER_SHIFT = index_bits(REGISTER_BITS / OCTET_BITS);
}

/// The width of an index into this many things.
pub(crate) const fn index_bits(things: usize) -> usize {
    things.next_power_of_two().ilog2() as usize
}

macro_rules! units {
    ($($number:ident: $unit:ident $name:literal;)+) => {$(
        #[derive(Clone, Copy, Debug, Default)]
        pub struct $unit;

        impl Unit for $unit {
            const NAME: &str = $name;
        }

        #[doc = concat!("A number of ", $name, ".")]
        pub(crate) type $number<const N: usize> = Word<N, $unit>;

        impl<const N: usize> From<Word<N>> for $number<N> where Width<N>: Storage {
            #[inline(always)]
            fn from(plain: Word<N>) -> Self {
                bit_cast(plain)
            }
        }

        impl<const N: usize> From<$number<N>> for Word<N> where Width<N>: Storage {
            #[inline(always)]
            fn from(number: $number<N>) -> Self {
                bit_cast(number)
            }
        }
    )+};
}

units! {
    InOctets: OctetUnit "octets";
    InWords: WordUnit "words";
    InLines: LineUnit "lines";
}

/// The contents of one word of a ring, of a line, and of a window.
pub(crate) type RingWord = Word<WORD_BITS>;
pub(crate) type Line = Word<LINE_BITS>;
pub(crate) type WindowOctets = Word<WINDOW_BITS>;

/// A word's place in its line.
pub(crate) type Lane = InWords<LANE_SHIFT>;
/// A bit for each word of a line.
pub(crate) type Lanes = Word<LANES>;

/// A place in a store. It runs twice round, which tells a full store from an empty one.
pub(crate) type Position = InWords<{ index_bits(2 * STORE_WORDS) }>;
slices!(Position { lane: Lane, line: StoreLine, lap: bool });

pub(crate) type StoreLine = InLines<{ index_bits(STORE_WORDS / LANES) }>;
slices!(StoreLine { odd: bool, row: StoreRow });
/// An even line and the odd one after it, where a store keeps them in two memories.
pub(crate) type StoreRow = Word<{ StoreLine::BITS - 1 }>;

/// The size of an SDU, or an offset in one.
pub(crate) type Length = InOctets<{ index_bits(MAX_SDU_OCTETS + 1) }>;

/// An offset in BAR 0.
pub(crate) type RegisterAddress = Word<{ index_bits(BAR_OCTETS as usize) }>;
pub(crate) type RegisterValue = Word<REGISTER_BITS>;
/// Milliseconds that pass in one cycle.
pub(crate) type Ticks = Word<8>;
/// The code of a [`ueloop_abi::Fault`], or 0.
pub(crate) type FaultCode = Word<4>;
/// Which UE.
pub(crate) type Ue = Word<{ index_bits(MAX_UES) }>;
/// Which of a UE's packet counters.
pub(crate) type CounterIndex = Word<{ index_bits(table::COUNTERS) }>;

#[cfg(test)]
mod tests {
    use ueloop_abi::Fault;

    use super::*;

    #[test]
    fn every_fault_has_a_code_that_fits_and_is_not_zero() {
        for &fault in Fault::ALL {
            assert!((1..1 << FaultCode::BITS).contains(&(fault as usize)), "{fault:?}");
        }
    }

    #[test]
    fn a_position_splits_into_its_lane_line_and_lap() {
        let position = Position::from(STORE_WORDS + 5 * LANES + 3);
        assert!(position.lane() == 3 && position.line() == 5 && position.lap());
        assert!(position.line().odd() && position.line().row() == 2);
    }
}
