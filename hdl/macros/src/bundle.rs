//! `#[bundle]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::ItemStruct;

use crate::slices;

pub(crate) fn expand(item: &ItemStruct, network_order: bool) -> TokenStream {
    let (mut fields, mut types) = crate::names_and_types(&item.fields);
    if network_order {
        fields.reverse();
        types.reverse();
    }
    let name = &item.ident;
    let offsets = slices::offsets(&types);
    let places = slices::places(&fields, &types, |field| quote!(self.#field));
    quote! {
        #[derive(Clone, Copy, Debug, Default, PartialEq)]
        #item

        #[allow(dead_code)]
        impl #name {
            #places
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

            #[inline(never)]
            fn descriptor() -> TypeDescriptor {
                crate::base::word::composite(
                    stringify!(#name),
                    &[#((stringify!(#fields), <#types as Synth>::descriptor)),*],
                )
            }

            #[inline(never)]
            fn vcd(self) -> VCDValue {
                crate::base::word::composite_value(&[#(&self.#fields),*])
            }

            fn verilog(self) -> VerilogLiteral {
                literal(self)
            }
        }
    }
}
