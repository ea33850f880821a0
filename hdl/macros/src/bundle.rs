//! `#[bundle]`.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::ItemStruct;

pub(crate) fn expand(item: &ItemStruct, network_order: bool) -> TokenStream {
    let (mut fields, mut types) = crate::names_and_types(item);
    if network_order {
        fields.reverse();
        types.reverse();
    }
    let name = &item.ident;
    let offsets: Vec<_> = (0..types.len())
        .map(|index| {
            let lower = &types[..index];
            quote!(0 #(+ <#lower as Synth>::BITS)*)
        })
        .collect();
    // RustHDL finds a field's place through methods of these names.
    let width_of = fields.iter().map(|field| format_ident!("get_my_width_{field}"));
    let offset_of = fields.iter().map(|field| format_ident!("get_my_offset_{field}"));
    quote! {
        #[derive(Clone, Copy, Debug, Default, PartialEq)]
        #item

        #[allow(dead_code)]
        #[doc(hidden)]
        impl #name {
            #(pub fn #width_of(&self) -> usize { <#types as Synth>::BITS })*
            #(pub fn #offset_of(&self) -> usize { #offsets })*
        }

        impl Packed for #name {
            #[inline]
            fn pack(self, limbs: &mut [u64], offset: usize) {
                #(self.#fields.pack(limbs, offset + #offsets);)*
            }

            #[inline]
            fn unpack(limbs: &[u64], offset: usize) -> Self {
                Self { #(#fields: Packed::unpack(limbs, offset + #offsets),)* }
            }
        }

        impl<const N: usize> From<Word<N>> for #name where Width<N>: Storage {
            #[inline]
            fn from(word: Word<N>) -> Self {
                const { assert!(N == <Self as Synth>::BITS) };
                Self::unpack(word.limbs(), 0)
            }
        }

        impl<const N: usize> From<#name> for Word<N> where Width<N>: Storage {
            #[inline]
            fn from(bundle: #name) -> Self {
                Word::of(bundle)
            }
        }

        impl Synth for #name {
            const BITS: usize = 0 #(+ <#types as Synth>::BITS)*;

            fn descriptor() -> TypeDescriptor {
                TypeDescriptor {
                    name: stringify!(#name).into(),
                    kind: TypeKind::Composite(vec![#(Box::new(TypeField {
                        fieldname: stringify!(#fields).into(),
                        kind: <#types as Synth>::descriptor(),
                    })),*]),
                }
            }

            fn vcd(self) -> VCDValue {
                VCDValue::Composite(vec![#(Box::new(self.#fields.vcd())),*])
            }

            fn verilog(self) -> VerilogLiteral {
                literal(self)
            }
        }
    }
}
