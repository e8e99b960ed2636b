//! A model, with the expressions that a method watches, as code that can run.

mod backend;
mod dependencies;
mod layout;
mod lower;
mod native;
mod stepper;
mod sum_tree;
mod translate;

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::model::Model;
pub use backend::Backend;
use backend::Code;
use dependencies::Dependencies;
use layout::Fill;
pub use layout::{Choice, DISABLED, Effect, Group, Layout, Transition};
pub use lower::Observers;
pub use stepper::Stepper;

/// A fill that computes all cells is cut into routines of about this many operations.
const CHUNK_COST: usize = 1_000;

/// What the observers say of a state.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Signals {
    pub goal: bool,
    pub stop: bool,
    pub reward: f64,
    pub importance: f64,
}

/// The variables, and the slots that hold the cells' values there.
#[derive(Debug, Default)]
pub struct State {
    pub variables: Vec<i32>,
    pub slots: Vec<f64>,
}

impl Clone for State {
    fn clone(&self) -> Self {
        Self { variables: self.variables.clone(), slots: self.slots.clone() }
    }

    fn clone_from(&mut self, source: &Self) {
        self.variables.clone_from(&source.variables);
        self.slots.clone_from(&source.slots);
    }
}

impl State {
    #[inline]
    pub fn signals(&self) -> Signals {
        let slots = &self.slots[..=layout::IMPORTANCE];
        Signals {
            goal: slots[layout::GOAL].to_bits() != 0,
            stop: slots[layout::STOP].to_bits() != 0,
            reward: slots[layout::REWARD],
            importance: slots[layout::IMPORTANCE],
        }
    }

    /// The weights of a group's transitions.
    #[inline]
    pub fn weights(&self, group: &Group) -> &[f64] {
        &self.slots[group.slots()]
    }
}

/// Evaluates whole states, and applies updates. A [`Stepper`] adds incremental evaluation.
pub struct Program {
    pub model: Arc<Model>,
    pub layout: Arc<Layout>,
    dependencies: Dependencies,
    /// Its fills are consecutive chunks that cover all cells.
    code: Code,
    /// How many of them hold the model's own cells.
    model_chunks: u32,
}

impl Program {
    pub fn new(model: Arc<Model>, observers: Observers, backend: Backend) -> Result<Self> {
        let layout = Arc::new(lower::lower(&model, observers)?);
        if layout.slots > i32::MAX as usize / 16 {
            return Err(Error::limit("the model is too large to compile"));
        }
        let dependencies = Dependencies::new(&layout, model.variables.len());
        let (mut chunks, mut room) = (Vec::<Fill>::new(), 0);
        for (cell, &cost) in dependencies.costs.iter().enumerate() {
            match chunks.last_mut() {
                Some(chunk) if cost <= room && cell != layout.model_cells => {
                    chunk.cells.push(cell as u32)
                }
                _ => {
                    chunks.push(Fill { update: None, cells: vec![cell as u32] });
                    room = CHUNK_COST;
                }
            }
            room = room.saturating_sub(cost);
        }
        let model_chunks =
            chunks.partition_point(|c| (c.cells[0] as usize) < layout.model_cells) as u32;
        let code = Code::new(model.clone(), layout.clone(), chunks, backend);
        Ok(Self { model, layout, dependencies, code, model_chunks })
    }

    /// Whether it runs as machine code.
    pub fn is_native(&self) -> bool {
        self.code.is_native()
    }

    /// Makes `state` the state with these variables.
    pub fn load(&self, variables: &[i32], state: &mut State) -> Result<()> {
        variables.clone_into(&mut state.variables);
        state.slots.resize(state.slots.len().max(self.layout.slots), 0.0);
        self.refresh(state)
    }

    /// Computes the model's own cells from the state's variables.
    pub fn refresh(&self, state: &mut State) -> Result<()> {
        self.fill_chunks(0..self.model_chunks, state)
    }

    fn fill_chunks(&self, mut chunks: impl Iterator<Item = u32>, state: &mut State) -> Result<()> {
        chunks.try_for_each(|chunk| self.code.fill(chunk, &mut state.variables, &mut state.slots))
    }

    /// Writes to `after` the variables that an update assigns, and no others.
    #[inline]
    pub fn update_into(&self, update: u32, before: &[i32], after: &mut [i32]) -> Result<()> {
        self.code.update_into(update, before, after)
    }

    /// The immediate transitions of the highest priority at which any is enabled.
    pub fn urgent(&self, state: &State) -> Option<&Group> {
        self.layout.immediate.iter().find(|group| state.weights(group).iter().any(|&w| w > 0.0))
    }

    pub fn event_name(&self, transition: usize) -> &str {
        &self.model.events[self.layout.transitions[transition].event as usize].name
    }

    /// The error for immediate transitions that keep firing.
    #[cold]
    pub fn timeless_loop(&self, culprits: &[usize], variables: &[i32]) -> Error {
        let mut names: Vec<String> =
            culprits.iter().map(|&t| format!("'{}'", self.event_name(t))).collect();
        names.sort();
        names.dedup();
        names.truncate(12);
        let event = culprits.first().map(|&t| self.layout.transitions[t].event as usize);
        let message = format!(
            "time cannot advance from state {}: a loop of immediate events never ends ({})",
            self.model.describe(variables),
            names.join(", "),
        );
        Error::at(message, event.map_or(&None, |event| &self.model.events[event].place))
    }
}
