//! A bit vector held in machine words.
//!
//! RustHDL's own `Bits` keeps a `bool` for each bit beyond 64, which is slow at 512. `Word` has the
//! same method names, since `hdl_gen` translates by name, and gives the same Verilog.

mod cast;
mod describe;
mod operators;
mod vector;

#[cfg(test)]
pub(crate) use cast::from_abi;
pub(crate) use cast::{bit_cast, bits};
pub(crate) use describe::{composite, composite_value};
pub use vector::Word;
pub(crate) use vector::{Packed, Storage, Unit, Width, literal};
