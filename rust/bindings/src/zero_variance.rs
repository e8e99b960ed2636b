//! Value approximations for zero-variance sampling.

use std::sync::Arc;

use pyo3::prelude::*;
use raresim_core::methods::zero_variance::{self, likely_paths, trajectories};
use raresim_core::runtime::{Batch, CancelFlag, Meter};

use crate::batch::Sampler;
use crate::convert::{Packed, from_json, key, pack, raise};
use crate::model::Program;
use crate::process::parse_spec;
use crate::reports::SearchSummary;
use crate::workers::Workers;

#[pyclass(frozen, module = "raresim._core")]
pub struct ValueApproximation(Arc<zero_variance::ValueApproximation>);

#[pymethods]
impl ValueApproximation {
    /// Raises `CutShort` if the search and the solving take more than `events`.
    #[new]
    fn new(
        workers: &Workers,
        program: &Program,
        spec: &str,
        start: Vec<i32>,
        settings: &str,
        events: f64,
    ) -> PyResult<Self> {
        let spec = parse_spec(spec)?;
        workers.call(|cancel| {
            let (program, settings) = (program.program.clone(), from_json(settings)?);
            let meter = &mut Meter::new(cancel, events, usize::MAX);
            Ok(Self(Arc::new(zero_variance::ValueApproximation::new(
                program, spec, &start, &settings, meter,
            )?)))
        })
    }

    fn summary(&self) -> SearchSummary {
        self.0.summary.into()
    }

    fn sampler(&self) -> Sampler {
        Sampler(self.0.clone())
    }

    /// That many paths, which may take that many 4-byte words.
    fn trajectories(
        &self,
        workers: &Workers,
        seed: u128,
        size: (usize, usize),
    ) -> PyResult<Packed> {
        workers.call(|cancel| {
            let batch = &mut Batch::new(key((seed, 0), 0), u64::MAX, cancel);
            trajectories(&self.0, size, key((seed, 0), 1).rng(), batch).map(pack)
        })
    }

    /// It needs no workers, so that it can run after they were told to stop. Keep `events` small.
    fn paths(
        &self,
        py: Python<'_>,
        watched: Vec<usize>,
        samples: u64,
        events: u64,
    ) -> PyResult<Vec<(Vec<u32>, f64)>> {
        let (key, cancel) = (key((0, u64::MAX), 0), CancelFlag::default());
        py.detach(|| {
            likely_paths(&self.0, &watched, samples, &mut Batch::new(key, events, &cancel))
        })
        .map_err(raise)
    }
}
