//! Errors, settings and arrays across the boundary.

use pyo3::prelude::*;
use raresim_core::error::SourceLocation;
use raresim_core::path::Trajectories;
use raresim_core::runtime::Key;
use raresim_core::{Error, Result};
use rayon::prelude::*;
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

pub fn from_json<T: DeserializeOwned>(text: &str) -> Result<T> {
    serde_json::from_str(text).map_err(|error| Error::input(format!("malformed settings: {error}")))
}

/// The paths' weights and ends, and their times and variables as native f64 and i32.
pub type Packed = (Vec<f64>, Vec<usize>, Vec<u8>, Vec<u8>);

pub fn pack(Trajectories { weights, ends, times, variables }: Trajectories) -> Packed {
    let times = times.into_iter().flat_map(f64::to_ne_bytes).collect();
    (weights, ends, times, variables.into_iter().flat_map(i32::to_ne_bytes).collect())
}

/// A seed, and one of its streams.
pub type Stream = (u128, u64);

pub fn key((seed, stream): Stream, index: usize) -> Key {
    Key { seed, stream, index: index as u64 }
}

/// The result of `work` for each index below `count`, or else the first error by index.
pub fn in_parallel<T: Send>(
    count: usize,
    work: impl Fn(usize) -> Result<T> + Sync + Send,
) -> Result<Vec<T>> {
    (0..count).into_par_iter().map(work).collect::<Vec<_>>().into_iter().collect()
}
