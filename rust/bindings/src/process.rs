//! Processes, and what can be done with any of them.

use std::sync::Arc;

use pyo3::prelude::*;
use raresim_core::methods::crude::Crude;
use raresim_core::model::Model;
use raresim_core::path::spec::SampleSpec;
use raresim_core::path::statistics;
use raresim_core::process::{AnyProcess, Gsmp, Markov, Table};
use raresim_core::runtime::batch::Batch;
use raresim_core::runtime::rng::Key;
use raresim_core::{Result, with_process};
use rayon::prelude::*;

use crate::batch::Sampler;
use crate::convert::{from_json, raise, to_json};
use crate::model::{Chain, Program};
use crate::workers::Workers;

#[pyclass(frozen, module = "raresim._core")]
pub struct Process {
    pub process: Arc<AnyProcess>,
    pub model: Arc<Model>,
}

/// Independent paths: the seed, the stream, their number, and the events that each may take.
type Paths = (u128, u64, u64, u64);

impl Process {
    pub fn new(program: &Program, process: AnyProcess) -> Self {
        Self { process: Arc::new(process), model: program.program.model.clone() }
    }

    /// The result of `look` for each path, as JSON, and the events that they took.
    fn statistics<T: serde::Serialize + Send>(
        py: Python<'_>,
        workers: &Workers,
        (seed, stream, paths, event_limit): Paths,
        look: impl Fn(&mut Batch) -> Result<T> + Sync,
    ) -> PyResult<(String, u64)> {
        workers.call(py, |cancel| {
            let path = |index| {
                let mut batch = Batch::new(Key { seed, stream, index }, event_limit, cancel);
                Ok((look(&mut batch)?, batch.tally.events))
            };
            let outcomes: Vec<Result<(T, u64)>> = (0..paths).into_par_iter().map(path).collect();
            let (results, events): (Vec<T>, Vec<u64>) =
                outcomes.into_iter().collect::<Result<_>>()?;
            Ok((to_json(&results), events.iter().sum()))
        })
    }
}

#[pymethods]
impl Process {
    #[staticmethod]
    fn compiled(
        py: Python<'_>,
        workers: &Workers,
        program: &Program,
        start: Vec<i32>,
    ) -> PyResult<Self> {
        workers.call(py, |cancel| {
            let stepper = program.stepper(cancel)?;
            let process = match program.program.model.has_clocks() {
                true => AnyProcess::Gsmp(Gsmp::new(stepper, &start)?),
                false => AnyProcess::Markov(Markov::new(stepper, &start)?),
            };
            Ok(Self::new(program, process))
        })
    }

    #[staticmethod]
    fn tabled(
        py: Python<'_>,
        program: &Program,
        chain: &Chain,
        stop_hopeless: bool,
    ) -> PyResult<Self> {
        let table =
            py.detach(|| Table::new(chain.0.clone(), stop_hopeless, None)).map_err(raise)?;
        Ok(Self::new(program, AnyProcess::Table(table)))
    }

    fn most_visited(
        &self,
        py: Python<'_>,
        workers: &Workers,
        paths: Paths,
        most: usize,
    ) -> PyResult<(String, u64)> {
        let (variables, events) = (&self.model.variables, paths.3);
        Self::statistics(
            py,
            workers,
            paths,
            |batch| with_process!(&*self.process, p => statistics::most_visited(p, variables, (events, most), batch)),
        )
    }

    fn averages(
        &self,
        py: Python<'_>,
        workers: &Workers,
        paths: Paths,
        span: f64,
        periods: usize,
    ) -> PyResult<(String, u64)> {
        Self::statistics(
            py,
            workers,
            paths,
            |batch| with_process!(&*self.process, p => statistics::averages(p, (span, periods), batch)),
        )
    }
}

pub fn parse_spec(json: &str) -> PyResult<SampleSpec> {
    from_json(json).and_then(|spec: SampleSpec| spec.check().map(|()| spec)).map_err(raise)
}

#[pyfunction]
#[pyo3(signature = (process, spec, lead_in = None))]
pub fn crude(process: &Process, spec: &str, lead_in: Option<&Process>) -> PyResult<Sampler> {
    let lead_in = lead_in.map(|lead_in| lead_in.process.clone());
    Ok(Sampler::new(Crude::new(process.process.clone(), parse_spec(spec)?, lead_in)))
}
