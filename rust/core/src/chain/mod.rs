//! A Markov model's reachable states and moves, written out.

mod expand;
mod graph;
mod states;

use crate::compile::{Program, Signals};
use crate::error::Result;
use crate::numeric::Csr;
use crate::runtime::CancelFlag;
pub use expand::Expander;
pub use states::StateSet;

#[derive(Clone, Copy, Debug)]
pub struct Search {
    /// Whether stop states are left without moves, as goal states always are.
    pub absorbing: bool,
    pub max_states: usize,
    pub max_bytes: usize,
}

#[derive(Debug)]
pub struct Chain {
    pub discrete: bool,
    /// Tangible states, in breadth-first order.
    pub states: StateSet,
    pub signals: Vec<Signals>,
    /// More than one state only if immediate transitions are enabled at the start.
    pub initial: Vec<(u32, f64)>,
    /// All positive; in discrete time, probabilities. A row can name a target twice, or its own
    /// state. A deadlock's row is empty.
    pub rates: Csr,
    /// The transition of each entry.
    pub transitions: Vec<u32>,
}

impl Chain {
    /// Everything reachable from `start`; none if that is more than the search allows.
    pub fn search(
        program: &Program,
        start: &[i32],
        search: Search,
        cancel: &CancelFlag,
    ) -> Result<Option<Self>> {
        program.model.check_state(start)?;
        let mut chain = Self {
            discrete: program.model.discrete,
            states: StateSet::new(&program.model.variables),
            signals: vec![],
            initial: vec![],
            rates: Csr::default(),
            transitions: vec![],
        };
        let mut expander = Expander::new(program)?;
        expander.settle(start, |chance, state| {
            chain.initial.push((chain.states.insert(state), chance));
        })?;
        let max_states = search.max_states.min(u32::MAX as usize / 2);
        let mut variables = vec![];
        while chain.len() < chain.states.len() {
            cancel.check()?;
            if chain.states.len() > max_states || chain.bytes() > search.max_bytes {
                return Ok(None);
            }
            chain.states.read(chain.len() as u32, &mut variables);
            let signals = expander.load(&variables)?;
            if !(signals.goal || search.absorbing && signals.stop) {
                expander.successors(|transition, rate, target| {
                    if rate > 0.0 {
                        chain.rates.push(chain.states.insert(target) as usize, rate);
                        chain.transitions.push(transition);
                    }
                })?;
            }
            chain.signals.push(signals);
            chain.rates.end_row();
        }
        Ok(Some(chain))
    }

    /// The number of states.
    pub fn len(&self) -> usize {
        self.signals.len()
    }

    pub fn is_empty(&self) -> bool {
        self.signals.is_empty()
    }

    /// The target and rate of each of a state's moves.
    #[inline]
    pub fn moves(&self, state: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.rates.row(state)
    }

    fn bytes(&self) -> usize {
        self.states.bytes() + 32 * self.len() + 16 * self.rates.entries()
    }
}
