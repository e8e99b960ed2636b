//! The splitting engines and their pilots.

use pyo3::prelude::*;
use raresim_core::Result;
use raresim_core::methods::splitting::chain_importance::ChainImportance;
use raresim_core::methods::splitting::population::Population;
use raresim_core::methods::splitting::restart::Restart;
use raresim_core::methods::splitting::{
    self, TrialRunner, expected_success, quantiles, training_data, trajectories,
};
use raresim_core::process::{AnyProcess, Table};
use raresim_core::runtime::pilot_rounds::Report;
use raresim_core::runtime::{Batch, CancelFlag, Key};
use serde::de::DeserializeOwned;

use crate::batch::Sampler;
use crate::convert::{Packed, Stream, from_json, in_parallel, key, pack, raise};
use crate::model::{Chain, Program};
use crate::process::{Process, parse_spec};
use crate::reports::{LevelRecord, LevelSums, each};
use crate::workers::Workers;

/// The chain as a process with its own importance, the least mean gain of a sample, and the work
/// done.
#[pyfunction]
pub fn chain_importance(
    workers: &Workers,
    program: &Program,
    chain: &Chain,
    spec: &str,
    stop_hopeless: bool,
) -> PyResult<(Process, f64, u64)> {
    let spec = parse_spec(spec)?;
    workers.call(|cancel| {
        let ChainImportance { importance, least_gain, events } =
            ChainImportance::new(&chain.0, spec, cancel)?;
        let table = Table::new(chain.0.clone(), stop_hopeless, Some(&importance), cancel)?;
        Ok((Process::new(program, AnyProcess::Table(table)), least_gain, events))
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

    fn expected_success(
        &self,
        workers: &Workers,
        limits: Limits,
        settings: &str,
    ) -> Piloted<LevelSums> {
        self.pilot(workers, limits, settings, expected_success::run)
    }

    fn training_data(
        &self,
        workers: &Workers,
        limits: Limits,
        settings: &str,
    ) -> Piloted<LevelRecord> {
        self.pilot(workers, limits, settings, training_data::run)
    }

    fn quantiles(&self, workers: &Workers, limits: Limits, settings: &str) -> Piloted<f64> {
        self.pilot(workers, limits, settings, quantiles::run)
    }

    /// Independent families with these numbers of paths.
    fn trajectories(
        &self,
        workers: &Workers,
        seed: u128,
        settings: &str,
        sizes: Vec<usize>,
    ) -> PyResult<Vec<Packed>> {
        workers.call(|cancel| {
            let settings = from_json(settings)?;
            in_parallel(sizes.len(), |index| {
                let batch = &mut Batch::new(key((seed, 0), index), u64::MAX, cancel);
                trajectories::family(&self.0, &settings, sizes[index], batch).map(pack)
            })
        })
    }
}

/// A pilot's random numbers, and its budget of events.
type Limits = (Stream, u64);
/// What a pilot found at each level, its events, and why it ended.
type Piloted<T> = PyResult<(Vec<T>, u64, String)>;
type Pilot<S, T> = fn(&splitting::SplittingSetup, &S, (Key, u64), &CancelFlag) -> Result<Report<T>>;

impl SplittingSetup {
    fn pilot<S: DeserializeOwned, T: Send, U: From<T>>(
        &self,
        workers: &Workers,
        limits: Limits,
        settings: &str,
        run: Pilot<S, T>,
    ) -> Piloted<U> {
        let report = workers.call(|cancel| {
            run(&self.0, &from_json(settings)?, (key(limits.0, 0), limits.1), cancel)
        })?;
        Ok((each(report.levels), report.events, format!("{:?}", report.ending)))
    }
}
