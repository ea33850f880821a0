//! QoS rules and TFTs, in words and back.

use pyo3::prelude::*;
use ueloop::scenario::Failure;
use ueloop::tmc::{paste, words};

use crate::error::raise;
use crate::values::octets;

/// The words for a QoS rules IE or, with `tft`, for a TFT.
///
/// Give the octets of its value, or hex as an analyser or a log gives it.
#[pyfunction]
#[pyo3(signature = (rules, tft = false))]
pub fn decode_rules(rules: &Bound<'_, PyAny>, tft: bool) -> PyResult<String> {
    let value = match rules.extract::<String>() {
        Ok(text) => encode_rules(rules.py(), &text, tft)?,
        Err(_) => octets(rules)?,
    };
    let in_words = if tft { words::of_tft(&value) } else { words::of_qos_rules(&value) };
    in_words.map_err(|error| raise(rules.py(), Failure::input(error)))
}

/// The value of a QoS rules IE or, with `tft`, of a TFT, from words such as "rule 1 default qfi=9".
#[pyfunction]
#[pyo3(signature = (words, tft = false))]
pub fn encode_rules(py: Python<'_>, words: &str, tft: bool) -> PyResult<Vec<u8>> {
    let value = match tft {
        true => paste::tft(words).map(|ie| ie.octets),
        false => paste::qos_rules(words).map(|ie| ie.octets),
    };
    value.map_err(|error| raise(py, error))
}
