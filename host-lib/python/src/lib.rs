//! The native part of the Python package. It translates, and decides nothing.

mod capture;
mod card;
mod error;
mod message;
mod rules;
mod shared;
mod ue;
mod values;

#[pyo3::pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use crate::{
        capture::{Capture, Packet},
        card::Card,
        message::{Message, decode_tmc, encode_tmc},
        rules::{decode_rules, encode_rules},
        ue::Ue,
        values::{Account, Event},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
