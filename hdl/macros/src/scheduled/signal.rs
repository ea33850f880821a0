//! The signals that an `update` names.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{Expr, ExprField, Ident, Member};

/// `self.port`, `self.part.port` or `self.part[i].port`, whatever `i` is.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Signal {
    pub part: Option<String>,
    pub in_array: bool,
    pub port: String,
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
            Some(part) => Some(field(part).filter(|(base, _)| is_self(base))?.1.to_string()),
            None => None,
        };
        Some(Self { part, in_array, port: port.to_string() })
    }

    /// The signal, if this is no more than `signal.val()`.
    pub fn read_by(value: &Expr) -> Option<Self> {
        match value {
            Expr::MethodCall(call) if call.method == "val" => Self::at(&call.receiver),
            _ => None,
        }
    }

    /// Whether it is a port or a wire of the block itself.
    pub fn is_own(&self) -> bool {
        self.part.is_none()
    }

    pub fn is_clock(&self) -> bool {
        self.port == "clock"
    }

    /// For the `d` of a register that is in no array, its `q`. The block clocks such a one itself.
    pub fn register_output(&self) -> Option<Self> {
        let is_register = !self.is_own() && !self.in_array && self.port == "d";
        is_register.then(|| Self { port: "q".into(), ..self.clone() })
    }

    pub fn local(&self) -> Ident {
        format_ident!("__{}__{}", self.part.as_deref().unwrap_or_default(), self.port)
    }

    /// `self` or `self.part`.
    pub fn owner(&self) -> TokenStream {
        let part = self.part.iter().map(|part| format_ident!("{part}"));
        quote!(self #(.#part)*)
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
