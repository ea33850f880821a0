//! The signals that an `update` names.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{Expr, ExprField, Ident, Member};

/// `self.port`, `self.part.port` or `self.part[i].port`, whatever `i` is.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Signal {
    part: Option<Ident>,
    in_array: bool,
    port: Ident,
}

/// Splits `base.name`.
pub(super) fn field(expression: &Expr) -> Option<(&Expr, &Ident)> {
    match expression {
        Expr::Field(ExprField { base, member: Member::Named(name), .. }) => Some((base, name)),
        _ => None,
    }
}

fn is_self(expression: &Expr) -> bool {
    matches!(expression, Expr::Path(path) if path.path.is_ident("self"))
}

impl Signal {
    pub fn at(place: &Expr) -> Option<Self> {
        let (owner, port) = field(place)?;
        let (part, in_array) = match owner {
            _ if is_self(owner) => (None, false),
            Expr::Index(element) => (Some(&*element.expr), true),
            _ => (Some(owner), false),
        };
        let part = match part {
            Some(part) => Some(field(part).filter(|(base, _)| is_self(base))?.1.clone()),
            None => None,
        };
        Some(Self { part, in_array, port: port.clone() })
    }

    /// Whether it is a port or a wire of the block itself.
    pub fn is_own(&self) -> bool {
        self.part.is_none()
    }

    pub fn is_clock(&self) -> bool {
        self.port == "clock"
    }

    pub fn is_register_input(&self) -> bool {
        !self.is_own() && self.port == "d"
    }

    pub fn is_in_array(&self) -> bool {
        self.in_array
    }

    pub fn name(&self) -> String {
        self.port.to_string()
    }

    pub fn local(&self) -> Ident {
        let part = self.part.as_ref().map(Ident::to_string).unwrap_or_default();
        format_ident!("__{part}__{}", self.name())
    }

    pub fn place(&self) -> Expr {
        let (part, port) = (self.part.iter(), &self.port);
        syn::parse_quote!(self #(.#part)* .#port)
    }

    /// A test of whether it is an output, or an input that its part follows within the cycle.
    pub fn is_needed_within_cycle(&self) -> TokenStream {
        let (port, name) = (&self.port, self.name());
        match &self.part {
            Some(part) => quote!(self.#part.follows(#name)),
            None => quote!(self.#port.is_output()),
        }
    }

    /// For a signal that is only read, a test of whether it can change between edges.
    pub fn moves(&self) -> TokenStream {
        let name = self.name();
        self.part.as_ref().map_or(quote!(true), |part| quote!(self.#part.moves(#name)))
    }
}

/// The left side of an assignment: `place.next`, and any fields after it.
pub(super) struct Target<'a> {
    pub signal: Signal,
    pub place: &'a Expr,
    pub fields: Vec<&'a Ident>,
}

impl<'a> Target<'a> {
    pub fn of(mut left: &'a Expr) -> Option<Self> {
        let mut fields = Vec::new();
        loop {
            let (base, name) = field(left)?;
            if name == "next" {
                return Some(Self { signal: Signal::at(base)?, place: base, fields });
            }
            fields.insert(0, name);
            left = base;
        }
    }
}
