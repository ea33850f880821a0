//! Changes of width, unit and layout.

use super::vector::{Packed, Storage, Unit, Width, Word};

/// What a cast or a shift takes: a vector, a bit or a literal.
pub trait Operand: Copy {
    /// Its bits, lowest first.
    fn into_limbs(self) -> impl AsRef<[u64]>;
}

impl<const N: usize, U: Unit> Operand for Word<N, U>
where
    Width<N>: Storage,
{
    #[inline(always)]
    fn into_limbs(self) -> impl AsRef<[u64]> {
        self.0
    }
}

macro_rules! scalar_operands {
    ($($scalar:ty)+) => {$(
        impl Operand for $scalar {
            #[inline(always)]
            fn into_limbs(self) -> impl AsRef<[u64]> {
                [self as u64]
            }
        }
    )+};
}

scalar_operands!(bool usize);

macro_rules! from_scalars {
    ($($scalar:ty)+) => {$(
        impl<const N: usize, U: Unit> From<$scalar> for Word<N, U> where Width<N>: Storage {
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
    bit_cast(value)
}

/// Like [`bits`], but into a named type: a number with a unit, or a bundle.
#[inline(always)]
pub(crate) fn bit_cast<T: Packed>(value: impl Operand) -> T {
    T::unpack(value.into_limbs().as_ref(), 0)
}

/// A struct of the ABI, as the bundle that the logic reads it by.
#[cfg(test)]
pub(crate) fn from_abi<T: Packed>(value: impl bytemuck::Pod) -> T {
    let octets = bytemuck::bytes_of(&value);
    assert_eq!(8 * octets.len(), T::BITS, "the two differ in size");
    let mut limbs = vec![0_u64; octets.len().div_ceil(8)];
    bytemuck::cast_slice_mut(&mut limbs)[..octets.len()].copy_from_slice(octets);
    T::unpack(&limbs, 0)
}
