//! Which signals an `update` assigns, and what each is made from.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::visit::{self, Visit};
use syn::{Block, Error, ExprAssign, ExprMethodCall, Macro, Stmt};

use super::signal::{Signal, Target};

#[derive(Default)]
pub(super) struct Flow {
    /// For each signal that is assigned: those read in its values, or in the conditions round them.
    sources: BTreeMap<Signal, BTreeSet<Signal>>,
    /// Those that are not just assigned once, whole and on no condition.
    built_up: BTreeSet<Signal>,
    /// What has been read so far in this statement and the conditions round it.
    reading: Vec<Signal>,
    depth: usize,
    error: Option<Error>,
}

impl Flow {
    pub fn of(update: &Block) -> Result<Self, Error> {
        let mut flow = Self::default();
        flow.visit_block(update);
        flow.error.take().map_or(Ok(flow), Err)
    }

    pub fn inputs(&self) -> BTreeSet<&Signal> {
        self.read().filter(|signal| signal.is_own() && !self.sources.contains_key(signal)).collect()
    }

    /// The outputs and the wires, which look alike here.
    pub fn own_targets(&self) -> impl Iterator<Item = &Signal> {
        self.sources.keys().filter(|signal| signal.is_own())
    }

    fn read(&self) -> impl Iterator<Item = &Signal> {
        self.sources.values().flatten()
    }

    /// A test of whether an input reaches anything that is needed within the cycle.
    pub fn is_followed(&self, input: &Signal) -> TokenStream {
        let readers = |signal: &Signal| {
            let readers = self.sources.iter().filter(|(_, sources)| sources.contains(signal));
            readers.map(|(target, _)| target).collect()
        };
        let needed = closure(input, readers).into_iter().map(Signal::is_needed_within_cycle);
        quote!((false #(| #needed)*))
    }

    /// A test of whether an assigned signal can change between edges.
    pub fn moves(&self, target: &Signal) -> TokenStream {
        let sources = |signal: &Signal| self.sources.get(signal).into_iter().flatten().collect();
        let origins = closure(target, sources).into_iter();
        let moving = origins.filter(|signal| !self.sources.contains_key(signal)).map(Signal::moves);
        quote!((false #(| #moving)*))
    }

    /// The signals that are worked out in a local variable, so that only their last value counts
    /// as a change. Any other is driven where it is assigned, which spares a copy.
    pub fn locals(&self) -> BTreeSet<&Signal> {
        let read_back = self.read().filter(|signal| self.sources.contains_key(signal));
        let can_be_local = |signal: &&Signal| !signal.is_register_input() && !signal.is_in_array();
        self.built_up.iter().chain(read_back).filter(can_be_local).collect()
    }

    fn refuse(&mut self, code: &impl ToTokens, why: &str) {
        self.error = Some(Error::new_spanned(code, why));
    }
}

/// All that some number of steps lead to.
fn closure<'a>(start: &Signal, step: impl Fn(&Signal) -> Vec<&'a Signal>) -> BTreeSet<&'a Signal> {
    let (mut reached, mut frontier) = (BTreeSet::new(), step(start));
    while let Some(signal) = frontier.pop() {
        if reached.insert(signal) {
            frontier.extend(step(signal));
        }
    }
    reached
}

impl Visit<'_> for Flow {
    fn visit_expr_assign(&mut self, ExprAssign { left, right, .. }: &ExprAssign) {
        let conditions = self.reading.len();
        self.visit_expr(right);
        match Target::of(left) {
            None => self.refuse(left, "the scheduler finds no signal here"),
            Some(Target { signal, .. }) if signal.is_clock() => {}
            Some(Target { signal, fields, .. }) => {
                let again = self.sources.contains_key(&signal);
                if again || !fields.is_empty() || self.depth > 1 || conditions > 0 {
                    self.built_up.insert(signal.clone());
                }
                self.sources.entry(signal).or_default().extend(self.reading.iter().cloned());
            }
        }
        self.reading.truncate(conditions);
    }

    fn visit_expr_method_call(&mut self, call: &ExprMethodCall) {
        if call.method != "val" {
            return visit::visit_expr_method_call(self, call);
        }
        match Signal::at(&call.receiver) {
            None => self.refuse(call, "the scheduler finds no signal here"),
            Some(signal) if !signal.is_own() && self.sources.contains_key(&signal) => {
                self.refuse(call, "read the input of a part by way of a wire");
            }
            Some(signal) => self.reading.push(signal),
        }
    }

    fn visit_stmt(&mut self, statement: &Stmt) {
        let conditions = self.reading.len();
        self.depth += 1;
        visit::visit_stmt(self, statement);
        self.depth -= 1;
        self.reading.truncate(conditions);
    }

    fn visit_macro(&mut self, call: &Macro) {
        if !call.path.is_ident("dff_setup") && !call.path.is_ident("clock") {
            self.refuse(call, "the scheduler knows only `dff_setup!` and `clock!`");
        }
    }
}
