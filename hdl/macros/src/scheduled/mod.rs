//! `#[scheduled]`: the statements of `update`, in groups that run only when a source has changed.
//!
//! An input of a part is written out for both phases of the scheduler. The block's plan says in
//! which it is needed, and the compiler drops the other.

mod flow;
mod group;
mod lower;
mod rewrite;
mod signal;

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{Block, Error, ImplItem, ItemImpl, Type};

use self::flow::Flow;
use self::rewrite::{Rewriter, planned};
use self::signal::Signal;

pub(crate) fn expand(logic: &ItemImpl) -> Result<TokenStream, Error> {
    let (block, (parameters, _, _)) = (&logic.self_ty, logic.generics.split_for_impl());
    let name = match &**block {
        Type::Path(path) => path.path.segments.last().map(|segment| &segment.ident),
        _ => None,
    };
    let update = logic.items.iter().find_map(|item| match item {
        ImplItem::Fn(function) if function.sig.ident == "update" => Some(&function.block),
        _ => None,
    });
    let (Some(name), Some(update)) = (name, update) else {
        return Err(Error::new_spanned(block, "expected a block with an `update`"));
    };
    let flow = Flow::of(update)?;
    let parts: BTreeSet<_> =
        flow.targets.keys().chain(flow.sources()).filter_map(|s| s.part.as_deref()).collect();
    let parts = Vec::from_iter(parts);
    let (plan, step) = (plan(&flow, &parts), step(update, &flow, &parts));
    let lowered = lower::lower(ItemImpl { trait_: None, ..logic.clone() });
    let module = format_ident!("{name}Logic");
    Ok(quote! {
        // `hdl_gen` passes a width such as `{ Tag::BITS }` to a function, braces and all.
        #[allow(unused_braces, unused_imports, non_snake_case)]
        #[no_implicit_prelude]
        mod #module {
            use super::*;
            use crate::base::syntax::prelude::*;

            #lowered

            // `hdl_gen` has written these three as the block's own methods.
            impl #parameters Logic for #block {
                fn update(&mut self) {
                    Self::update(self);
                }

                fn connect(&mut self) {
                    Self::connect(self);
                }

                fn hdl(&self) -> ::rust_hdl_core::ast::Verilog {
                    Self::hdl(self).into()
                }
            }
        }

        impl #parameters #block {
            #plan
        }

        #[allow(unused, non_snake_case, unreachable_patterns, clippy::all)]
        impl #parameters Phases for #block {
            const TRIGGERS: Triggers = Self::PLAN.triggers;

            #[inline(never)]
            fn step(&mut self, at_edge: bool) -> Change {
                #step
            }
        }
    })
}

/// The constant that numbers the block's sources, and gives the triggers of each target and part.
fn plan(flow: &Flow, parts: &[&str]) -> TokenStream {
    let named = |signal: &Signal| {
        let part = signal.part.as_deref().and_then(|part| parts.binary_search(&part).ok());
        let (part, port) = (part.map_or(quote!(None), |part| quote!(Some(#part))), &signal.port);
        quote!((#part, #port))
    };
    let sources = Vec::from_iter(flow.sources());
    let targets = flow.targets.keys().map(|target| {
        let (_, origins) = flow.cone(target);
        let origins = origins.iter().filter_map(|origin| sources.binary_search(origin).ok());
        let (name, is_copy) = (named(target), flow.is_copy(target));
        let is_register = target.register_output().is_some();
        quote!(crate::base::plan::Assigned {
            signal: #name, sources: &[#(#origins),*], is_copy: #is_copy, is_register: #is_register
        })
    });
    let (part_count, target_count) = (parts.len(), flow.targets.len());
    let names = sources.iter().map(|source| named(source));
    quote! {
        const PLAN: crate::base::plan::Plan<#part_count, #target_count> =
            crate::base::plan::Plan::new(
                <Self as Parts>::FIELDS, [#(#parts),*], [#(#names),*], [#(#targets),*]
            );
    }
}

fn step(update: &Block, flow: &Flow, parts: &[&str]) -> TokenStream {
    let phase = |phase: &str, include: fn(&Signal) -> bool| -> TokenStream {
        let (groups, phase) = (group::groups(flow, include), &format_ident!("{phase}"));
        groups.iter().map(|group| Rewriter { flow, group, phase }.rewrite(update)).collect()
    };
    let prepare = phase("at_edge", |target| !target.is_own());
    let follow = phase("within_cycle", |target| target.register_output().is_none());

    let targets = flow.targets.keys().map(planned);
    let registers: Vec<_> = flow.targets.keys().filter_map(|t| t.register_output()?.part).collect();
    let plan_of = |part: &&str| format_ident!("__{part}");
    let all_plans = parts.iter().map(plan_of);
    let others = parts.iter().filter(|part| !registers.iter().any(|register| register == *part));
    let (others, plans): (Vec<_>, Vec<_>) =
        others.map(|part| (format_ident!("{part}"), plan_of(part))).unzip();
    quote! {
        let ([#(#targets),*], [#(#all_plans),*]) = (Self::PLAN.targets, Self::PLAN.parts);
        let (mut clocked, mut outputs): (Mask, Mask) = (0, 0);
        let mut changed = self._activity.take(at_edge) & Self::TRIGGERS.all;
        if at_edge {
            #prepare
            #(if changed & #plans.triggers != 0 { clocked |= #plans.place(self.#others.edge()) })*
            changed = clocked;
        }
        loop {
            // Keeps the compiler from loading all that the loop might read ahead of it.
            std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
            self._activity.note(changed & Self::TRIGGERS.all);
            #follow
            changed = 0 #(| #plans.place(self.#others.settle()))*;
            if changed & Self::TRIGGERS.within_cycle == 0 {
                self._activity.note(changed);
                return self._activity.report::<Self>(outputs);
            }
        }
    }
}
