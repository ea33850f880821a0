//! `#[circuit]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Expr, ExprLit, Fields, ItemStruct, Lit, parse_quote};

pub(crate) fn expand(mut item: ItemStruct) -> TokenStream {
    let (fields, _) = crate::names_and_types(&item.fields);
    let comment = comment(&item);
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

            fn describe_block(&self, path: &str, comments: &mut Comments) {
                comments.insert(path.to_owned(), #comment);
                #(self.#fields.describe(&format!("{path}${}", stringify!(#fields)), comments);)*
            }
        }
    }
}

/// The block's name, and then the lines of its doc comment.
fn comment(item: &ItemStruct) -> String {
    let docs = item.attrs.iter().filter(|attribute| attribute.path().is_ident("doc"));
    let lines = docs.filter_map(|doc| match &doc.meta.require_name_value().ok()?.value {
        Expr::Lit(ExprLit { lit: Lit::Str(line), .. }) => Some(line.value().trim().to_owned()),
        _ => None,
    });
    [item.ident.to_string(), String::new()].into_iter().chain(lines).collect::<Vec<_>>().join("\n")
}
