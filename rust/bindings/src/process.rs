//! Processes, and what can be done with any of them.

use std::sync::Arc;

use pyo3::prelude::*;
use raresim_core::methods::crude::Crude;
use raresim_core::model::Model;
use raresim_core::path::SampleSpec;
use raresim_core::path::statistics::{averages, most_visited};
use raresim_core::process::{AnyProcess, Gsmp, Markov, Table};
use raresim_core::runtime::Batch;
use raresim_core::{Result, with_process};

use crate::batch::Sampler;
use crate::convert::{Stream, from_json, in_parallel, key, raise};
use crate::model::{Chain, Program};
use crate::reports::{Visited, each};
use crate::workers::Workers;

#[pyclass(frozen, module = "raresim._core")]
pub struct Process {
    pub process: Arc<AnyProcess>,
    pub model: Arc<Model>,
}

/// Independent paths: their stream, their number, and the events that each may take.
type Paths = (Stream, usize, u64);
/// What each of them showed, and the events that all took.
type Seen<T> = PyResult<(Vec<T>, u64)>;

impl Process {
    pub fn new(program: &Program, process: AnyProcess) -> Self {
        Self { process: Arc::new(process), model: program.program.model.clone() }
    }

    pub fn gsmp(&self) -> Result<&Gsmp> {
        self.process.as_gsmp()
    }

    fn statistics<T: Send>(
        workers: &Workers,
        (stream, paths, event_limit): Paths,
        look: impl Fn(&mut Batch) -> Result<T> + Sync,
    ) -> Seen<T> {
        workers.call(|cancel| {
            let path = |index| {
                let mut batch = Batch::new(key(stream, index), event_limit, cancel);
                Ok((look(&mut batch)?, batch.tally.events))
            };
            let (results, events): (Vec<T>, Vec<u64>) =
                in_parallel(paths, path)?.into_iter().unzip();
            Ok((results, events.iter().sum()))
        })
    }
}

#[pymethods]
impl Process {
    /// `ages` are those of the clocks at the start, and those with which a stop state counts.
    #[staticmethod]
    #[pyo3(signature = (workers, program, start, ages = (None, None)))]
    fn compiled(
        workers: &Workers,
        program: &Program,
        start: Vec<i32>,
        ages: (Option<Vec<f64>>, Option<Vec<f64>>),
    ) -> PyResult<Self> {
        workers.call(|cancel| {
            let stepper = program.stepper(cancel)?;
            let process = match program.program.model.has_clocks() {
                true => AnyProcess::Gsmp(Gsmp::new(stepper, &start)?.with_ages(ages.0, ages.1)?),
                false => AnyProcess::Markov(Markov::new(stepper, &start)?),
            };
            Ok(Self::new(program, process))
        })
    }

    #[staticmethod]
    fn tabulated(
        workers: &Workers,
        program: &Program,
        chain: &Chain,
        stop_hopeless: bool,
    ) -> PyResult<Self> {
        let table =
            workers.call(|cancel| Table::new(chain.0.clone(), stop_hopeless, None, cancel))?;
        Ok(Self::new(program, AnyProcess::Table(table)))
    }

    fn most_visited(
        &self,
        workers: &Workers,
        paths: Paths,
        most: usize,
    ) -> Seen<Option<Vec<Visited>>> {
        let (variables, size) = (&self.model.variables, (paths.2, most));
        Self::statistics(workers, paths, |batch| {
            let found = with_process!(&*self.process, p => most_visited(p, variables, size, batch));
            Ok(found?.map(each))
        })
    }

    fn regeneration_points(
        &self,
        workers: &Workers,
        paths: Paths,
        most: usize,
    ) -> Seen<Option<Vec<Visited>>> {
        Self::statistics(workers, paths, |batch| {
            Ok(self.gsmp()?.regeneration_points((paths.2, most), batch)?.map(each))
        })
    }

    /// On each path, for each clock, the times at which it ended.
    fn firing_times(&self, workers: &Workers, paths: Paths, until: f64) -> Seen<Vec<Vec<f64>>> {
        Self::statistics(workers, paths, |batch| self.gsmp()?.firing_times(until, paths.2, batch))
    }

    /// The ages at which a clock's cumulative hazard is `step`, twice that, and so on.
    fn ages_by_hazard(&self, clock: usize, step: f64, count: usize) -> PyResult<Vec<f64>> {
        let law = self.gsmp().map_err(raise)?.laws().nth(clock);
        Ok(law.map_or(vec![], |law| law.ages_by_hazard(step, count)))
    }

    fn averages(
        &self,
        workers: &Workers,
        paths: Paths,
        spans: (f64, usize),
    ) -> Seen<Vec<Vec<f64>>> {
        let look =
            |batch: &mut Batch| with_process!(&*self.process, p => averages(p, spans, batch));
        Self::statistics(workers, paths, look)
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
