//! Queries without a horizon, each turned into long-run ratios.
//!
//! Discrete time needs no care here: a step's chances, read as rates, give the same jumps and the
//! same mean stays.

use super::problems::Ratio;
use super::{Bounds, Solution, Solver};
use crate::chain::Chain;
use crate::error::{Error, Result};
use crate::numeric::{Csr, UNREACHABLE, Wide};
use crate::runtime::Meter;

/// What a pass over the chain's graph costs for each state and move.
pub const GRAPH_OPERATIONS: usize = 12;

/// Which states can reach a target.
pub fn can_reach(
    chain: &Chain,
    is_target: impl Fn(usize) -> bool,
    meter: &mut Meter,
) -> Result<Vec<bool>> {
    meter.spend(GRAPH_OPERATIONS * (chain.len() + chain.rates.entries()))?;
    let distances = chain.distances(is_target, meter.cancel)?;
    Ok(distances.into_iter().map(|distance| distance != UNREACHABLE).collect())
}

pub fn reach(chain: &Chain, meter: &mut Meter) -> Result<Solution> {
    let hopeful = can_reach(chain, |state| chain.signals[state].goal, meter)?;
    let doubtful = can_reach(chain, |state| !hopeful[state], meter)?;
    if chain.initial.iter().all(|&(state, _)| !doubtful[state as usize]) {
        return Ok(Solution::exactly(Wide::ONE, Solver::Graph));
    }
    let prize = |state: usize| match (hopeful[state], doubtful[state]) {
        (false, _) => Some(Wide::ZERO),
        (true, false) => Some(Wide::ONE),
        (true, true) => None,
    };
    until_the_end(chain, prize, |_| 0.0, meter)
}

/// None if the goal may never be reached.
pub fn reward_to_goal(chain: &Chain, meter: &mut Meter) -> Result<Option<Solution>> {
    if can_reach(chain, |state| chain.signals[state].goal, meter)?.contains(&false) {
        return Ok(None);
    }
    let prize = |state: usize| chain.signals[state].goal.then_some(Wide::ZERO);
    until_the_end(chain, prize, |state| chain.signals[state].reward, meter).map(Some)
}

/// The long-run mean of a reward: that of each recurrent class, weighted by its chance.
pub fn long_run(
    chain: &Chain,
    reward: impl Fn(usize) -> f64,
    meter: &mut Meter,
) -> Result<Solution> {
    meter.spend(2 * GRAPH_OPERATIONS * (chain.len() + chain.rates.entries()))?;
    let mut classes = chain.recurrent_classes(meter.cancel)?;
    let (mut numbers, mut means) = (vec![0; chain.len()], vec![]);
    for class in &mut classes {
        class.sort_unstable();
        class.iter().enumerate().for_each(|(number, &state)| numbers[state as usize] = number);
        means.push(class_mean(chain, class, &numbers, &reward, meter)?);
    }
    if let [only] = means[..] {
        return Ok(only);
    }
    let mut prizes = vec![None; chain.len()];
    for (class, mean) in classes.iter().zip(&means) {
        class.iter().for_each(|&state| prizes[state as usize] = Some(mean.bounds.low));
    }
    let mixed = until_the_end(chain, |state| prizes[state], |_| 0.0, meter)?;
    let slack = means.iter().map(|mean| mean.bounds.spread()).fold(0.0, f64::max);
    if slack == f64::INFINITY {
        return Err(Error::CutShort);
    }
    Ok(Solution {
        bounds: Bounds { high: mixed.bounds.high * (1.0 + slack).into(), ..mixed.bounds },
        solver: means.iter().map(|mean| mean.solver).fold(mixed.solver, Ord::max),
    })
}

fn class_mean(
    chain: &Chain,
    class: &[u32],
    numbers: &[usize],
    reward: impl Fn(usize) -> f64,
    meter: &mut Meter,
) -> Result<Solution> {
    let states = || class.iter().map(|&state| state as usize);
    let first = reward(class[0] as usize);
    if states().all(|state| reward(state) == first) {
        return Ok(Solution::exactly(first.into(), Solver::Graph));
    }
    let mut moves = Csr::default();
    for state in states() {
        meter.spend(GRAPH_OPERATIONS * chain.rates.span(state).len())?;
        let others = chain.moves(state).filter(|&(target, _)| target != state);
        others.for_each(|(target, rate)| moves.push(numbers[target], rate));
        moves.end_row();
    }
    Ratio { moves, gains: states().map(|state| [reward(state).into(), Wide::ONE]).collect() }
        .solve(meter)
}

/// The mean of the reward earned until a state with a prize is entered, plus that prize.
///
/// A new state 0 stands for all those with a prize, and starts the chain afresh. The mean is then
/// the long-run ratio of what is earned to the number of starts.
fn until_the_end(
    chain: &Chain,
    prize: impl Fn(usize) -> Option<Wide>,
    reward: impl Fn(usize) -> f64,
    meter: &mut Meter,
) -> Result<Solution> {
    let (mut numbers, mut found) = (vec![0; chain.len()], vec![]);
    let (mut moves, mut gains) = (Csr::default(), vec![]);
    let mut add_row = |row: &mut dyn Iterator<Item = (usize, f64)>, found: &mut Vec<usize>| {
        let mut won = Wide::ZERO;
        for (target, rate) in row {
            if let Some(prize) = prize(target) {
                won += prize * rate.into();
            } else if numbers[target] == 0 {
                found.push(target);
                numbers[target] = found.len();
            }
            if numbers[target] != moves.len() {
                moves.push(numbers[target], rate);
            }
        }
        moves.end_row();
        won
    };
    let mut initial = chain.initial.iter().map(|&(state, chance)| (state as usize, chance));
    gains.push([add_row(&mut initial, &mut found), Wide::ONE]);
    while let Some(&state) = found.get(gains.len() - 1) {
        meter.spend(GRAPH_OPERATIONS * (1 + chain.rates.span(state).len()))?;
        let won = add_row(&mut chain.moves(state), &mut found);
        gains.push([won + reward(state).into(), Wide::ZERO]);
    }
    Ratio { moves, gains }.solve(meter)
}
