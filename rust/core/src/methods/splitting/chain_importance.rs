//! Importance from a chain: a backward search from the target, refined by the rates.
//!
//! Distance alone takes a likely move and an unlikely one for equals. So the states are swept in
//! the order of their distance, each summing what its successors promise. One sweep weighs the
//! shortest paths, and each further one adds detours. The sums only grow towards the truth, and
//! need not get there: splitting asks only which of two states is the more promising.

use super::tuning;
use crate::chain::Chain;
use crate::error::Result;
use crate::numeric::UNREACHABLE;
use crate::path::{Estimand, SampleSpec};
use crate::runtime::{CancelFlag, Meter};
use crate::solve::value_function::System;

pub struct ChainImportance {
    /// For each state, the logarithm of what a path from it is known to gain.
    pub importance: Vec<f64>,
    /// A sample's mean gain is at least this.
    pub least_gain: f64,
    pub events: u64,
}

impl ChainImportance {
    pub fn new(chain: &Chain, spec: SampleSpec, cancel: &CancelFlag) -> Result<Self> {
        let signals = &chain.signals;
        let is_goal = |state: usize| spec.estimand == Estimand::Goal && signals[state].goal;
        let is_rewarded =
            |state: usize| spec.estimand != Estimand::Goal && signals[state].reward > 0.0;
        let distances = chain.distances(|state| is_goal(state) || is_rewarded(state), cancel)?;
        let is_open = |&s: &usize| distances[s] != UNREACHABLE && !is_goal(s) && !signals[s].stop;
        let mut order: Vec<usize> = (0..chain.len()).filter(is_open).collect();
        order.sort_by_key(|&state| std::cmp::Reverse(distances[state]));

        // A horizon is stood in for by an end that can come at any time, and is as far off.
        let ending = spec.horizon.map_or(0.0, |horizon| 1.0 / horizon.max(1e-100));
        let income = |state: usize| match spec.estimand {
            Estimand::Integral => signals[state].reward,
            Estimand::Final => signals[state].reward * ending,
            Estimand::Onsets if !is_rewarded(state) => {
                chain.moves(state).filter(|&(target, _)| is_rewarded(target)).map(|m| m.1).sum()
            }
            Estimand::Onsets | Estimand::Goal => 0.0,
        };
        let incomes: Vec<f64> = (0..chain.len()).map(income).collect();
        let mut gains: Vec<f64> = (0..chain.len()).map(|s| f64::from(is_goal(s))).collect();
        let rates = |state| chain.moves(state).filter(move |&(target, _)| target != state);
        let meter = &mut Meter::new(cancel, f64::INFINITY, usize::MAX);
        let sweeps = tuning::MOST_WORK.div_ceil(1 + chain.rates.entries());
        let mut system = System::new(order, rates, vec![ending; chain.len()]);
        system.iterate(&incomes, &mut gains, sweeps, tuning::SETTLED, meter)?;

        let from_start = |state: usize| {
            if !spec.cycle || is_goal(state) {
                return gains[state];
            }
            let onward: f64 = chain.moves(state).map(|(target, rate)| rate * gains[target]).sum();
            (income(state) + onward) / chain.moves(state).map(|m| m.1).sum::<f64>()
        };
        let known = chain.initial.iter().map(|&(state, share)| share * from_start(state as usize));
        let least_gain = if spec.horizon.is_none() { known.sum::<f64>().max(0.0) } else { 0.0 };
        Ok(Self {
            importance: gains.iter().map(|gain| gain.min(f64::MAX).ln()).collect(),
            least_gain,
            events: meter.events(),
        })
    }
}
