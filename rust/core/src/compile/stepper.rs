//! Fires transitions, and recomputes only what they can have changed.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::backend::Code;
use super::layout::Fill;
use super::sum_tree::SumTree;
use super::{Choice, Effect, Group, Layout, Program, State, Transition};
use crate::error::{Error, Result};
use crate::numeric::categorical;
use crate::runtime::{CancelFlag, Rng, uniform};

/// A transition whose changes cost more operations than this shares the program's chunks rather
/// than having a routine of its own, which keeps the code linear in the size of the model.
const OWN_ROUTINE_COST: usize = 1_200;
/// This many immediate transitions in a row are taken for a loop that never ends. Random models
/// are full of such loops, and have no time to wait.
const IMMEDIATE_LIMIT: usize = if cfg!(any(test, feature = "fuzzing")) { 2_000 } else { 5_000_000 };

/// What must be done after some set of variables is assigned.
#[derive(Debug, Default)]
struct Dependents {
    /// The program's chunks that hold the cells to compute.
    chunks: Vec<u32>,
    /// The timed transitions whose weights or speeds may change, in order.
    rated: Vec<u32>,
    clocked: Vec<u32>,
}

/// How one transition is fired.
#[derive(Clone, Copy, Debug)]
struct Firing {
    /// Its own routine, if it has one, and whether that applies its update too.
    fill: Option<u32>,
    is_whole: bool,
    dependents: u32,
}

pub struct Stepper {
    pub program: Arc<Program>,
    code: Code,
    firings: Vec<Firing>,
    all_dependents: Vec<Dependents>,
    /// The layout's trees, kept at hand.
    rated: SumTree,
    immediate: Vec<SumTree>,
}

impl Stepper {
    pub fn new(program: Arc<Program>, cancel: &CancelFlag) -> Result<Self> {
        let (layout, dependencies) = (&*program.layout, &program.dependencies);
        let (mut fills, mut all_dependents, mut firings) = (vec![], vec![], vec![]);
        let mut known: FxHashMap<Vec<u32>, u32> = FxHashMap::default();
        for Transition { effect, .. } in &layout.transitions {
            cancel.check()?;
            let cells = dependencies.downstream(layout, &assigned(layout, effect));
            let cost: usize = cells.iter().map(|&cell| dependencies.costs[cell as usize]).sum();
            let mut firing = Firing { fill: None, is_whole: false, dependents: 0 };
            if cost <= OWN_ROUTINE_COST {
                let update =
                    if let Effect::Fixed { update } = effect { Some(*update) } else { None };
                (firing.fill, firing.is_whole) = (Some(fills.len() as u32), update.is_some());
                fills.push(Fill { update, cells: cells.clone() });
            }
            firing.dependents = *known.entry(cells).or_insert_with_key(|cells| {
                all_dependents.push(Dependents::of(cells, &program));
                all_dependents.len() as u32 - 1
            });
            firings.push(firing);
        }
        let (code, rated) = (program.code.with_fills(fills), layout.rated.tree.clone());
        let immediate = layout.immediate.iter().map(|group| group.tree.clone()).collect();
        Ok(Self { program, code, firings, all_dependents, rated, immediate })
    }

    /// The state with these variables. Immediate transitions may be enabled in it.
    pub fn state(&self, variables: &[i32]) -> Result<State> {
        self.program.model.check_state(variables)?;
        let mut state = State::default();
        self.load(variables, &mut state)?;
        Ok(state)
    }

    /// Makes `state` the one with these variables.
    pub fn load(&self, variables: &[i32], state: &mut State) -> Result<()> {
        let program = &self.program;
        program.load(variables, state)?;
        program.fill_chunks(program.model_chunks..program.code.fills().len() as u32, state)
    }

