//! Models, their compiled programs, and their chains.

use std::sync::{Arc, OnceLock};

use pyo3::prelude::*;
use raresim_core::chain::Search;
use raresim_core::compile::{Backend, Stepper};
use raresim_core::numeric::UNREACHABLE;
use raresim_core::runtime::CancelFlag;
use raresim_core::{Result, chain, compile, model};

use crate::convert::from_json;
use crate::workers::Workers;

#[pyclass(frozen, module = "raresim._core")]
pub struct Model(Arc<model::Model>);

#[pymethods]
impl Model {
    #[new]
    fn new(workers: &Workers, description: &str) -> PyResult<Self> {
        workers.call(|_| Ok(Self(Arc::new(model::Model::new(from_json(description)?)?))))
    }
}

#[pyclass(frozen, module = "raresim._core")]
pub struct Program {
    pub program: Arc<compile::Program>,
    stepper: OnceLock<Arc<Stepper>>,
}

impl Program {
    /// Compiled on first use: a search of the states never needs it.
    pub fn stepper(&self, cancel: &CancelFlag) -> Result<Arc<Stepper>> {
        if let Some(stepper) = self.stepper.get() {
            return Ok(stepper.clone());
        }
        let stepper = Arc::new(Stepper::new(self.program.clone(), cancel)?);
        Ok(self.stepper.get_or_init(|| stepper).clone())
    }
}

#[pymethods]
impl Program {
    #[new]
    #[pyo3(signature = (workers, model, observers, native = true))]
    fn new(workers: &Workers, model: &Model, observers: &str, native: bool) -> PyResult<Self> {
        let backend = if native { Backend::Native } else { Backend::Interpreted };
        let program = workers
            .call(|_| compile::Program::new(model.0.clone(), from_json(observers)?, backend))?;
        Ok(Self { program: Arc::new(program), stepper: OnceLock::new() })
    }

    #[getter]
    fn is_native(&self) -> bool {
        self.program.is_native()
    }

    /// For each transition: its event, and the branch of each participant. Those with rates are
    /// first.
    fn transitions(&self) -> Vec<(u32, Vec<u32>)> {
        self.program.layout.transitions.iter().map(|t| (t.event, t.branches.clone())).collect()
    }

    fn search(
        &self,
        workers: &Workers,
        start: Vec<i32>,
        absorbing: bool,
        max_states: usize,
        max_bytes: usize,
    ) -> PyResult<Option<Chain>> {
        let search = Search { absorbing, max_states, max_bytes };
        let chain = workers.call(|w| chain::Chain::search(&self.program, &start, search, w))?;
        Ok(chain.map(|chain| Chain(Arc::new(chain))))
    }
}

#[pyclass(frozen, module = "raresim._core")]
pub struct Chain(pub Arc<chain::Chain>);

impl Chain {
    fn variables(&self, number: u32) -> Vec<i32> {
        let mut variables = vec![];
        self.0.states.read(number, &mut variables);
        variables
    }
}

#[pymethods]
impl Chain {
    #[getter]
    fn states(&self) -> usize {
        self.0.len()
    }

    #[getter]
    fn moves(&self) -> usize {
        self.0.rates.entries()
    }

    /// How many states are goals, and how many have a reward.
    fn count_targets(&self) -> (usize, usize) {
        let signals = || self.0.signals.iter();
        (signals().filter(|s| s.goal).count(), signals().filter(|s| s.reward > 0.0).count())
    }

    /// Whether a goal can be reached from every state.
    fn goal_is_certain(&self, workers: &Workers) -> PyResult<bool> {
        let distances =
            workers.call(|cancel| self.0.distances(|i| self.0.signals[i].goal, cancel))?;
        Ok(!distances.contains(&UNREACHABLE))
    }

    /// The variables of each state from which a reward can be reached, and the fewest moves to one.
    fn distances(&self, workers: &Workers) -> PyResult<Vec<(Vec<i32>, u32)>> {
        let is_rewarded = |state: usize| self.0.signals[state].reward > 0.0;
        let distances = workers.call(|cancel| self.0.distances(is_rewarded, cancel))?;
        let reachable = (0..).zip(distances).filter(|&(_, distance)| distance != UNREACHABLE);
        Ok(reachable.map(|(number, distance)| (self.variables(number), distance)).collect())
    }

    /// The variables of the earliest state of each recurrent class.
    fn recurrent_states(&self, workers: &Workers) -> PyResult<Vec<Vec<i32>>> {
        let classes = workers.call(|cancel| self.0.recurrent_classes(cancel))?;
        Ok(classes
            .iter()
            .filter_map(|class| class.iter().min())
            .map(|&n| self.variables(n))
            .collect())
    }
}
