//! `#[scheduled]`: the statements of `update`, once for each phase of the scheduler.
//!
//! One copy keeps what is needed within the cycle, and the other what is needed at the edge. Each
//! has all the statements, and the compiler drops those whose result it does not keep.

mod flow;
mod lower;
mod rewrite;
mod signal;

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Error, ImplItem, ItemImpl};

use self::flow::Flow;

pub(crate) fn expand(logic: &ItemImpl) -> Result<TokenStream, Error> {
    let update = (logic.items.iter())
        .find_map(|item| match item {
            ImplItem::Fn(function) if function.sig.ident == "update" => Some(&function.block),
            _ => None,
        })
        .ok_or_else(|| Error::new_spanned(&logic.self_ty, "this `impl` has no `update`"))?;
    let flow = Flow::of(update)?;
    let body = rewrite::rewrite(update.clone(), &flow);
    let (inputs, followed): (Vec<_>, Vec<_>) =
        flow.inputs().into_iter().map(|input| (input.name(), flow.is_followed(input))).unzip();
    let (outputs, moving): (Vec<_>, Vec<_>) =
        flow.own_targets().map(|output| (output.name(), flow.moves(output))).unzip();

    let (block, (parameters, _, _)) = (&logic.self_ty, logic.generics.split_for_impl());
    let lowered = lower::lower(logic.clone());
    Ok(quote! {
        // `hdl_gen` passes a width such as `{ Tag::BITS }` to a function, braces and all.
        #[allow(unused_braces)]
        #lowered

        #[allow(unused_assignments, unused_mut, unused_variables, clippy::all)]
        impl #parameters Phases for #block {
            #[inline(always)]
            fn is_followed(&self, input: &str) -> bool {
                match input {
                    #(#inputs => #followed,)*
                    _ => false,
                }
            }

            #[inline(always)]
            fn is_moving(&self, output: &str) -> bool {
                match output {
                    #(#outputs => #moving,)*
                    _ => false,
                }
            }

            #[inline(always)]
            fn follow(&mut self, after_edge: bool) -> bool {
                let (within_cycle, mut output_changed) = (true, false);
                #body
                output_changed
            }

            #[inline(always)]
            fn prepare_edge(&mut self) {
                let (within_cycle, after_edge, mut output_changed) = (false, true, false);
                #body
            }
        }
    })
}
