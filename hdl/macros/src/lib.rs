//! Declaration macros of `ueloop-hdl`. They expand to names from that crate's prelude.

#![forbid(unsafe_code)]

use proc_macro::TokenStream;
use quote::{format_ident, quote};
use syn::{Fields, Ident, ItemStruct, Type, parse_macro_input, parse_quote};

fn names_and_types(item: &ItemStruct) -> (Vec<Ident>, Vec<Type>) {
    item.fields.iter().filter_map(|field| Some((field.ident.clone()?, field.ty.clone()))).unzip()
}

/// Declares a RustHDL block, and lets the scheduler skip it while nothing in it changes.
#[proc_macro_attribute]
pub fn circuit(_: TokenStream, item: TokenStream) -> TokenStream {
    let mut item = parse_macro_input!(item as ItemStruct);
    let (fields, _) = names_and_types(&item);
    if let Fields::Named(named) = &mut item.fields {
        named.named.push(parse_quote!(_activity: Activity));
    }
    let name = &item.ident;
    let (parameters, arguments, _) = item.generics.split_for_impl();
    quote! {
        #[derive(LogicBlock, Default)]
        #item

        impl #parameters Schedule for #name #arguments {
            fn settle(&mut self) -> bool {
                let mut due = self._activity.take_due() #(| self.#fields.take_input())*;
                if !due && !self._activity.take_due_within() {
                    return false;
                }
                self._activity.touch();
                loop {
                    if due {
                        self.update();
                    }
                    due = false #(| self.#fields.settle())*;
                    if !due {
                        return false #(| self.#fields.give_output())*;
                    }
                }
            }

            fn edge(&mut self) -> Change {
                if !self._activity.take_touched() {
                    return Change::NONE;
                }
                let change = Change::NONE #(| self.#fields.edge())*;
                self._activity.note(change)
            }
        }
    }
    .into()
}

/// Declares a struct that travels as one vector, its first field in the lowest bits.
///
/// `#[bundle(network_order)]` puts the first field highest, as a protocol header is drawn.
#[proc_macro_attribute]
pub fn bundle(order: TokenStream, item: TokenStream) -> TokenStream {
    let item = parse_macro_input!(item as ItemStruct);
    let (mut fields, mut types) = names_and_types(&item);
    if order.to_string() == "network_order" {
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
    .into()
}
