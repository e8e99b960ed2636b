//! Lists the successors of a state of a Markov model.

use std::collections::{BTreeMap, BTreeSet};

use super::states::StateSet;
use crate::compile::{Choice, Effect, Group, Program, Signals, State};
use crate::error::{Error, Result, require};

/// A run of immediate transitions without a choice is followed this far before it is searched.
const STRAIGHT_STEPS: usize = 32;
/// More vanishing states than this behind one transition are taken for a loop that never ends.
const VANISHING_LIMIT: usize = 1_000_000;
/// A synchronised event may have this many outcomes in one state.
const OUTCOME_LIMIT: f64 = 1e7;

/// States in which an immediate transition is enabled (vanishing ones) are never shown: their
/// probability is passed on to the tangible states that they lead to.
pub struct Expander<'a> {
    program: &'a Program,
    state: State,
    next: Vec<i32>,
    vanishing: State,
}

impl<'a> Expander<'a> {
    pub fn new(program: &'a Program) -> Result<Self> {
        require(!program.model.has_clocks(), "a model with clocks is not a Markov chain")?;
        Ok(Self { program, state: State::default(), next: vec![], vanishing: State::default() })
    }

    /// Emits each tangible state that these variables lead to at once, with its probability.
    pub fn settle(&mut self, variables: &[i32], mut emit: impl FnMut(f64, &[i32])) -> Result<()> {
        settle(self.program, variables, &mut self.vanishing, &mut emit)
    }

    /// Moves to a tangible state.
    pub fn load(&mut self, variables: &[i32]) -> Result<Signals> {
        self.program.load(variables, &mut self.state)?;
        Ok(self.state.signals())
    }

    /// Emits the transition, the rate and the target of each move from the loaded state. A target
    /// can come more than once, or be the state itself. In discrete time rates are probabilities.
    pub fn successors(&mut self, mut emit: impl FnMut(u32, f64, &[i32])) -> Result<()> {
        let Self { program, state, next, vanishing } = self;
        let rated = &program.layout.rated;
        let total: f64 = state.weights(rated).iter().sum();
        require(total.is_finite(), "the rates of a state add up to more than a float can hold")?;
        let unit = if program.model.discrete { total } else { 1.0 };
        moves(program, rated, state, next, &mut |transition, weight, target| {
            let mut emit = |chance, target: &[i32]| {
                emit(transition as u32, weight / unit * chance, target);
            };
            settle(program, target, vanishing, &mut emit)
        })
    }
}

/// Emits each outcome of each enabled transition of a group, with its weight.
fn moves(
    program: &Program,
    group: &Group,
    state: &State,
    next: &mut Vec<i32>,
    emit: &mut impl FnMut(usize, f64, &[i32]) -> Result<()>,
) -> Result<()> {
    for (transition, &weight) in group.transitions.clone().zip(state.weights(group)) {
        if weight == 0.0 {
            continue;
        }
        match &program.layout.transitions[transition].effect {
            Effect::Fixed { update } => {
                next.clone_from(&state.variables);
                program.update_into(*update, &state.variables, next)?;
                emit(transition, weight, next)?;
            }
            Effect::Drawn(participants) => {
                let weight = |choice: &&Choice| state.slots[choice.weight_slot as usize];
                let enabled: Vec<Vec<&Choice>> = (participants.iter())
                    .map(|choices| choices.iter().filter(|choice| weight(choice) > 0.0).collect())
                    .collect();
                let outcomes: f64 = enabled.iter().map(|choices| choices.len() as f64).product();
                if outcomes > OUTCOME_LIMIT {
                    let name = program.event_name(transition);
                    return Err(Error::limit(format!(
                        "event '{name}' has too many outcomes to list"
                    )));
                }
                for outcome in 0..outcomes as usize {
                    let (mut rest, mut product) = (outcome, 1.0);
                    next.clone_from(&state.variables);
                    for choices in &enabled {
                        let choice = &choices[rest % choices.len()];
                        rest /= choices.len();
                        product *= weight(choice);
                        program.update_into(choice.update, &state.variables, next)?;
                    }
                    emit(transition, product, next)?;
                }
            }
        }
    }
    Ok(())
}

