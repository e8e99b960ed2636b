//! The splitting engines and their pilots.

use pyo3::prelude::*;
use raresim_core::methods::splitting;
use raresim_core::methods::splitting::chain_importance::ChainImportance;
use raresim_core::methods::splitting::population::Population;
use raresim_core::methods::splitting::restart::Restart;
use raresim_core::methods::splitting::{TrialRunner, expected_success, quantiles, training_data};
use raresim_core::process::{AnyProcess, Table};
use raresim_core::runtime::rng::Key;

use crate::batch::Sampler;
use crate::convert::{from_json, raise, to_json};
use crate::model::{Chain, Program};
use crate::process::{Process, parse_spec};
use crate::workers::Workers;

/// The chain as a process with its own importance, the least gain of the walk, and the work done.
#[pyfunction]
pub fn chain_importance(
    py: Python<'_>,
    workers: &Workers,
    program: &Program,
    chain: &Chain,
    spec: &str,
    stop_hopeless: bool,
) -> PyResult<(Process, f64, usize)> {
    let spec = parse_spec(spec)?;
    workers.call(py, |cancel| {
        let ChainImportance { importance, least_gain, work } =
            ChainImportance::new(&chain.0, spec, cancel)?;
        let table = Table::new(chain.0.clone(), stop_hopeless, Some(&importance))?;
        Ok((Process::new(program, AnyProcess::Table(table)), least_gain, work))
    })
}

#[pyclass(frozen, module = "raresim._core")]
pub struct SplittingSetup(pub splitting::SplittingSetup);

#[pymethods]
impl SplittingSetup {
    #[new]
    fn new(process: &Process, spec: &str, timing: Vec<(f64, f64)>) -> PyResult<Self> {
        let runner = TrialRunner::new(parse_spec(spec)?, timing).map_err(raise)?;
        Ok(Self(splitting::SplittingSetup { process: process.process.clone(), runner }))
    }

    fn restart(&self, settings: &str) -> PyResult<Sampler> {
        let restart = from_json(settings).and_then(|s| Restart::new(self.0.clone(), &s));
        restart.map(Sampler::new).map_err(raise)
    }

    fn population(&self, settings: &str) -> PyResult<Sampler> {
        let population = from_json(settings).and_then(|s| Population::new(self.0.clone(), s));
        population.map(Sampler::new).map_err(raise)
    }

    fn pilot(
        &self,
        py: Python<'_>,
        workers: &Workers,
        key: Stream,
        text: &str,
    ) -> PyResult<String> {
        workers.call(py, |w| {
            Ok(to_json(&expected_success::run(&self.0, &from_json(text)?, first(key), w)?))
        })
    }

    fn training_data(
        &self,
        py: Python<'_>,
        workers: &Workers,
        key: Stream,
        text: &str,
    ) -> PyResult<String> {
        workers.call(py, |w| {
            Ok(to_json(&training_data::run(&self.0, &from_json(text)?, first(key), w)?))
        })
    }

    fn quantiles(
        &self,
        py: Python<'_>,
        workers: &Workers,
        key: Stream,
        text: &str,
    ) -> PyResult<String> {
        workers
            .call(py, |w| Ok(to_json(&quantiles::run(&self.0, &from_json(text)?, first(key), w)?)))
    }
}

/// A seed, and one of its streams.
type Stream = (u128, u64);

fn first((seed, stream): Stream) -> Key {
    Key { seed, stream, index: 0 }
}
