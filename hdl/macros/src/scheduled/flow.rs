//! Which signals an `update` assigns, and what each is made from.

use std::collections::{BTreeMap, BTreeSet};

use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{Block, Error, ExprAssign, ExprMethodCall, Macro, Stmt};

use super::signal::{Signal, Target};

pub(super) type Signals<'a> = BTreeSet<&'a Signal>;

/// How one signal is assigned.
#[derive(Default)]
pub(super) struct Assigned {
    /// The signals that are read in its values, or in the conditions round them.
    pub reads: BTreeSet<Signal>,
    /// The outermost statements that assign it.
    pub statements: BTreeSet<usize>,
    /// Some assignment is to a field of it.
    pub has_fields: bool,
    /// Some assignment is on no condition.
    pub is_unconditional: bool,
    /// The signal of which it is a copy, whole and on no condition.
    copy_of: Option<Signal>,
}

#[derive(Default)]
pub(super) struct Flow {
    pub targets: BTreeMap<Signal, Assigned>,
    /// What has been read so far in this statement and the conditions round it.
    reading: Vec<Signal>,
    statement: usize,
    depth: usize,
    loops: usize,
    error: Option<Error>,
}

impl Flow {
    pub fn of(update: &Block) -> Result<Self, Error> {
        let mut flow = Self::default();
        for (index, statement) in update.stmts.iter().enumerate() {
            flow.statement = index;
            flow.visit_stmt(statement);
        }
        flow.error.take().map_or(Ok(flow), Err)
    }

    /// The signals that are read and not assigned: inputs, registers and the outputs of parts.
    pub fn sources(&self) -> Signals<'_> {
        let read = self.targets.values().flat_map(|assigned| &assigned.reads);
        read.filter(|signal| !self.targets.contains_key(signal)).collect()
    }

    /// A target and the wires that lead to it, and the sources that those read.
    pub fn cone<'a>(&'a self, target: &'a Signal) -> (Signals<'a>, Signals<'a>) {
        let (mut wires, mut sources, mut frontier) = (Signals::new(), Signals::new(), vec![target]);
        while let Some(signal) = frontier.pop() {
            match self.targets.get(signal) {
                Some(assigned) if wires.insert(signal) => frontier.extend(&assigned.reads),
                Some(_) => {}
                None => drop(sources.insert(signal)),
            }
        }
        (wires, sources)
    }

    /// Whether a target changes just when its one source does, so that it need not be compared.
    ///
    /// An output that follows an input is always compared, which ensures that settling ends.
    pub fn is_copy(&self, target: &Signal) -> bool {
        self.targets[target].copy_of.as_ref().is_some_and(|source| {
            !(self.targets.contains_key(source)
                || source.in_array
                || source.is_own() && target.is_own())
        })
    }

    fn refuse(&mut self, code: &impl ToTokens, why: &str) {
        self.error = Some(Error::new_spanned(code, why));
    }
}

impl Visit<'_> for Flow {
    fn visit_expr_assign(&mut self, ExprAssign { left, right, .. }: &ExprAssign) {
        let conditions = self.reading.len();
        self.visit_expr(right);
        match Target::of(left) {
            None => self.refuse(left, "the scheduler finds no signal here"),
            Some(Target { signal, .. }) if signal.is_clock() => {}
            Some(Target { signal, fields, .. }) => {
                let is_unconditional = conditions == 0 && self.depth == self.loops + 1;
                let assigned = self.targets.entry(signal).or_default();
                let is_only = assigned.statements.is_empty() && fields.is_empty();
                assigned.copy_of = Signal::read_by(right).filter(|_| is_only && is_unconditional);
                assigned.has_fields |= !fields.is_empty();
                assigned.is_unconditional |= is_unconditional;
                assigned.statements.insert(self.statement);
                assigned.reads.extend(self.reading.iter().cloned());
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
            Some(signal) if !signal.is_own() && self.targets.contains_key(&signal) => {
                self.refuse(call, "read the input of a part by way of a wire");
            }
            Some(signal) => self.reading.push(signal),
        }
    }

    fn visit_expr_for_loop(&mut self, repeat: &syn::ExprForLoop) {
        // RustHDL's Verilog has the index in place of any signal of the same name.
        if repeat.pat.to_token_stream().to_string().len() > 1 {
            self.refuse(&repeat.pat, "name the index with one letter, as no signal is named");
        }
        self.loops += 1;
        visit::visit_expr_for_loop(self, repeat);
        self.loops -= 1;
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
