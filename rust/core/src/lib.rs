//! The hot paths of raresim. Nothing here knows of Python.
//!
//! A [`model::Model`] is compiled into a [`compile::Program`]. A program is either stepped as a
//! [`process::Process`] or searched into a [`chain::Chain`]. A method turns one of those into a
//! [`runtime::Sampler`], whose batches are pure functions of a seed and an index.

pub mod chain;
pub mod compile;
pub mod error;
#[cfg(any(test, feature = "fuzzing"))]
pub mod fuzzing;
pub mod methods;
pub mod model;
pub mod network;
pub mod numeric;
pub mod path;
pub mod process;
pub mod runtime;
pub mod solve;

pub use error::{Error, Result};
