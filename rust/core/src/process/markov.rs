//! A Markov model, stepped by its compiled code.

use std::sync::Arc;

use super::Process;
use crate::chain::{Chain, Search};
use crate::compile::{Signals, State, Stepper};
use crate::error::{Result, require};
use crate::runtime::{CancelFlag, Rng, exponential};

#[derive(Clone)]
pub struct Markov {
    pub stepper: Arc<Stepper>,
    start: State,
    discrete: bool,
}

impl Markov {
    pub fn new(stepper: Arc<Stepper>, start: &[i32]) -> Result<Self> {
        let model = &stepper.program.model;
        require(!model.has_clocks(), "a model with clocks is not a Markov chain")?;
        Ok(Self { start: stepper.state(start)?, discrete: model.discrete, stepper })
    }

    /// Whether each step takes one unit of time.
    pub fn is_discrete(&self) -> bool {
        self.discrete
    }
}

impl Process for Markov {
    type State = State;

    fn blank(&self) -> State {
        self.start.clone()
    }

    #[inline]
    fn start(&self, state: &mut State, rng: &mut Rng) -> Result<()> {
        state.clone_from(&self.start);
        self.stepper.settle(state, rng)
    }

    #[inline]
    fn signals(&self, state: &State) -> Signals {
        state.signals()
    }

    #[inline]
    fn wait(&self, state: &mut State, rng: &mut Rng) -> f64 {
        let mean = self.mean_wait(state, rng);
        if self.discrete || mean == f64::INFINITY { mean } else { mean * exponential(rng) }
    }

    #[inline]
    fn mean_wait(&self, state: &mut State, _: &mut Rng) -> f64 {
        // `abs`, because rates of minus zero would give a wait of minus infinity.
        let total = self.stepper.total_rate(state).abs();
        if self.discrete && total > 0.0 { 1.0 } else { 1.0 / total }
    }

    #[inline(always)]
    fn step(&self, state: &mut State, rng: &mut Rng) -> Result<()> {
        if self.stepper.total_rate(state) == f64::INFINITY {
            return Err(self.stepper.rates_overflow(state));
        }
        self.stepper.fire(self.stepper.draw(state, rng), state, rng)?;
        self.stepper.settle(state, rng)
    }

    fn read_variables(&self, state: &State, variables: &mut Vec<i32>) {
        variables.clone_from(&state.variables);
    }

    fn is_in_closed_class(
        &self,
        state: &State,
        effort: usize,
        cancel: &CancelFlag,
    ) -> Result<bool> {
        let search = Search { absorbing: true, max_states: effort, max_bytes: 32 << 20 };
        let chain = match Chain::search(&self.stepper.program, &state.variables, search, cancel) {
            Err(crate::Error::Limit(_)) => None,
            found => found?,
        };
        Ok(chain.is_some_and(|chain| chain.signals.iter().all(|s| !s.goal && !s.stop)))
    }
}
