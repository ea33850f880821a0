//! TMC messages, decoded and encoded.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use ueloop::Rat;
use ueloop::scenario::Failure;
use ueloop::tmc::message::Value;
use ueloop::tmc::{self, paste, words};

use crate::error::raise;
use crate::values::octets;

fn rat_of(word: &str) -> Result<Rat, Failure> {
    let rat = [Rat::Nr, Rat::Lte].into_iter().find(|rat| rat.word().eq_ignore_ascii_case(word));
    rat.ok_or_else(|| Failure::input(format_args!("`{word}` is no RAT; give nr or lte")))
}

/// A TMC message, from `decode_tmc()`. `bytes()` gives its octets.
#[pyclass(frozen, module = "ueloop")]
pub struct Message {
    message: tmc::Message,
    octets: Vec<u8>,
    rat: Rat,
}

#[pymethods]
impl Message {
    /// Its name in the standard, such as "CLOSE UE TEST LOOP".
    #[getter]
    fn name(&self) -> &'static str {
        self.message.name()
    }

    /// The message as `encode_tmc()` takes it.
    #[getter]
    fn words(&self) -> String {
        self.message.to_words(self.rat)
    }

    /// The name and the value of each field, in their order.
    #[getter]
    fn fields<'py>(&self, py: Python<'py>) -> PyResult<Vec<(String, Bound<'py, PyAny>)>> {
        let field = |field: tmc::message::Field| {
            let value = match field.value {
                Value::Number(number) => number.into_bound_py_any(py),
                Value::Decimal(number) => number.into_bound_py_any(py),
                Value::Flag(flag) => flag.into_bound_py_any(py),
                text => text.to_string().into_bound_py_any(py),
            };
            Ok((field.name.to_string(), value?))
        };
        self.message.fields(self.rat).into_iter().map(field).collect()
    }

    fn __bytes__(&self) -> &[u8] {
        &self.octets
    }

    fn __repr__(&self) -> String {
        self.message.summary(self.rat)
    }
}

/// Reads a TMC message from its octets, or from hex as an analyser or a log gives it.
#[pyfunction]
#[pyo3(signature = (message, rat = "nr"))]
pub fn decode_tmc(message: &Bound<'_, PyAny>, rat: &str) -> PyResult<Message> {
    let py = message.py();
    let rat = rat_of(rat).map_err(|failure| raise(py, failure))?;
    if let Ok(text) = message.extract::<String>() {
        let pasted = paste::message(&text, rat).map_err(|error| raise(py, error))?;
        return Ok(Message { message: pasted.value, octets: pasted.octets, rat });
    }
    let octets = octets(message)?;
    let message =
        tmc::Message::decode(&octets, rat).map_err(|error| raise(py, Failure::input(error)))?;
    Ok(Message { message, octets, rat })
}

/// The octets of a TMC message that is given in words, such as "close mode=b delay=5".
#[pyfunction]
#[pyo3(signature = (words, rat = "nr"))]
pub fn encode_tmc(py: Python<'_>, words: &str, rat: &str) -> PyResult<Vec<u8>> {
    rat_of(rat)
        .and_then(|rat| Ok(words::to_octets(words, rat)?))
        .map_err(|failure| raise(py, failure))
}
