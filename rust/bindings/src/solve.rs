//! Numerical answers on a chain.

use pyo3::prelude::*;
use raresim_core::runtime::meter::Meter;
use raresim_core::solve::{Solution, Solver};
use raresim_core::{Error, solve};
use serde_json::json;

use crate::convert::{from_json, to_json};
use crate::model::Chain;
use crate::workers::Workers;

/// The solution as JSON, or none if it takes more than `work` events or `max_bytes`; and the work
/// that was spent.
#[pyfunction]
pub fn solve_chain(
    py: Python<'_>,
    workers: &Workers,
    chain: &Chain,
    query: &str,
    work: f64,
    max_bytes: usize,
) -> PyResult<(Option<String>, u64)> {
    workers.call(py, |cancel| {
        let mut meter = Meter::new(cancel, work, max_bytes);
        match solve::solve(&chain.0, from_json(query)?, &mut meter) {
            Ok(solution) => Ok((Some(describe(solution)), meter.events())),
            Err(Error::CutShort) => Ok((None, meter.events())),
            Err(error) => Err(error),
        }
    })
}

/// Infinite numbers become null.
fn describe(solution: Option<Solution>) -> String {
    to_json(&match solution {
        None => {
            json!({"value": null, "low": null, "high": null, "spread": 0.0, "solver": Solver::Graph})
        }
        Some(Solution { bounds, solver }) => json!({
            "value": bounds.middle().to_float(),
            "low": bounds.low.to_float(),
            "high": bounds.high.to_float(),
            "spread": bounds.spread(),
            "solver": solver,
        }),
    })
}
