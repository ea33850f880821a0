//! Respells what an `update` may say but `hdl_gen` does not know.

use quote::format_ident;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, ItemImpl, parse_quote};

use super::signal::field;

/// The methods with no argument that are not the name of a slice.
const BUILT_IN: [&str; 5] = ["val", "into", "index", "any", "len"];

pub(super) fn lower(mut logic: ItemImpl) -> ItemImpl {
    Lower.visit_item_impl_mut(&mut logic);
    logic
}

struct Lower;

impl VisitMut for Lower {
    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        visit_mut::visit_expr_mut(self, expression);
        if let Some(lowered) = zeros(expression).or_else(|| part_of_a_part(expression)) {
            *expression = lowered;
        }
    }
}

/// `Job::default()`.
fn zeros(expression: &Expr) -> Option<Expr> {
    let Expr::Call(call) = expression else { return None };
    let Expr::Path(function) = &*call.func else { return None };
    let segments: Vec<_> = function.path.segments.iter().collect();
    let (method, of) = segments.split_last()?;
    (method.ident == "default").then(|| parse_quote!(bit_cast::<#(#of)::*>(0)))
}

/// `position.val().lane()`, or the second field of `parsed.val().job.start`.
fn part_of_a_part(expression: &Expr) -> Option<Expr> {
    let (whole, name) = match expression {
        Expr::MethodCall(call) if call.args.is_empty() => (&*call.receiver, &call.method),
        _ => field(expression).filter(|(whole, _)| is_part(whole))?,
    };
    let is_built_in = field(expression).is_none() && BUILT_IN.iter().any(|known| name == known);
    let getter = format_ident!("get_value_{name}");
    (!is_built_in).then(|| parse_quote!(#whole.#getter()))
}

/// Whether this is a part of a signal's value, and neither a signal nor its whole value.
fn is_part(expression: &Expr) -> bool {
    match expression {
        Expr::MethodCall(call) => call.method != "val",
        _ => field(expression).is_some_and(|(whole, _)| matches!(whole, Expr::MethodCall(_))),
    }
}
