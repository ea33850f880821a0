//! Arithmetic, shifts and comparisons. Both sides have the same width and unit, or one is a number.

use std::cmp::Ordering;
use std::ops::{Add, BitAnd, BitOr, BitXor, Not, Shl, Shr, Sub};

use super::cast::{Operand, bits};
use super::vector::{Packed, Storage, Unit, Width, Word};

macro_rules! operators {
    ($($trait:ident $method:ident $max:literal |$a:ident, $b:ident| $limb:expr;)+) => {$(
        impl<const N: usize, U: Unit> $trait for Word<N, U> where Width<N>: Storage {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                const { assert!(N <= $max) };
                Self::from_fn(|index| {
                    let ($a, $b) = (self.limbs()[index], other.limbs()[index]);
                    $limb
                })
            }
        }

        impl<const N: usize, U: Unit> $trait<usize> for Word<N, U> where Width<N>: Storage {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: usize) -> Self {
                self.$method(Self::from(other))
            }
        }
    )+};
}

operators! {
    Add add 64 |a, b| a.wrapping_add(b);
    Sub sub 64 |a, b| a.wrapping_sub(b);
    BitAnd bitand 2048 |a, b| a & b;
    BitOr bitor 2048 |a, b| a | b;
    BitXor bitxor 2048 |a, b| a ^ b;
}

impl<const N: usize, U: Unit> Not for Word<N, U>
where
    Width<N>: Storage,
{
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self::from_fn(|index| !self.limbs()[index])
    }
}

impl<const N: usize, U: Unit, R: Operand> Shr<R> for Word<N, U>
where
    Width<N>: Storage,
{
    type Output = Self;

    #[inline(always)]
    fn shr(self, places: R) -> Self {
        Self::unpack(self.limbs(), bits::<32>(places).index())
    }
}

impl<const N: usize, U: Unit, R: Operand> Shl<R> for Word<N, U>
where
    Width<N>: Storage,
{
    type Output = Self;

    #[inline(always)]
    fn shl(self, places: R) -> Self {
        let places = bits::<32>(places).index();
        if N > 64 && places >= N {
            return Self::default();
        }
        let limb = |index: usize| self.limbs().get(index).copied().unwrap_or(0);
        Self::from_fn(|index| {
            let from = index.wrapping_sub(places / 64);
            (limb(from) << (places % 64)) | (limb(from.wrapping_sub(1)) >> 1 >> (63 - places % 64))
        })
    }
}

impl<const N: usize, U: Unit> PartialEq for Word<N, U>
where
    Width<N>: Storage,
{
    /// The derived one calls `memcmp`, which costs more than the comparison.
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        // Wide data that changes at all mostly changes in its first limb.
        if N > 128 && self.to_u64() != other.to_u64() {
            return false;
        }
        let pairs = self.limbs().iter().zip(other.limbs());
        pairs.fold(0, |differing, (a, b)| differing | (a ^ b)) == 0
    }
}

impl<const N: usize, U: Unit> Eq for Word<N, U> where Width<N>: Storage {}

impl<const N: usize, U: Unit> PartialOrd for Word<N, U>
where
    Width<N>: Storage,
{
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.index().partial_cmp(&other.index())
    }
}

impl<const N: usize, U: Unit> PartialEq<usize> for Word<N, U>
where
    Width<N>: Storage,
{
    #[inline(always)]
    fn eq(&self, other: &usize) -> bool {
        self.index() == *other
    }
}

impl<const N: usize, U: Unit> PartialOrd<usize> for Word<N, U>
where
    Width<N>: Storage,
{
    #[inline(always)]
    fn partial_cmp(&self, other: &usize) -> Option<Ordering> {
        self.index().partial_cmp(other)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wide(value: u128) -> Word<128> {
        Word::from_limbs(&[value as u64, (value >> 64) as u64])
    }

    #[test]
    fn shifts_and_slices_agree_with_u128() {
        let mut random = fastrand::Rng::with_seed(1);
        for places in 0..200_usize {
            let value = random.u128(..);
            let by = places as u32;
            assert_eq!(wide(value) << places, wide(value.checked_shl(by).unwrap_or(0)));
            assert_eq!(wide(value) >> places, wide(value.checked_shr(by).unwrap_or(0)));
            if places <= 128 - 29 {
                let slice = wide(value).get_bits::<29>(places);
                assert_eq!(u128::from(slice.to_u64()), (value >> places) & 0x1fff_ffff);
            }
        }
    }

    #[test]
    fn arithmetic_wraps_at_the_width() {
        assert_eq!(bits::<14>(3) - 5, 16382);
        assert_eq!(bits::<14>(16383) + 2, 1);
        assert_eq!(!bits::<5>(1), 30);
    }
}
