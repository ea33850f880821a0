//! `slices!`, and the methods by which RustHDL finds a field's place.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::parse::{Parse, ParseStream};
use syn::{FieldsNamed, Ident, Type};

pub(crate) struct Slices {
    number: Ident,
    fields: FieldsNamed,
}

impl Parse for Slices {
    fn parse(input: ParseStream) -> syn::Result<Self> {
        Ok(Self { number: input.parse()?, fields: input.parse()? })
    }
}

pub(crate) fn expand(Slices { number, fields }: &Slices) -> TokenStream {
    let (names, types) = crate::names_and_types(&fields.named);
    let attributes = fields.named.iter().map(|field| &field.attrs);
    let offsets = offsets(&types);
    let places = places(&names, &types, |name| quote!(self.#name()));
    quote! {
        const _: () = assert!(0 #(+ <#types as Synth>::BITS)* <= <#number as Synth>::BITS);

        #[allow(dead_code)]
        impl #number {
            #(
                #(#attributes)*
                #[inline(always)]
                pub(crate) fn #names(self) -> #types {
                    Packed::unpack(self.limbs(), #offsets)
                }
            )*
            #places
        }
    }
}

/// Where each of these starts, if the first is lowest.
pub(crate) fn offsets(types: &[Type]) -> Vec<TokenStream> {
    let offset = |lower: &[Type]| quote!(0 #(+ <#lower as Synth>::BITS)*);
    (0..types.len()).map(|index| offset(&types[..index])).collect()
}

/// Each field's width, offset and value, under the names that `hdl_gen` looks for.
pub(crate) fn places(
    names: &[Ident],
    types: &[Type],
    value: impl Fn(&Ident) -> TokenStream,
) -> TokenStream {
    let methods = |prefix| names.iter().map(move |name| format_ident!("{prefix}_{name}"));
    let (width_of, offset_of) = (methods("get_my_width"), methods("get_my_offset"));
    let (value_of, values) = (methods("get_value"), names.iter().map(value));
    let offsets = offsets(types);
    quote! {
        #(pub(crate) fn #width_of(&self) -> usize { <#types as Synth>::BITS })*
        #(pub(crate) fn #offset_of(&self) -> usize { #offsets })*
        #(pub(crate) fn #value_of(&self) -> #types { #values })*
    }
}
