//! `#[circuit]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Fields, ItemStruct, parse_quote};

pub(crate) fn expand(mut item: ItemStruct) -> TokenStream {
    let (fields, _) = crate::names_and_types(&item);
    if let Fields::Named(named) = &mut item.fields {
        named.named.push(parse_quote!(_activity: Activity));
    }
    let name = &item.ident;
    let (parameters, arguments, _) = item.generics.split_for_impl();
    quote! {
        #[derive(LogicBlock, Default)]
        #item

        impl #parameters Parts for #name #arguments {
            #[inline(always)]
            fn activity(&mut self) -> &mut Activity {
                &mut self._activity
            }

            #[inline(always)]
            fn settle_parts(&mut self) -> bool {
                false #(| self.#fields.settle())*
            }

            #[inline(always)]
            fn clock_parts(&mut self) -> Change {
                Change::NONE #(| self.#fields.edge())*
            }

            #[inline(never)]
            fn settle_block(&mut self) -> bool {
                crate::base::schedule::settle_block(self)
            }

            #[inline(never)]
            fn clock_block(&mut self) -> Change {
                crate::base::schedule::clock_block(self)
            }
        }
    }
}
