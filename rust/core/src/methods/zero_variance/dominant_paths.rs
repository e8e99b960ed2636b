//! The dominant paths to the target, from weighted samples.
//!
//! A path is told without its loops, and without the moves that neither touch a variable of the
//! target nor change the value much. What is left is the same for all paths of one kind.

use std::collections::BTreeMap;

use super::ValueApproximation;
use super::move_values::Cursor;
use super::sampler::{MoveObserver, Step};
use crate::chain::StateSet;
use crate::compile::{Program, Transition};
use crate::error::{Error, Result};
use crate::runtime::Batch;

/// A move that changes the value by this factor is told.
const NOTABLE: f64 = 2.0;
/// What it costs to follow one move, in events.
const TRACING_EVENTS: u64 = 5;

struct Trace<'a> {
    watched: &'a [usize],
    states: StateSet,
    /// For each state on the path: its number, the transition that left it, and whether to tell.
    steps: Vec<(u32, u32, bool)>,
    /// For each state met, its place in `steps` when it was last there.
    places: Vec<usize>,
    state: Vec<i32>,
    before: Vec<i32>,
    /// How many steps led to the target, if the path is in it.
    entry: Option<usize>,
    moves: u64,
}

impl MoveObserver for Trace<'_> {
    fn see(&mut self, cursor: &Cursor, step: Step) -> Result<()> {
        self.moves += 1;
        self.arrive(cursor);
        // What happens within the target is no part of the way there.
        if cursor.node().reward > 0.0 && self.entry.is_none() {
            self.entry = Some(self.steps.len());
        } else if cursor.node().reward == 0.0 {
            self.entry = None;
        }
        let number = self.states.insert(&self.state);
        self.places.resize(self.states.len(), usize::MAX);
        let place = &mut self.places[number as usize];
        if self.steps.get(*place).is_some_and(|step| step.0 == number) {
            self.steps.truncate(*place);
        }
        *place = self.steps.len();
        let notable = !(1.0 / NOTABLE..NOTABLE).contains(&step.value_ratio);
        self.steps.push((number, cursor.moves()[step.choice].transition, notable));
        Ok(())
    }
}

impl Trace<'_> {
    /// Reads the path's state, and marks the move into it if that touched a watched variable.
    fn arrive(&mut self, cursor: &Cursor) {
        std::mem::swap(&mut self.before, &mut self.state);
        cursor.read_state(&mut self.state);
        if let Some(last) = self.steps.last_mut() {
            last.2 |= self.watched.iter().any(|&v| self.before[v] != self.state[v]);
        }
    }

    fn events(&self, transitions: &[Transition]) -> Vec<u32> {
        let way = self.steps.iter().take(self.entry.unwrap_or(usize::MAX));
        way.filter(|step| step.2).map(|step| transitions[step.1 as usize].event).collect()
    }
}

/// Each path that was seen, as events with its share of the mean gain, the largest first.
/// `watched` are the variables that the target reads. It ends early if the batch's events do.
pub fn likely_paths(
    approximation: &ValueApproximation,
    watched: &[usize],
    samples: u64,
    batch: &mut Batch,
) -> Result<Vec<(Vec<u32>, f64)>> {
    let mut cursor = Cursor::new(approximation, &approximation.explored.graph)?;
    let Program { model, layout, .. } = &*approximation.program;
    let states = StateSet::new(&model.variables);
    let (steps, places, state, before) = Default::default();
    let mut trace = Trace { watched, states, steps, places, state, before, entry: None, moves: 0 };
    let mut weights = BTreeMap::<Vec<u32>, f64>::new();
    let mut follow = || {
        trace.steps.clear();
        trace.entry = None;
        let weight = approximation.sample(&mut cursor, &mut trace, batch)?;
        if weight > 0.0 {
            trace.arrive(&cursor);
            *weights.entry(trace.events(&layout.transitions)).or_default() += weight;
        }
        batch.spend(TRACING_EVENTS * std::mem::take(&mut trace.moves))
    };
    match (0..samples).try_for_each(|_| follow()) {
        Ok(()) | Err(Error::CutShort) => {}
        Err(error) => return Err(error),
    }
    let total: f64 = weights.values().sum();
    let mut paths =
        Vec::from_iter(weights.into_iter().map(|(path, weight)| (path, weight / total)));
    paths.sort_by(|a, b| b.1.total_cmp(&a.1));
    Ok(paths)
}
