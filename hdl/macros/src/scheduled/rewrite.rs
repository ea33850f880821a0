//! Writes the code of one group: those statements of `update` that assign its signals.

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Expr, ExprForLoop, ExprIf, ExprLit, ExprMatch, Ident, Lit, RangeLimits, Stmt};

use super::flow::Flow;
use super::group::Group;
use super::signal::{Signal, Target, field};

/// The variable that holds a target's entry in the block's plan.
pub(super) fn planned(target: &Signal) -> Ident {
    format_ident!("{}__plan", target.local())
}

/// The result reads the variable `changed`, and notes what it changes in `clocked` and `outputs`.
pub(super) struct Rewriter<'a> {
    pub flow: &'a Flow,
    pub group: &'a Group<'a>,
    /// The field of the plan that has this phase's triggers.
    pub phase: &'a Ident,
}

impl Rewriter<'_> {
    pub fn rewrite(&self, update: &Block) -> TokenStream {
        let locals = self.group.assigned.iter().filter(|signal| !signal.in_array);
        let mut code: TokenStream = locals.map(|signal| self.declare(signal)).collect();
        let drives = self.group.targets.iter().filter(|target| !target.in_array);
        let drives: Vec<_> = drives.map(|target| (self.last_use(target), target)).collect();
        let assigned = self.group.assigned.iter().map(|signal| &self.flow.targets[signal]);
        let statements: std::collections::BTreeSet<_> =
            assigned.flat_map(|assigned| &assigned.statements).collect();
        for &index in statements {
            code.extend(self.statement(&update.stmts[index]));
            for (_, target) in drives.iter().filter(|(last, _)| *last == index) {
                code.extend(self.drive(target, &target.owner()));
            }
        }
        let (triggers, phase) = (self.group.targets.iter().map(|t| planned(t)), self.phase);
        quote!(if changed & (#(#triggers.#phase)|*) != 0 { #code })
    }

    /// The last statement that assigns a target, or may read the register that it is.
    fn last_use(&self, target: &Signal) -> usize {
        let output = target.register_output();
        let users = self.group.assigned.iter().filter(|&&signal| {
            let reads = &self.flow.targets[signal].reads;
            signal == target || output.as_ref().is_some_and(|output| reads.contains(output))
        });
        let statements = users.flat_map(|signal| &self.flow.targets[signal].statements);
        statements.copied().max().unwrap_or(0)
    }

    /// Whether it is a register that is loaded whole or else held, which then costs nothing.
    fn is_optional(&self, signal: &Signal) -> bool {
        let assigned = &self.flow.targets[signal];
        signal.register_output().is_some() && !assigned.has_fields && !assigned.is_unconditional
    }

    /// A signal is worked out in a local variable, so that only its last value counts as a change.
    fn declare(&self, signal: &Signal) -> TokenStream {
        let (local, owner) = (signal.local(), signal.owner());
        let port = format_ident!("{}", signal.register_output().as_ref().unwrap_or(signal).port);
        match self.is_optional(signal) {
            true => quote!(let mut #local = None;),
            false => quote!(let mut #local = #owner.#port.next;),
        }
    }

    /// Gives a target the value of its local variable.
    fn drive(&self, target: &Signal, owner: &impl ToTokens) -> TokenStream {
        let (local, plan, phase) = (target.local(), planned(target), self.phase);
        let port = format_ident!("{}", target.register_output().as_ref().unwrap_or(target).port);
        let note = match target.register_output() {
            Some(_) => quote!(clocked |= #plan.bit),
            None if target.is_own() => quote!(outputs |= #plan.bit),
            None => quote!(if #plan.bit != 0 { #owner.wake(#plan.bit) }),
        };
        let port = quote!(#owner.#port.next);
        // One branch both stores and notes. The compiler would not join two.
        let drive = quote! {
            if #plan.is_compared && crate::base::net::is_bulky(&#local) {
                if crate::base::net::replace_bulky(&mut #port, &#local) { #note }
            } else if !#plan.is_compared || #port != #local {
                #port = #local;
                #note
            }
        };
        match self.is_optional(target) {
            true => quote!(if let Some(#local) = #local { #drive }),
            false => quote!(if #plan.#phase != 0 { #drive }),
        }
    }

    fn statement(&self, statement: &Stmt) -> Option<TokenStream> {
        // The scheduler needs no clock, and a register that is not assigned keeps its value anyway.
        let Stmt::Expr(expression, _) = statement else { return None };
        self.slice(expression)
    }

    fn block(&self, block: &Block) -> Option<TokenStream> {
        let kept: TokenStream = block.stmts.iter().filter_map(|s| self.statement(s)).collect();
        (!kept.is_empty()).then_some(kept)
    }

    /// What a statement does for this group, if anything.
    fn slice(&self, statement: &Expr) -> Option<TokenStream> {
        match statement {
            Expr::Assign(assign) => self.assignment(Target::of(&assign.left)?, &assign.right),
            Expr::Block(inner) => self.block(&inner.block),
            Expr::If(ExprIf { cond, then_branch, else_branch, .. }) => {
                let then = self.block(then_branch);
                let otherwise = else_branch.as_ref().and_then(|(_, other)| self.slice(other));
                then.as_ref().or(otherwise.as_ref())?;
                let condition = self.value(cond);
                Some(quote!(if #condition { #then } else { #otherwise }))
            }
            Expr::Match(ExprMatch { expr, arms, .. }) => {
                let bodies: Vec<_> = arms.iter().map(|arm| self.slice(&arm.body)).collect();
                bodies.iter().flatten().next()?;
                let (value, patterns) = (self.value(expr), arms.iter().map(|arm| &arm.pat));
                Some(quote!(match #value { #(#patterns => { #bodies })* }))
            }
            Expr::ForLoop(ExprForLoop { pat, expr, body, .. }) => {
                let body = self.block(body)?;
                Some(match fixed_range(expr) {
                    // Written out, so that its shifts and slices are by constants, as in hardware.
                    Some(values) => quote!(#({ let #pat = #values; #body })*),
                    None => quote!(for #pat in #expr { #body }),
                })
            }
            _ => None,
        }
    }

    fn assignment(&self, target: Target<'_>, value: &Expr) -> Option<TokenStream> {
        let Target { signal, place, fields } = target;
        self.group.assigned.get(&signal)?;
        let (local, value) = (signal.local(), self.value(value));
        Some(if signal.in_array {
            let drive = self.drive(&signal, field(place)?.0);
            quote!({ let mut #local = #place.next; #local #(.#fields)* = #value; #drive })
        } else if self.is_optional(&signal) {
            quote!(#local = Some(#value);)
        } else {
            quote!(#local #(.#fields)* = #value;)
        })
    }

    fn value(&self, expression: &Expr) -> Expr {
        let mut value = expression.clone();
        Reads(self.flow).visit_expr_mut(&mut value);
        value
    }
}

/// Replaces each `signal.val()`.
struct Reads<'a>(&'a Flow);

impl VisitMut for Reads<'_> {
    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        let (Some(signal), Expr::MethodCall(call)) = (Signal::read_by(expression), &*expression)
        else {
            return visit_mut::visit_expr_mut(self, expression);
        };
        let place = &call.receiver;
        *expression = Expr::Verbatim(match self.0.targets.contains_key(&signal) {
            true => signal.local().into_token_stream(),
            false => quote!(#place.get()),
        });
    }
}

/// The values of `0..4`.
fn fixed_range(expression: &Expr) -> Option<std::ops::Range<usize>> {
    let Expr::Range(range) = expression else { return None };
    let [start, end] = [&range.start, &range.end].map(|bound| match bound.as_deref() {
        Some(Expr::Lit(ExprLit { lit: Lit::Int(number), .. })) => number.base10_parse().ok(),
        _ => None,
    });
    matches!(range.limits, RangeLimits::HalfOpen(_)).then_some(start?..end?)
}