#[inline]
fn settle(
    program: &Program,
    variables: &[i32],
    state: &mut State,
    emit: &mut impl FnMut(f64, &[i32]),
) -> Result<()> {
    if program.layout.immediate.is_empty() {
        emit(1.0, variables);
        return Ok(());
    }
    program.load(variables, state)?;
    let (mut next, mut only) = (vec![], vec![]);
    for _ in 0..STRAIGHT_STEPS {
        let Some(group) = program.urgent(state) else {
            emit(1.0, &state.variables);
            return Ok(());
        };
        let mut outcomes = 0;
        moves(program, group, state, &mut next, &mut |_, _, target| {
            outcomes += 1;
            target.clone_into(&mut only);
            Ok(())
        })?;
        if outcomes > 1 {
            break;
        }
        program.load(&only, state)?;
    }
    eliminate(program, state, emit)
}

/// Searches the vanishing states behind `state`, then removes them one by one, handing each
/// one's share on to its successors. Nothing is subtracted, so rare ways out keep their digits.
fn eliminate(
    program: &Program,
    state: &mut State,
    emit: &mut dyn FnMut(f64, &[i32]),
) -> Result<()> {
    let mut states = StateSet::new(&program.model.variables);
    states.insert(&state.variables);
    // A vanishing state's successors; a tangible state has none.
    let mut rows: Vec<BTreeMap<u32, f64>> = vec![];
    let mut fired: Vec<Vec<usize>> = vec![];
    let (mut variables, mut next) = (vec![], vec![]);
    while rows.len() < states.len() {
        states.read(rows.len() as u32, &mut variables);
        program.load(&variables, state)?;
        let (mut row, mut transitions) = (BTreeMap::new(), vec![]);
        if let Some(group) = program.urgent(state) {
            moves(program, group, state, &mut next, &mut |transition, weight, target| {
                *row.entry(states.insert(target)).or_default() += weight;
                transitions.push(transition);
                Ok(())
            })?;
        }
        if states.len() > VANISHING_LIMIT {
            return Err(program.timeless_loop(&transitions, &variables));
        }
        rows.push(row);
        fired.push(transitions);
    }

    let start = rows.len();
    let original = rows.clone();
    rows.push(BTreeMap::from([(0, 1.0)]));
    let mut sources = vec![BTreeSet::new(); start];
    for (source, row) in rows.iter().enumerate() {
        row.keys().for_each(|&target| _ = sources[target as usize].insert(source));
    }
    for gone in (0..start).filter(|&number| !fired[number].is_empty()) {
        let mut row = std::mem::take(&mut rows[gone]);
        row.remove(&(gone as u32));
        if row.is_empty() {
            states.read(gone as u32, &mut variables);
            let culprits = reachable(&original, gone).flat_map(|number| fired[number].clone());
            return Err(program.timeless_loop(&culprits.collect::<Vec<_>>(), &variables));
        }
        let total: f64 = row.values().sum();
        for source in std::mem::take(&mut sources[gone]) {
            let Some(share) = rows[source].remove(&(gone as u32)) else { continue };
            for (&target, weight) in &row {
                *rows[source].entry(target).or_default() += share * (weight / total);
                sources[target as usize].insert(source);
            }
        }
    }
    for (&target, &chance) in &rows[start] {
        states.read(target, &mut variables);
        emit(chance, &variables);
    }
    Ok(())
}

fn reachable(rows: &[BTreeMap<u32, f64>], from: usize) -> impl Iterator<Item = usize> {
    let (mut seen, mut stack) = (BTreeSet::new(), vec![from]);
    while let Some(number) = stack.pop() {
        if seen.insert(number) {
            stack.extend(rows[number].keys().map(|&target| target as usize));
        }
    }
    seen.into_iter()
}
