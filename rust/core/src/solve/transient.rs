//! Queries with a horizon: what they come down to, and the choice of solver.

use super::bounds::Progress;
use super::problems::Stepped;
use super::unbounded::{GRAPH_OPERATIONS, can_reach};
use super::uniformisation::Steps;
use super::{Bounds, Solution, Solver, squaring};
use crate::chain::Chain;
use crate::error::{Error, Result};
use crate::numeric::{Csr, Wide};
use crate::runtime::Meter;

/// The pace is this much above the fastest state's rate. The chance of staying put, the one
/// difference that is ever taken, then loses at most five bits; and no period survives.
const HEADROOM: f64 = 1.0 + 1.0 / 32.0;
/// Rounding errors grow with the number of steps, so no more than this are taken one by one.
const MOST_STEPS: f64 = 2e8;

pub fn reach(chain: &Chain, horizon: f64, meter: &mut Meter) -> Result<Solution> {
    let is_goal = |state: usize| chain.signals[state].goal;
    let into_goal = |state| chain.moves(state).filter(|m| is_goal(m.0)).map(|m| m.1).sum();
    let Solution { bounds, solver } = reward(chain, into_goal, horizon, true, meter)?;
    let at_once = chain.initial.iter().filter(|start| is_goal(start.0 as usize));
    let at_once: Wide = at_once.map(|start| start.1.into()).sum();
    Ok(Solution {
        bounds: Bounds { low: bounds.low + at_once, high: bounds.high + at_once },
        solver,
    })
}

/// The mean reward at a time or, if `summed`, up to it.
pub fn reward(
    chain: &Chain,
    reward: impl Fn(usize) -> f64,
    time: f64,
    summed: bool,
    meter: &mut Meter,
) -> Result<Solution> {
    let initial = || chain.initial.iter().map(|&(state, chance)| (state as usize, chance));
    if time == 0.0 {
        let now = initial().map(|(state, chance)| Wide::from(chance) * reward(state).into()).sum();
        return Ok(Solution::exactly(if summed { Wide::ZERO } else { now }, Solver::Graph));
    }
    let live = can_reach(chain, |state| reward(state) > 0.0, meter)?;
    if !live.contains(&true) {
        return Ok(Solution::exactly(Wide::ZERO, Solver::Graph));
    }
    let stepped = Stepped::new(chain, &live, reward, (time, summed), meter)?;
    let mut solution = stepped.solve(meter)?;
    // In discrete time the answer can be zero with a reward in reach, but not at that step.
    if chain.discrete && solution.bounds.low.to_float() == 0.0 && !stepped.may_earn(meter)? {
        solution = Solution::exactly(Wide::ZERO, Solver::Graph);
    }
    Ok(solution)
}

impl Stepped {
    fn new(
        chain: &Chain,
        live: &[bool],
        reward: impl Fn(usize) -> f64,
        (time, summed): (f64, bool),
        meter: &mut Meter,
    ) -> Result<Self> {
        let states = || (0..chain.len()).filter(|&state| live[state]);
        let mut numbers = vec![0; chain.len()];
        states().enumerate().for_each(|(number, state)| numbers[state] = number);
        let moves = |state| chain.moves(state).filter(move |m| chain.discrete || m.0 != state);
        let total = |state| moves(state).map(|(_, rate)| rate).sum::<f64>();
        let pace = match states().map(total).fold(0.0, f64::max) {
            _ if chain.discrete => 1.0,
            0.0 => 1.0 / time.max(1.0),
            fastest => HEADROOM * fastest,
        };
        let out_of_range = || Error::limit("the rates and the time span more than a float's range");
        if !(pace * time).is_normal() {
            return Err(out_of_range());
        }
        let (mut chances, mut exits) = (Csr::default(), vec![]);
        for state in states() {
            meter.spend(GRAPH_OPERATIONS * (1 + chain.rates.span(state).len()))?;
            let mut exit = 0.0;
            for (target, rate) in moves(state) {
                match rate / pace {
                    chance if !chance.is_normal() => return Err(out_of_range()),
                    chance if live[target] => chances.push(numbers[target], chance),
                    chance => exit += chance,
                }
            }
            if !chain.discrete || chain.rates.span(state).is_empty() {
                chances.push(numbers[state], 1.0 - total(state) / pace);
            }
            chances.end_row();
            exits.push(exit);
        }
        let per_step = Wide::from(if summed { pace } else { 1.0 });
        let initial = chain.initial.iter().filter(|start| live[start.0 as usize]);
        Ok(Self {
            chances,
            exits,
            rewards: states().map(|state| Wide::from(reward(state)) / per_step).collect(),
            initial: initial.map(|&(state, chance)| (numbers[state as usize], chance)).collect(),
            summed,
            steps: pace * time,
            poisson: !chain.discrete,
        })
    }

    /// Steps are taken while they promise to settle sooner than squaring would finish.
    fn solve(&self, meter: &mut Meter) -> Result<Solution> {
        let step = self.chances.product_cost() as f64;
        let tail = if self.poisson { 8.0 * self.steps.sqrt() + 32.0 } else { 0.0 };
        let stepping =
            if self.steps > MOST_STEPS { f64::INFINITY } else { (self.steps + tail) * step };
        let squaring = squaring::cost(self, meter.max_bytes);
        let mut steps = Steps::new(self);
        let solver = Solver::Uniformisation;
        if stepping <= squaring.min(meter.left()) {
            return Ok(Solution { bounds: steps.finish(meter)?, solver });
        }
        let (patience, budget) = match squaring <= meter.left() {
            true => ((squaring / 8.0).min(meter.left() - squaring), squaring),
            false => (meter.patience(step), meter.left()),
        };
        let mut progress = Progress::default();
        let limits = (patience.min(MOST_STEPS * step / 4.0), budget.min(MOST_STEPS * step / 4.0));
        if progress.pursue(limits, meter, |meter| steps.advance(meter))? || squaring > meter.left()
        {
            return Ok(Solution { bounds: progress.bounds, solver });
        }
        Ok(Solution { bounds: squaring::solve(self, meter)?, solver: Solver::Squaring })
    }

    /// False only if no path of the fixed number of steps earns anything.
    fn may_earn(&self, meter: &mut Meter) -> Result<bool> {
        let mut here = vec![false; self.chances.len()];
        self.initial.iter().for_each(|&(state, _)| here[state] = true);
        let earns = |here: &[bool]| here.iter().zip(&self.rewards).any(|(&h, r)| h && !r.is_zero());
        // The sets of states come round in the end; Brent's method finds their period.
        let (mut step, mut left, mut mark) = (0u64, self.steps, (0, here.clone()));
        while left > 0.0 {
            if self.summed && earns(&here) {
                return Ok(true);
            }
            meter.spend(2 * self.chances.product_cost())?;
            let mut next = vec![false; here.len()];
            for state in (0..here.len()).filter(|&state| here[state]) {
                self.chances.row(state).for_each(|(target, _)| next[target] = true);
            }
            (here, step) = (next, step + 1);
            left -= 1.0;
            if here == mark.1 {
                let period = (step - mark.0) as f64;
                left = (self.steps % period + period - step as f64 % period) % period;
            } else if step.is_power_of_two() {
                mark = (step, here.clone());
            }
        }
        Ok(!self.summed && earns(&here))
    }
}
