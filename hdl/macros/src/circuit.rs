//! `#[circuit]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Expr, ExprLit, Fields, ItemStruct, Lit, Type, parse_quote};

pub(crate) fn expand(mut item: ItemStruct) -> TokenStream {
    let (fields, types) = crate::names_and_types(&item.fields);
    let (mut inputs, mut outputs, mut parts, mut part_types) = (vec![], vec![], vec![], vec![]);
    for (field, its_type) in fields.iter().zip(&types) {
        match outermost_name(its_type).as_str() {
            "Input" if field != "clock" => inputs.push(field),
            "Output" => outputs.push(field),
            "Input" | "Wire" => {}
            _ => {
                parts.push(field);
                part_types.push(its_type);
            }
        }
    }
    let input_numbers = 0..inputs.len();
    let comment = comment(&item);
    if let Fields::Named(named) = &mut item.fields {
        named.named.push(parse_quote!(_activity: Activity));
    }
    let name = &item.ident;
    let (parameters, arguments, _) = item.generics.split_for_impl();
    quote! {
        #[derive(LogicBlock)]
        #item

        impl #parameters Default for #name #arguments {
            // Or else each block is compiled again inside every block above it.
            #[inline(never)]
            fn default() -> Self {
                Self { #(#fields: Default::default(),)* _activity: Activity::default() }
            }
        }

        impl #parameters Parts for #name #arguments {
            const FIELDS: crate::base::plan::Fields = crate::base::plan::Fields {
                inputs: &[#(stringify!(#inputs)),*],
                outputs: &[#(stringify!(#outputs)),*],
                parts: &[#((stringify!(#parts), <#part_types as Schedule>::PORTS)),*],
            };

            #[inline(always)]
            fn activity(&mut self) -> &mut Activity {
                &mut self._activity
            }

            #[inline(always)]
            fn poll_inputs(&mut self) {
                #(if self.#inputs.has_moved() { self.wake(crate::base::plan::input(#input_numbers)) })*
            }

            fn start_parts(&mut self) {
                #(self.#parts.start();)*
            }

            fn describe_block(&self, path: &str, comments: &mut Comments) {
                comments.insert(path.to_owned(), #comment);
                #(self.#parts.describe_as(path, stringify!(#parts), comments);)*
            }
        }
    }
}

/// `Input`, of `Input<Job>`.
fn outermost_name(of: &Type) -> String {
    let Type::Path(path) = of else { return String::new() };
    path.path.segments.last().map(|segment| segment.ident.to_string()).unwrap_or_default()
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
