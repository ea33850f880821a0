//! What RustHDL asks of a type for its Verilog and its waveforms. One copy serves all widths.

use rust_hdl_core::prelude::{
    Bits, Synth, TypeDescriptor, TypeField, TypeKind, VCDValue, VerilogLiteral,
};

/// The name and the type of a bundle's field.
type Field = (&'static str, fn() -> TypeDescriptor);

#[inline(never)]
pub(crate) fn composite(name: &str, fields: &[Field]) -> TypeDescriptor {
    let field =
        |&(name, kind): &Field| Box::new(TypeField { fieldname: name.to_owned(), kind: kind() });
    let kind = TypeKind::Composite(fields.iter().map(field).collect());
    TypeDescriptor { name: name.to_owned(), kind }
}

/// A field of a bundle.
pub(crate) trait Traced {
    fn value(&self) -> VCDValue;
}

impl<T: Synth> Traced for T {
    fn value(&self) -> VCDValue {
        self.vcd()
    }
}

#[inline(never)]
pub(crate) fn composite_value(fields: &[&dyn Traced]) -> VCDValue {
    VCDValue::Composite(fields.iter().map(|field| Box::new(field.value())).collect())
}

#[inline(never)]
pub(super) fn vector(unit: &str, width: usize) -> TypeDescriptor {
    TypeDescriptor { name: unit.to_owned(), kind: TypeKind::Bits(width) }
}

fn bit(limbs: &[u64], index: usize) -> bool {
    limbs[index / 64] >> (index % 64) & 1 == 1
}

#[inline(never)]
pub(super) fn vector_value(limbs: &[u64], width: usize) -> VCDValue {
    VCDValue::Vector((0..width).rev().map(|index| bit(limbs, index).into()).collect())
}

/// RustHDL sizes a literal by its type alone: 32, 64 or 512 bits.
#[inline(never)]
pub(super) fn vector_literal(width: usize, pack: &dyn Fn(&mut [u64])) -> VerilogLiteral {
    let mut limbs = vec![0; width.div_ceil(64)];
    pack(&mut limbs);
    if limbs[1..].iter().all(|&limb| limb == 0) {
        return u32::try_from(limbs[0]).map_or(limbs[0].into(), Into::into);
    }
    assert!(width <= 512, "a constant this wide needs a wider literal");
    let set = |bits: Bits<512>, index| bits.replace_bit(index, bit(&limbs, index));
    (0..width).fold(Bits::default(), set).into()
}
