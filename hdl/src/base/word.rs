//! A bit vector held in machine words.
//!
//! RustHDL's own `Bits` keeps a `bool` for each bit beyond 64, which is slow at 512. `Word` has the
//! same method names, since `hdl_gen` translates by name, and gives the same Verilog.

use std::cmp::Ordering;
use std::fmt::Debug;
use std::ops::{Add, BitAnd, BitOr, BitXor, Not, Shl, Shr, Sub};

use rust_hdl_core::prelude::{Bits, Synth, TypeDescriptor, TypeKind, VCDValue, VerilogLiteral};

/// Names a width, to look its [`Storage`] up by.
pub struct Width<const N: usize>;

/// The limbs that hold a width. Stable Rust cannot compute an array's length from `N`.
pub trait Storage {
    /// An array of `u64`.
    type Limbs: Copy + Eq + Debug + Default + AsRef<[u64]> + AsMut<[u64]>;
}

macro_rules! widths {
    ($($n:literal)+) => {
        $(impl Storage for Width<$n> { type Limbs = [u64; usize::div_ceil($n, 64)]; })+
    };
}

widths!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32);
widths!(48 58 64 81 96 100 128 137 160 161 176 183 224 256 320 416 512 576 640 832 928 1024 1600);

/// `N` bits. Arithmetic wraps.
#[derive(Clone, Copy, Debug, Default)]
pub struct Word<const N: usize>(<Width<N> as Storage>::Limbs)
where
    Width<N>: Storage;

/// The 64 bits from `offset` up, with zeros beyond the end.
#[inline(always)]
fn limb_at(limbs: &[u64], offset: usize) -> u64 {
    let limb = |index: usize| limbs.get(index).copied().unwrap_or(0);
    let (index, shift) = (offset / 64, offset % 64);
    (limb(index) >> shift) | (limb(index + 1) << 1 << (63 - shift))
}

impl<const N: usize> Word<N>
where
    Width<N>: Storage,
{
    #[inline(always)]
    fn from_fn(mut limb: impl FnMut(usize) -> u64) -> Self {
        let mut word = Self::default();
        let limbs = word.0.as_mut();
        for (index, slot) in limbs.iter_mut().enumerate() {
            *slot = limb(index);
        }
        limbs[(N - 1) / 64] &= u64::MAX >> (63 - (N - 1) % 64);
        word
    }

    /// Takes the low `N` bits of these limbs, lowest first. Missing limbs are zero.
    #[inline(always)]
    pub fn from_limbs(limbs: &[u64]) -> Self {
        Self::unpack(limbs, 0)
    }

    /// The limbs, lowest first.
    #[inline(always)]
    pub fn limbs(&self) -> &[u64] {
        self.0.as_ref()
    }

    /// The low 64 bits.
    #[inline(always)]
    pub fn to_u64(self) -> u64 {
        self.limbs()[0]
    }

    #[inline(always)]
    pub(crate) fn of<T: Packed>(bundle: T) -> Self {
        const { assert!(N == T::BITS) };
        let mut word = Self::default();
        bundle.pack(word.0.as_mut(), 0);
        word
    }

    /// The value, as an offset or something to `match`.
    #[inline(always)]
    pub(crate) fn index(self) -> usize {
        const { assert!(N <= 64) };
        // The mask tells the compiler the range, which spares the users' bounds checks.
        Self::from_limbs(self.limbs()).to_u64() as usize
    }

    #[inline(always)]
    pub(crate) fn any(self) -> bool {
        self != Self::default()
    }

    #[inline(always)]
    pub(crate) fn get_bit(self, index: usize) -> bool {
        self.get_bits::<1>(index).any()
    }

    #[inline(always)]
    pub(crate) fn get_bits<const M: usize>(self, offset: usize) -> Word<M>
    where
        Width<M>: Storage,
    {
        assert!(offset + M <= N, "Verilog gives X for a slice past the top bit");
        Word::unpack(self.limbs(), offset)
    }
}

/// A value that has a place in a longer vector.
pub(crate) trait Packed: Synth {
    /// ORs the value into `limbs`.
    fn pack(self, limbs: &mut [u64], offset: usize);
    fn unpack(limbs: &[u64], offset: usize) -> Self;
}

impl Packed for bool {
    #[inline(always)]
    fn pack(self, limbs: &mut [u64], offset: usize) {
        limbs[offset / 64] |= u64::from(self) << (offset % 64);
    }

    #[inline(always)]
    fn unpack(limbs: &[u64], offset: usize) -> Self {
        limb_at(limbs, offset) & 1 == 1
    }
}

impl<const N: usize> Packed for Word<N>
where
    Width<N>: Storage,
{
    #[inline(always)]
    fn pack(self, limbs: &mut [u64], offset: usize) {
        let (first, shift) = (offset / 64, offset % 64);
        for (index, limb) in self.limbs().iter().enumerate() {
            limbs[first + index] |= limb << shift;
            if let Some(above) = limbs.get_mut(first + index + 1) {
                *above |= limb >> 1 >> (63 - shift);
            }
        }
    }

    #[inline(always)]
    fn unpack(limbs: &[u64], offset: usize) -> Self {
        Self::from_fn(|index| limb_at(limbs, offset + 64 * index))
    }
}

