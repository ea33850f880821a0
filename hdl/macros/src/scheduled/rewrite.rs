//! Rewrites the reads and assignments of an `update` for the scheduler.
//!
//! The result reads the variables `within_cycle` and `after_edge`, and sets `output_changed`.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::quote;
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Expr, ExprForLoop, ExprLit, Lit, RangeLimits, Stmt, parse_quote};

use super::flow::Flow;
use super::signal::{Signal, Target, field};

pub(super) fn rewrite(mut update: Block, flow: &Flow) -> TokenStream {
    // The scheduler needs no clock, and after an edge each register's `d` equals its `q` anyway.
    update.stmts.retain(|statement| !matches!(statement, Stmt::Macro(_)));
    let mut rewriter = Rewriter { flow, locals: flow.locals() };
    rewriter.visit_block_mut(&mut update);
    let (names, places): (Vec<_>, Vec<_>) =
        rewriter.locals.iter().map(|signal| (signal.local(), signal.place())).unzip();
    let drives = rewriter.locals.iter().map(|signal| rewriter.drive(signal, &signal.place()));
    quote! {
        #(let mut #names = #places.next;)*
        #update
        #(#drives)*
    }
}

struct Rewriter<'a> {
    flow: &'a Flow,
    locals: BTreeSet<&'a Signal>,
}

impl Rewriter<'_> {
    /// Gives a signal the value of its local variable, when that is needed and may be new.
    fn drive(&self, signal: &Signal, place: &Expr) -> TokenStream {
        let (value, needed) = (signal.local(), signal.is_needed_within_cycle());
        let moves = self.flow.moves(signal);
        match field(place).filter(|_| !signal.is_own()) {
            None => quote! {
                output_changed |= within_cycle && (after_edge | #moves) && #place.set(#value);
            },
            Some((part, _)) => quote! {
                if #needed == within_cycle && (after_edge | #moves) {
                    let changed = #place.set(#value);
                    #part.wake(changed, within_cycle);
                }
            },
        }
    }

    fn assignment(&self, Target { signal, place, fields }: Target<'_>, value: &Expr) -> Expr {
        let local = signal.local();
        if signal.is_clock() {
            parse_quote!({})
        } else if signal.is_register_input() {
            parse_quote!(if !within_cycle { #place.next #(.#fields)* = #value })
        } else if self.locals.contains(&signal) {
            parse_quote!(#local #(.#fields)* = #value)
        } else {
            let drive = self.drive(&signal, place);
            parse_quote!({ let mut #local = #place.next; #local #(.#fields)* = #value; #drive })
        }
    }

    fn value(&self, place: &Expr) -> Expr {
        let signal = Signal::at(place).filter(|signal| self.locals.contains(signal));
        match signal.as_ref().map(Signal::local) {
            Some(local) => parse_quote!(#local),
            None => parse_quote!(#place.get()),
        }
    }
}

impl VisitMut for Rewriter<'_> {
    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        visit_mut::visit_expr_mut(self, expression);
        match &*expression {
            Expr::Assign(assign) => {
                if let Some(target) = Target::of(&assign.left) {
                    *expression = self.assignment(target, &assign.right);
                }
            }
            Expr::MethodCall(call) if call.method == "val" => {
                *expression = self.value(&call.receiver);
            }
            Expr::ForLoop(repeat) => {
                if let Some(unrolled) = unroll(repeat) {
                    *expression = unrolled;
                }
            }
            _ => {}
        }
    }
}

/// Writes out a loop over `0..N`, so that its shifts and slices are by constants, as in hardware.
fn unroll(ExprForLoop { pat, expr, body, .. }: &ExprForLoop) -> Option<Expr> {
    let Expr::Range(range) = &**expr else { return None };
    let [start, end] = [&range.start, &range.end].map(|bound| match bound.as_deref() {
        Some(Expr::Lit(ExprLit { lit: Lit::Int(number), .. })) => number.base10_parse().ok(),
        _ => None::<usize>,
    });
    let values = matches!(range.limits, RangeLimits::HalfOpen(_)).then_some(start?..end?)?;
    Some(parse_quote!({ #({ let #pat = #values; #body })* }))
}
