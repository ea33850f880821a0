//! The vector itself, and its place in a longer one.

use std::fmt::Debug;
use std::marker::PhantomData;

use rust_hdl_core::prelude::{Synth, TypeDescriptor, VCDValue, VerilogLiteral};

use super::describe::{vector, vector_literal, vector_value};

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
widths!(33 34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50 51 52 53 54 55 56 57 58 59 60 61 62);
widths!(63 64 81 96 128 137 160 161 183 224 256 320 416 448 512 576 640 832 928 1024 1600);

/// What a number counts. Numbers of different units cannot be added, compared or wired together.
pub trait Unit: Copy + Debug + Default + 'static {
    /// How the exported Verilog says it.
    const NAME: &str;
}

/// The unit of flags, codes and data.
#[derive(Clone, Copy, Debug, Default)]
pub struct Plain;

impl Unit for Plain {
    const NAME: &str = "";
}

/// `N` bits. Arithmetic wraps.
#[derive(Clone, Copy, Debug, Default)]
pub struct Word<const N: usize, U = Plain>(pub(super) <Width<N> as Storage>::Limbs, PhantomData<U>)
where
    Width<N>: Storage;

/// The 64 bits from `offset` up, with zeros beyond the end.
#[inline(always)]
fn limb_at(limbs: &[u64], offset: usize) -> u64 {
    let limb = |index: usize| limbs.get(index).copied().unwrap_or(0);
    let (index, shift) = (offset / 64, offset % 64);
    (limb(index) >> shift) | (limb(index + 1) << 1 << (63 - shift))
}

impl<const N: usize, U: Unit> Word<N, U>
where
    Width<N>: Storage,
{
    #[inline(always)]
    pub(super) fn from_fn(mut limb: impl FnMut(usize) -> u64) -> Self {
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

impl<const N: usize, U: Unit> Packed for Word<N, U>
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

/// A value as a Verilog literal.
pub(crate) fn literal<T: Packed>(value: T) -> VerilogLiteral {
    vector_literal(T::BITS, &|limbs| value.pack(limbs, 0))
}

impl<const N: usize, U: Unit> Synth for Word<N, U>
where
    Width<N>: Storage,
{
    const BITS: usize = N;

    fn descriptor() -> TypeDescriptor {
        vector(U::NAME, N)
    }

    fn vcd(self) -> VCDValue {
        vector_value(self.limbs(), N)
    }

    fn verilog(self) -> VerilogLiteral {
        literal(self)
    }
}