/// A value as a Verilog literal. RustHDL sizes these by their type alone: 32, 64 or 512 bits.
pub(crate) fn literal<T: Packed>(value: T) -> VerilogLiteral {
    let mut limbs = vec![0; T::BITS.div_ceil(64)];
    value.pack(&mut limbs, 0);
    if limbs[1..].iter().all(|&limb| limb == 0) {
        return u32::try_from(limbs[0]).map_or(limbs[0].into(), Into::into);
    }
    assert!(T::BITS <= 512, "a constant this wide needs a wider literal");
    let set = |bits: Bits<512>, bit| bits.replace_bit(bit, bool::unpack(&limbs, bit));
    (0..T::BITS).fold(Bits::default(), set).into()
}

impl<const N: usize> Synth for Word<N>
where
    Width<N>: Storage,
{
    const BITS: usize = N;

    fn descriptor() -> TypeDescriptor {
        TypeDescriptor { name: format!("Word<{N}>"), kind: TypeKind::Bits(N) }
    }

    fn vcd(self) -> VCDValue {
        VCDValue::Vector((0..N).rev().map(|bit| self.get_bit(bit).into()).collect())
    }

    fn verilog(self) -> VerilogLiteral {
        literal(self)
    }
}

/// What [`bits`] and the operators take: a vector, a bit or a literal.
pub trait Operand: Copy {
    /// Cuts it to `M` bits, or extends it with zeros.
    fn resize<const M: usize>(self) -> Word<M>
    where
        Width<M>: Storage;
}

impl<const N: usize> Operand for Word<N>
where
    Width<N>: Storage,
{
    #[inline(always)]
    fn resize<const M: usize>(self) -> Word<M>
    where
        Width<M>: Storage,
    {
        Word::from_limbs(self.limbs())
    }
}

macro_rules! scalar_operands {
    ($($scalar:ty)+) => {$(
        impl Operand for $scalar {
            #[inline(always)]
            fn resize<const M: usize>(self) -> Word<M> where Width<M>: Storage {
                Word::from_limbs(&[self as u64])
            }
        }
    )+};
}

scalar_operands!(bool usize);

macro_rules! from_scalars {
    ($($scalar:ty)+) => {$(
        impl<const N: usize> From<$scalar> for Word<N> where Width<N>: Storage {
            #[inline(always)]
            fn from(value: $scalar) -> Self {
                Self::from_limbs(&[value as u64])
            }
        }
    )+};
}

// An integer literal with several conversions to choose from becomes an `i32`.
from_scalars!(i32 u32 u64 usize);

/// Cuts a value to `M` bits, or extends it with zeros.
///
/// Verilog widens the operands of a sum or a `!` before it computes them, and Rust does not. So
/// give such a value its own width, as in `bits::<14>(a - b)`, before comparing or widening it.
#[inline(always)]
pub(crate) fn bits<const M: usize>(value: impl Operand) -> Word<M>
where
    Width<M>: Storage,
{
    value.resize()
}

macro_rules! operators {
    ($($trait:ident $method:ident $max:literal |$a:ident, $b:ident| $limb:expr;)+) => {$(
        impl<const N: usize> $trait for Word<N> where Width<N>: Storage {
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

        impl<const N: usize> $trait<usize> for Word<N> where Width<N>: Storage {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: usize) -> Self {
                self.$method(bits::<N>(other))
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

impl<const N: usize> Not for Word<N>
where
    Width<N>: Storage,
{
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self::from_fn(|index| !self.limbs()[index])
    }
}

impl<const N: usize, R: Operand> Shr<R> for Word<N>
where
    Width<N>: Storage,
{
    type Output = Self;

    #[inline(always)]
    fn shr(self, places: R) -> Self {
        Self::unpack(self.limbs(), bits::<32>(places).index())
    }
}

impl<const N: usize, R: Operand> Shl<R> for Word<N>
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

impl<const N: usize> PartialEq for Word<N>
where
    Width<N>: Storage,
{
    /// The derived one calls `memcmp`, which costs more than the comparison.
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        let pairs = self.limbs().iter().zip(other.limbs());
        pairs.fold(0, |differing, (a, b)| differing | (a ^ b)) == 0
    }
}

impl<const N: usize> Eq for Word<N> where Width<N>: Storage {}

impl<const N: usize> PartialOrd for Word<N>
where
    Width<N>: Storage,
{
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.index().partial_cmp(&other.index())
    }
}

impl<const N: usize> PartialEq<usize> for Word<N>
where
    Width<N>: Storage,
{
    #[inline(always)]
    fn eq(&self, other: &usize) -> bool {
        self.index() == *other
    }
}

impl<const N: usize> PartialOrd<usize> for Word<N>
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
