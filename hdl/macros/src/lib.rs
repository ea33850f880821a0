//! Declaration macros of `ueloop-hdl`. They expand to names from that crate's prelude, and are
//! of no use to another.

#![forbid(unsafe_code)]

mod bundle;
mod circuit;
mod scheduled;
mod slices;

use proc_macro::TokenStream;
use syn::{Field, Ident, Type, parse_macro_input};

/// Declares a RustHDL block, and lets the scheduler skip it while nothing in it changes.
#[proc_macro_attribute]
pub fn circuit(_: TokenStream, item: TokenStream) -> TokenStream {
    circuit::expand(parse_macro_input!(item)).into()
}

/// Goes on a block's `impl Logic`, and gives the scheduler its form of `update`.
#[proc_macro_attribute]
pub fn scheduled(_: TokenStream, item: TokenStream) -> TokenStream {
    scheduled::expand(&parse_macro_input!(item)).unwrap_or_else(|e| e.to_compile_error()).into()
}

/// Declares a struct that travels as one vector, its first field in the lowest bits.
///
/// `#[bundle(network_order)]` puts the first field highest, as a protocol header is drawn.
#[proc_macro_attribute]
pub fn bundle(order: TokenStream, item: TokenStream) -> TokenStream {
    bundle::expand(&parse_macro_input!(item), order.to_string() == "network_order").into()
}

/// Names the parts of a number, from its lowest bit up: `slices!(Position { lane: Lane })` gives
/// `position.lane()`.
#[proc_macro]
pub fn slices(input: TokenStream) -> TokenStream {
    slices::expand(&parse_macro_input!(input)).into()
}

fn names_and_types<'a>(fields: impl IntoIterator<Item = &'a Field>) -> (Vec<Ident>, Vec<Type>) {
    fields.into_iter().filter_map(|field| Some((field.ident.clone()?, field.ty.clone()))).unzip()
}
