//! Errors and JSON across the boundary.

use pyo3::prelude::*;
use raresim_core::Error;
use raresim_core::error::SourceLocation;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The exception of `raresim._errors` that stands for a core error.
pub fn raise(error: Error) -> PyErr {
    let exception = |py: Python<'_>| -> PyResult<PyErr> {
        let errors = py.import("raresim._errors")?;
        let instance = match error {
            Error::Input(details) => {
                let (message, place) = *details;
                let to_python = |SourceLocation(file, line, column, text)| {
                    errors.call_method1("SourceLocation", (file, line, column, text))
                };
                errors.call_method1("InputError", (message, place.map(to_python).transpose()?))
            }
            Error::Limit(message) => errors.call_method1("LimitError", (*message,)),
            Error::CutShort => errors.call_method0("CutShort"),
            Error::Stopped => errors.call_method0("Stopped"),
        };
        Ok(PyErr::from_value(instance?))
    };
    Python::attach(|py| exception(py).unwrap_or_else(|failure| failure))
}

pub fn from_json<T: DeserializeOwned>(text: &str) -> raresim_core::Result<T> {
    serde_json::from_str(text).map_err(|error| Error::input(format!("malformed settings: {error}")))
}

/// Infinities and NaN become null.
pub fn to_json<T: Serialize>(value: &T) -> String {
    serde_json::to_string(value).expect("plain data has a JSON form")
}
