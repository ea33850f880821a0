//! Turns the library's failures into the package's exceptions and warnings.

use std::ffi::CString;

use pyo3::exceptions::PyUserWarning;
use pyo3::prelude::*;
use ueloop::scenario::{Failure, FailureKind};

pub fn raise(py: Python<'_>, failure: impl Into<Failure>) -> PyErr {
    let Failure { kind, message, hint } = failure.into();
    let class = match kind {
        FailureKind::Input | FailureKind::Stopped => "InputError",
        FailureKind::Unmet => "ExpectationError",
        FailureKind::Full => "FullError",
        FailureKind::Card => "CardError",
    };
    let made =
        py.import("ueloop._errors").and_then(|errors| errors.call_method1(class, (message, hint)));
    made.map_or_else(|error| error, PyErr::from_value)
}

pub fn warn(py: Python<'_>, lines: impl IntoIterator<Item = String>) -> PyResult<()> {
    let category = py.get_type::<PyUserWarning>();
    lines.into_iter().try_for_each(|line| PyErr::warn(py, &category, &CString::new(line)?, 1))
}
