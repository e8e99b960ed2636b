//! Runs batches of any sampler.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use pyo3::prelude::*;
use raresim_core::runtime::batch;
use raresim_core::runtime::batch::Batch;
use raresim_core::runtime::rng::Key;

use crate::convert::{raise, to_json};
use crate::workers::Workers;

#[pyclass(frozen, module = "raresim._core")]
pub struct Sampler(Arc<dyn batch::Sampler>);

impl Sampler {
    pub fn new(sampler: impl batch::Sampler + 'static) -> Self {
        Self(Arc::new(sampler))
    }

    pub fn shared(sampler: Arc<dyn batch::Sampler>) -> Self {
        Self(sampler)
    }
}

#[pymethods]
impl Sampler {
    /// Each batch is an index, a number of samples and a limit on its events. `receive` gets
    /// their tallies in order, as JSON, for as long as it returns true.
    fn run(
        &self,
        py: Python<'_>,
        workers: &Workers,
        seed: u128,
        stream: u64,
        batches: Vec<(u64, u64, u64)>,
        receive: Py<PyAny>,
    ) -> PyResult<()> {
        let (taken, mut next, mut early) = (AtomicUsize::new(0), 0, BTreeMap::new());
        workers.stream(
            py,
            |cancel, sender| {
                rayon::broadcast(|_| {
                    while cancel.check().is_ok() {
                        let position = taken.fetch_add(1, Ordering::Relaxed);
                        let Some(&(index, samples, events)) = batches.get(position) else { break };
                        let batch = Batch::new(Key { seed, stream, index }, events, cancel);
                        drop(sender.send((position, batch.run(&*self.0, samples))));
                    }
                });
            },
            |(position, tally)| {
                early.insert(position, tally);
                while let Some(tally) = early.remove(&next) {
                    next += 1;
                    let json = to_json(&tally.map_err(raise)?);
                    if !Python::attach(|py| receive.call1(py, (json,))?.is_truthy(py))? {
                        return Ok(false);
                    }
                }
                Ok(true)
            },
        )
    }
}
