//! Guides for zero-variance sampling.

use std::sync::Arc;

use pyo3::prelude::*;
use raresim_core::Result;
use raresim_core::methods::zero_variance;
use raresim_core::methods::zero_variance::likely_paths;
use raresim_core::runtime::batch;
use raresim_core::runtime::batch::Batch;
use raresim_core::runtime::cancel::CancelFlag;
use raresim_core::runtime::meter::Meter;
use raresim_core::runtime::rng::Key;

use crate::batch::Sampler;
use crate::convert::{from_json, raise, to_json};
use crate::model::Program;
use crate::process::parse_spec;
use crate::workers::Workers;

#[pyclass(frozen, module = "raresim._core")]
#[derive(Clone)]
pub struct ValueApproximation(Arc<zero_variance::ValueApproximation>);

impl batch::Sampler for ValueApproximation {
    fn run(&self, samples: u64, batch: &mut Batch) -> Result<()> {
        self.0.run(samples, batch)
    }
}

#[pymethods]
impl ValueApproximation {
    /// Raises `CutShort` if the search and the solving take more than `events`.
    #[new]
    fn new(
        py: Python<'_>,
        workers: &Workers,
        program: &Program,
        spec: &str,
        start: Vec<i32>,
        settings: &str,
        events: f64,
    ) -> PyResult<Self> {
        let spec = parse_spec(spec)?;
        workers.call(py, |cancel| {
            let (program, settings) = (program.program.clone(), from_json(settings)?);
            let meter = &mut Meter::new(cancel, events, usize::MAX);
            Ok(Self(Arc::new(zero_variance::ValueApproximation::new(
                program, spec, &start, &settings, meter,
            )?)))
        })
    }

    fn summary(&self) -> String {
        to_json(&self.0.summary)
    }

    fn sampler(&self) -> Sampler {
        Sampler::new(self.clone())
    }

    /// It needs no workers, so that it can run after they were told to stop. Keep `events` small.
    fn paths(
        &self,
        py: Python<'_>,
        watched: Vec<usize>,
        samples: u64,
        events: u64,
    ) -> PyResult<Vec<(Vec<u32>, f64)>> {
        let (key, cancel) = (Key { seed: 0, stream: u64::MAX, index: 0 }, CancelFlag::default());
        py.detach(|| {
            likely_paths(&self.0, &watched, samples, &mut Batch::new(key, events, &cancel))
        })
        .map_err(raise)
    }
}
