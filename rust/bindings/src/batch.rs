//! Runs batches of any sampler.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use pyo3::prelude::*;
use raresim_core::runtime::{self, Batch, Key};

use crate::convert::raise;
use crate::reports::BatchSums;
use crate::workers::Workers;

#[pyclass(frozen, module = "raresim._core")]
pub struct Sampler(pub Arc<dyn runtime::Sampler>);

impl Sampler {
    pub fn new(sampler: impl runtime::Sampler + 'static) -> Self {
        Self(Arc::new(sampler))
    }
}

#[pymethods]
impl Sampler {
    /// Each batch is an index, a number of samples and a limit on its events. `receive` gets
    /// their tallies in order, for as long as it returns true.
    fn run(
        &self,
        workers: &Workers,
        seed: u128,
        stream: u64,
        batches: Vec<(u64, u64, u64)>,
        receive: Py<PyAny>,
    ) -> PyResult<()> {
        let (taken, mut next, mut early) = (AtomicUsize::new(0), 0, BTreeMap::new());
        workers.stream(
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
                    let sums = BatchSums::from(tally.map_err(raise)?);
                    if !Python::attach(|py| receive.call1(py, (sums,))?.is_truthy(py))? {
                        return Ok(false);
                    }
                }
                Ok(true)
            },
        )
    }
}