    /// The weight of each transition that has a rate. These are transitions 0, 1, and so on.
    #[inline]
    pub fn rates<'s>(&self, state: &'s State) -> &'s [f64] {
        state.weights(&self.program.layout.rated)
    }

    #[inline]
    pub fn total_rate(&self, state: &State) -> f64 {
        self.rated.total(&state.slots)
    }

    /// Draws a transition by its rate. The total rate must be positive.
    #[inline(always)]
    pub fn draw(&self, state: &State, rng: &mut Rng) -> usize {
        self.rated.pick(&state.slots, uniform(rng))
    }

    /// Draws an immediate transition, if any is enabled.
    #[inline]
    pub fn draw_immediate(&self, state: &State, rng: &mut Rng) -> Option<usize> {
        let level = self.immediate.iter().position(|tree| tree.total(&state.slots) > 0.0)?;
        let first = self.program.layout.immediate[level].transitions.start;
        Some(first + self.immediate[level].pick(&state.slots, uniform(rng)))
    }

    /// The transitions whose rates this one can change.
    #[inline]
    pub fn rates_changed_by(&self, transition: usize) -> &[u32] {
        &self.dependents(transition).rated
    }

    /// The clocks, counted from the first, that this transition can enable, disable or speed up.
    #[inline]
    pub fn clocks_changed_by(&self, transition: usize) -> &[u32] {
        &self.dependents(transition).clocked
    }

    /// Fires one enabled transition, and no immediate one after it.
    #[inline(always)]
    pub fn fire(&self, transition: usize, state: &mut State, rng: &mut Rng) -> Result<()> {
        match self.firings[transition] {
            Firing { fill: Some(fill), is_whole: true, .. } => {
                self.code.fill(fill, &mut state.variables, &mut state.slots)
            }
            _ => self.fire_in_parts(transition, state, rng),
        }
    }

    fn fire_in_parts(&self, transition: usize, state: &mut State, rng: &mut Rng) -> Result<()> {
        match &self.program.layout.transitions[transition].effect {
            Effect::Fixed { update } => self.program.code.update(*update, &mut state.variables)?,
            Effect::Drawn(participants) => self.draw_branches(participants, state, rng)?,
        }
        self.recompute(transition, state)
    }

    /// Fires a transition whose branches have been drawn: one update for each participant.
    pub fn fire_branches(
        &self,
        transition: usize,
        updates: &[u32],
        state: &mut State,
    ) -> Result<()> {
        if let [only] = updates {
            self.program.code.update(*only, &mut state.variables)?;
        } else {
            let before = state.variables.clone();
            for &update in updates {
                self.program.update_into(update, &before, &mut state.variables)?;
            }
        }
        self.recompute(transition, state)
    }

    #[inline]
    fn recompute(&self, transition: usize, state: &mut State) -> Result<()> {
        match self.firings[transition].fill {
            Some(fill) => self.code.fill(fill, &mut state.variables, &mut state.slots),
            None => {
                self.program.fill_chunks(self.dependents(transition).chunks.iter().copied(), state)
            }
        }
    }

    /// Fires immediate transitions until none is enabled.
    #[inline]
    pub fn settle(&self, state: &mut State, rng: &mut Rng) -> Result<()> {
        self.settle_with(state, rng, |transition, state, rng| self.fire(transition, state, rng))
    }

    /// As `settle`, with the caller's own way of firing.
    #[inline]
    pub fn settle_with(
        &self,
        state: &mut State,
        rng: &mut Rng,
        fire: impl FnMut(usize, &mut State, &mut Rng) -> Result<()>,
    ) -> Result<()> {
        if self.immediate.is_empty() { Ok(()) } else { self.fire_immediates(state, rng, fire) }
    }

    fn fire_immediates(
        &self,
        state: &mut State,
        rng: &mut Rng,
        mut fire: impl FnMut(usize, &mut State, &mut Rng) -> Result<()>,
    ) -> Result<()> {
        const WITNESSES: usize = 1_000;
        let mut culprits = vec![];
        for count in 0..IMMEDIATE_LIMIT {
            let Some(transition) = self.draw_immediate(state, rng) else { return Ok(()) };
            fire(transition, state, rng)?;
            if count >= IMMEDIATE_LIMIT - WITNESSES {
                culprits.push(transition);
            }
        }
        Err(self.program.timeless_loop(&culprits, &state.variables))
    }

    /// An error if the rates are finite one by one but not in sum.
    #[cold]
    pub fn rates_overflow(&self, state: &State) -> Error {
        let state = self.program.model.describe(&state.variables);
        Error::input(format!("the rates in state {state} add up to more than a float can hold"))
    }

    #[inline]
    fn dependents(&self, transition: usize) -> &Dependents {
        &self.all_dependents[self.firings[transition].dependents as usize]
    }

    fn draw_branches(&self, all: &[Vec<Choice>], state: &mut State, rng: &mut Rng) -> Result<()> {
        let weight = |choice: &Choice| state.slots[choice.weight_slot as usize];
        let mut draw = |choices: &[Choice]| {
            choices[categorical::draw(choices.iter().map(weight), rng).0].update
        };
        if let [only] = all {
            return self.program.code.update(draw(only), &mut state.variables);
        }
        let before = state.variables.clone();
        all.iter()
            .try_for_each(|c| self.program.update_into(draw(c), &before, &mut state.variables))
    }
}

impl Dependents {
    fn of(cells: &[u32], program: &Program) -> Self {
        let (layout, chunks) = (&program.layout, program.code.fills());
        let members = |group: &Group| {
            let slots = cells.iter().map(|&cell| layout.cells[cell as usize].slot as usize);
            let inside = slots.filter(|slot| group.slots().contains(slot));
            inside.map(|slot| (slot - group.first_slot) as u32).collect()
        };
        let chunk_of = |&cell| chunks.partition_point(|chunk| chunk.cells[0] <= cell) as u32 - 1;
        let mut chunks: Vec<u32> = cells.iter().map(chunk_of).collect();
        chunks.dedup();
        Self { chunks, rated: members(&layout.rated), clocked: members(&layout.clocked) }
    }
}

/// The variables that an effect may assign.
fn assigned(layout: &Layout, effect: &Effect) -> Vec<u32> {
    let updates = match effect {
        Effect::Fixed { update } => vec![*update],
        Effect::Drawn(all) => all.iter().flatten().map(|choice| choice.update).collect(),
    };
    let assignments = updates.into_iter().flat_map(|u| &layout.updates[u as usize].assignments);
    assignments.map(|&(variable, _)| variable).collect()
}
