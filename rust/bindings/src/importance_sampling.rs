//! Importance sampling by changed rates, and the pilots that tune it.

use pyo3::prelude::*;
use raresim_core::Result;
use raresim_core::methods::importance_sampling;
use raresim_core::methods::importance_sampling::{StageSettings, StageSums};
use raresim_core::runtime::batch::Batch;
use raresim_core::runtime::rng::Key;
use rayon::prelude::*;

use crate::batch::Sampler;
use crate::convert::{from_json, to_json};
use crate::model::Program;
use crate::process::{Process, parse_spec};
use crate::workers::Workers;

/// For each transition, immediate ones too: its event, and the branch of each participant.
#[pyfunction]
pub fn all_transitions(program: &Program) -> Vec<(u32, Vec<u32>)> {
    program.program.layout.transitions.iter().map(|t| (t.event, t.branches.clone())).collect()
}

#[pyfunction]
pub fn importance_sampler(
    py: Python<'_>,
    workers: &Workers,
    program: &Program,
    process: &Process,
    spec: &str,
    settings: &str,
) -> PyResult<Sampler> {
    let (spec, process) = (parse_spec(spec)?, process.process.clone());
    let build =
        |_: &_| importance_sampling::sampler(&program.program, process, spec, from_json(settings)?);
    workers.call(py, build).map(Sampler::shared)
}

/// What each transition does, as JSON.
#[pyfunction]
pub fn transition_statistics(
    py: Python<'_>,
    workers: &Workers,
    process: &Process,
    watched: Vec<u32>,
    rewarded: bool,
    path: (u128, u64, u64),
) -> PyResult<String> {
    let (seed, stream, events) = path;
    workers.call(py, |cancel| {
        let mut batch = Batch::new(Key { seed, stream, index: 0 }, u64::MAX, cancel);
        let markov = importance_sampling::compiled(&process.process)?;
        Ok(to_json(&importance_sampling::transition_statistics(
            markov,
            &watched,
            (rewarded, events),
            &mut batch,
        )?))
    })
}

/// The findings of one stage of cross-entropy, as JSON. Each batch is a number of samples and a
/// limit on its events.
#[pyfunction]
pub fn cross_entropy_stage(
    py: Python<'_>,
    workers: &Workers,
    process: &Process,
    spec: &str,
    stage: &str,
    key: (u128, u64),
    batches: Vec<(u64, u64)>,
) -> PyResult<String> {
    let (spec, (seed, stream)) = (parse_spec(spec)?, key);
    workers.call(py, |cancel| {
        let (markov, stage) =
            (importance_sampling::compiled(&process.process)?, from_json::<StageSettings>(stage)?);
        stage.check(markov)?;
        let run = |(index, &(samples, events)): (usize, &(u64, u64))| {
            let key = Key { seed, stream, index: index as u64 };
            stage.run(markov, spec, samples, &mut Batch::new(key, events, cancel))
        };
        let parts: Vec<Result<_>> = batches.par_iter().enumerate().map(run).collect();
        let parts = parts.into_iter().collect::<Result<Vec<_>>>()?;
        Ok(to_json(&parts.into_iter().reduce(StageSums::merge)))
    })
}
