//! What a card gives out. Each is a copy, so nothing points into a ring.

use pyo3::exceptions::{PyAttributeError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyInt, PyString};
use serde_json::Value;

/// The octets of anything that `bytes()` takes, but a number, of which that would make zeros.
pub fn octets(value: &Bound<'_, PyAny>) -> PyResult<Vec<u8>> {
    if value.is_instance_of::<PyInt>() || value.is_instance_of::<PyString>() {
        let name = value.get_type().name()?;
        return Err(PyTypeError::new_err(format!(
            "give bytes, or something with bytes(), not {name}"
        )));
    }
    match value.cast::<PyBytes>() {
        Ok(bytes) => Ok(bytes.as_bytes().to_vec()),
        Err(_) => octets(&value.py().get_type::<PyBytes>().call1((value,))?),
    }
}

/// An output of a UE. The fields of its JSON, such as `drb`, `qfi` or `reason`, are attributes too.
#[pyclass(frozen, module = "ueloop")]
pub struct Event(pub ueloop::Event<'static>);

#[pymethods]
impl Event {
    /// What it is: "ul", "tmc", "drop" and so on, as the JSON's `event`.
    #[getter]
    fn kind(&self) -> &'static str {
        self.0.kind.name()
    }

    /// The index of its UE.
    #[getter]
    fn ue(&self) -> u16 {
        self.0.ue.0
    }

    /// The card's time in seconds.
    #[getter]
    fn time(&self) -> f64 {
        self.0.time.as_secs_f64()
    }

    /// The SDU, message or packet, if it has one.
    #[getter]
    fn octets(&self) -> Option<&[u8]> {
        self.0.kind.octets()
    }

    /// The event as `ueloop run --json` prints it.
    fn to_dict<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (dict, json) = (PyDict::new(py), serde_json::to_value(&self.0).unwrap_or_default());
        for (key, value) in json.as_object().into_iter().flatten() {
            match value {
                Value::Bool(flag) => dict.set_item(key, flag),
                Value::Number(number) if number.is_f64() => dict.set_item(key, number.as_f64()),
                Value::Number(number) => dict.set_item(key, number.as_i128()),
                other => dict.set_item(key, other.as_str()),
            }?;
        }
        Ok(dict)
    }

    fn __getattr__<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
        let missing =
            || PyAttributeError::new_err(format!("this `{}` event has no `{name}`", self.kind()));
        self.to_dict(py)?.get_item(name)?.ok_or_else(missing)
    }

    fn __repr__(&self) -> String {
        self.0.to_string().trim_start().into()
    }
}

/// Where every downlink SDU is: `dl` is the sum of the others.
#[pyclass(frozen, eq, module = "ueloop")]
#[derive(PartialEq)]
pub struct Account(pub ueloop::Account);

#[pymethods]
impl Account {
    /// Sent to the UE.
    #[getter]
    fn dl(&self) -> u64 {
        self.0.dl
    }

    /// Returned.
    #[getter]
    fn ul(&self) -> u64 {
        self.0.ul
    }

    /// Counted by mode C, D, E or F.
    #[getter]
    fn counted(&self) -> u64 {
        self.0.counted
    }

    /// Waiting for a delay or a bearer, or on their way.
    #[getter]
    fn held(&self) -> u64 {
        self.0.held
    }

    /// Dropped.
    #[getter]
    fn dropped(&self) -> u64 {
        self.0.dropped
    }

    fn __repr__(&self) -> String {
        self.0.to_string()
    }
}
