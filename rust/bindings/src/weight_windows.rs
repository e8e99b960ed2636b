//! Weight windows, for models with general clocks.

use std::sync::Arc;

use pyo3::prelude::*;
use raresim_core::methods::weight_windows::{self, likely_paths, trajectories};
use raresim_core::runtime::{Batch, CancelFlag};

use crate::batch::Sampler;
use crate::convert::{Packed, Stream, from_json, key, pack, raise};
use crate::process::{Process, parse_spec};
use crate::reports::PilotSummary;
use crate::workers::Workers;

#[pyclass(frozen, module = "raresim._core")]
pub struct WeightWindows(Arc<weight_windows::WeightWindows>);

#[pymethods]
impl WeightWindows {
    /// `settings` are the regions and the pilot's effort. Raises `CutShort` past `events`.
    #[new]
    fn new(
        workers: &Workers,
        process: &Process,
        spec: &str,
        settings: &str,
        stream: Stream,
        events: u64,
    ) -> PyResult<Self> {
        let (spec, process) = (parse_spec(spec)?, process.process.clone());
        workers.call(|cancel| {
            let batch = &mut Batch::new(key(stream, 0), events, cancel);
            let windows =
                weight_windows::WeightWindows::new(process, spec, from_json(settings)?, batch);
            Ok(Self(Arc::new(windows?)))
        })
    }

    fn summary(&self) -> PilotSummary {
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
            trajectories(&self.0, size, &mut Batch::new(key((seed, 0), 0), u64::MAX, cancel))
                .map(pack)
        })
    }

    /// It needs no workers, so that it can run after they were told to stop. Keep `events` small.
    fn paths(&self, py: Python<'_>, samples: u64, events: u64) -> PyResult<Vec<(Vec<u32>, f64)>> {
        let (key, cancel) = (key((0, u64::MAX), 0), CancelFlag::default());
        py.detach(|| likely_paths(&self.0, samples, &mut Batch::new(key, events, &cancel)))
            .map_err(raise)
    }
}
