//! Static networks: their exact sweep, their likeliest cuts and their samplers.

use pyo3::prelude::*;
use raresim_core::network;
use raresim_core::network::{Crude, SweepLimits, ZvaCuts, ZvaPublished};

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
    fn new(workers: &Workers, description: &str) -> PyResult<Self> {
        workers.call(|_| from_json(description).map(Self))
    }

    fn sweep(
        &self,
        workers: &Workers,
        visited: u64,
        held: usize,
        max_bytes: usize,
    ) -> PyResult<Option<Swept>> {
        let limits = SweepLimits { visited, held, bytes: max_bytes };
        let sweep = workers.call(|cancel| network::sweep(&self.0, limits, cancel))?;
        Ok(sweep.map(|sweep| (sweep.unreliability, sweep.birnbaum, sweep.states)))
    }

    fn cuts(&self, workers: &Workers, count: usize) -> PyResult<Vec<Vec<usize>>> {
        workers.call(|cancel| network::likeliest_cuts(&self.0, count, cancel))
    }

    fn crude(&self, workers: &Workers, factor: f64) -> PyResult<Sampler> {
        workers.call(|_| Crude::new(&self.0, factor).map(Sampler::new))
    }

    fn plain(&self, workers: &Workers, factor: f64) -> PyResult<Sampler> {
        workers.call(|_| ZvaPublished::new(&self.0, factor).map(Sampler::new))
    }

    /// The sampler, and the share of its samples that build a cut outside its list.
    fn guided(&self, workers: &Workers, factor: f64) -> PyResult<(Sampler, f64)> {
        let guided = workers.call(|cancel| ZvaCuts::new(&self.0, factor, cancel))?;
        let building = guided.building();
        Ok((Sampler::new(guided), building))
    }
}
