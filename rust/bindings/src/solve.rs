//! Numerical answers on a chain.

use pyo3::prelude::*;
use raresim_core::runtime::Meter;
use raresim_core::solve::Solution;
use raresim_core::{Error, solve};

use crate::convert::from_json;
use crate::model::Chain;
use crate::workers::Workers;

/// The answer, its two bounds, their distance over the lower one, and the solver.
type Solved = (f64, f64, f64, f64, String);

/// The solution, or none if it takes more than `work` events or `max_bytes`; and the work spent.
#[pyfunction]
pub fn solve_chain(
    workers: &Workers,
    chain: &Chain,
    query: &str,
    work: f64,
    max_bytes: usize,
) -> PyResult<(Option<Solved>, u64)> {
    workers.call(|cancel| {
        let mut meter = Meter::new(cancel, work, max_bytes);
        let solved = match solve::solve(&chain.0, from_json(query)?, &mut meter) {
            Ok(None) => Some((f64::INFINITY, f64::INFINITY, f64::INFINITY, 0.0, "graph".into())),
            Ok(Some(Solution { bounds, solver })) => {
                let [value, low, high] =
                    [bounds.middle(), bounds.low, bounds.high].map(|x| x.to_float());
                Some((value, low, high, bounds.spread(), format!("{solver:?}").to_lowercase()))
            }
            Err(Error::CutShort) => None,
            Err(error) => return Err(error),
        };
        Ok((solved, meter.events()))
    })
}
