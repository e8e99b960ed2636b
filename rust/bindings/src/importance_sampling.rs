//! Importance sampling by changed rates, and the pilots that tune it.

use std::collections::BTreeMap;

use pyo3::prelude::*;
use raresim_core::methods::importance_sampling::{self, StageSettings, StageSums, compiled};
use raresim_core::runtime::Batch;

use crate::batch::Sampler;
use crate::convert::{Stream, from_json, in_parallel, key};
use crate::model::Program;
use crate::process::{Process, parse_spec};
use crate::reports::{CellSums, TransitionStatistics, each};
use crate::workers::Workers;

#[pyfunction]
pub fn importance_sampler(
    workers: &Workers,
    program: &Program,
    process: &Process,
    spec: &str,
    settings: &str,
) -> PyResult<Sampler> {
    let (spec, process) = (parse_spec(spec)?, &process.process);
    let build =
        |_: &_| importance_sampling::sampler(&program.program, process, spec, from_json(settings)?);
    workers.call(build).map(Sampler)
}

/// What each transition does, on a path that is the same for every seed.
#[pyfunction]
pub fn transition_statistics(
    workers: &Workers,
    process: &Process,
    watched: Vec<u32>,
    path: (bool, u64),
) -> PyResult<Vec<TransitionStatistics>> {
    workers.call(|cancel| {
        let (markov, batch) =
            (compiled(&process.process)?, &mut Batch::new(key((0, 0), 0), u64::MAX, cancel));
        importance_sampling::transition_statistics(markov, &watched, path, batch).map(each)
    })
}

/// The samples, hits and events of a stage, its hits by size, and the sums of its cells.
type Stage = ((u64, u64, u64), BTreeMap<i32, (f64, f64)>, Vec<(usize, CellSums)>);

/// Each batch is a number of samples and a limit on its events.
#[pyfunction]
pub fn cross_entropy_stage(
    workers: &Workers,
    process: &Process,
    spec: &str,
    stage: &str,
    stream: Stream,
    batches: Vec<(u64, u64)>,
) -> PyResult<Stage> {
    let spec = parse_spec(spec)?;
    let parts = workers.call(|cancel| {
        let (markov, stage) = (compiled(&process.process)?, from_json::<StageSettings>(stage)?);
        stage.check(markov)?;
        in_parallel(batches.len(), |index| {
            let (samples, events) = batches[index];
            stage.run(markov, spec, samples, &mut Batch::new(key(stream, index), events, cancel))
        })
    })?;
    let sums = parts.into_iter().reduce(StageSums::merge).unwrap_or_else(|| StageSums::new(0));
    let cells = sums.cells.list.into_iter().map(|(number, cell)| (number, cell.into()));
    Ok(((sums.samples, sums.hits, sums.events), sums.sizes, cells.collect()))
}
