//! Static networks: their exact sweep, their likeliest cuts and their samplers.

use pyo3::prelude::*;
use raresim_core::network;
use raresim_core::network::{Crude, Guided, Plain, SweepLimits};

use crate::batch::Sampler;
use crate::convert::from_json;
use crate::workers::Workers;

#[pyclass(frozen, module = "raresim._core")]
pub struct Network(network::Network);

/// The unreliability, the Birnbaum importances if there was room for them, and the states visited.
type Swept = (f64, Option<Vec<f64>>, u64);

#[pymethods]
impl Network {
    #[new]
    fn new(py: Python<'_>, workers: &Workers, description: &str) -> PyResult<Self> {
        workers.call(py, |_| from_json(description).map(Self))
    }

    fn sweep(
        &self,
        py: Python<'_>,
        workers: &Workers,
        visited: u64,
        held: usize,
        max_bytes: usize,
    ) -> PyResult<Option<Swept>> {
        let limits = SweepLimits { visited, held, bytes: max_bytes };
        let sweep = workers.call(py, |cancel| network::sweep(&self.0, limits, cancel))?;
        Ok(sweep.map(|sweep| (sweep.unreliability, sweep.birnbaum, sweep.states)))
    }

    fn cuts(&self, py: Python<'_>, workers: &Workers, count: usize) -> PyResult<Vec<Vec<usize>>> {
        workers.call(py, |cancel| network::likeliest_cuts(&self.0, count, cancel))
    }

    fn crude(&self, py: Python<'_>, workers: &Workers, factor: f64) -> PyResult<Sampler> {
        workers.call(py, |_| Crude::new(&self.0, factor).map(Sampler::new))
    }

    fn plain(&self, py: Python<'_>, workers: &Workers, factor: f64) -> PyResult<Sampler> {
        workers.call(py, |_| Plain::new(&self.0, factor).map(Sampler::new))
    }

    /// The sampler, and the share of its samples that build a cut outside its list.
    fn guided(&self, py: Python<'_>, workers: &Workers, factor: f64) -> PyResult<(Sampler, f64)> {
        let guided = workers.call(py, |cancel| Guided::new(&self.0, factor, cancel))?;
        let building = guided.building();
        Ok((Sampler::new(guided), building))
    }
}
