//! Importance from a chain: a backward search from the target, refined by the rates.
//!
//! Distance alone takes a likely move and an unlikely one for equals. So the states are swept in
//! the order of their distance, each summing what its successors promise. One sweep weighs the
//! shortest paths, and each further one adds detours. The sums only grow towards the truth, and
//! need not get there: splitting asks only which of two states is the more promising.

use crate::chain::{Chain, UNREACHABLE};
use crate::error::Result;
use crate::path::spec::{Estimand, SampleSpec};
use crate::runtime::cancel::CancelFlag;

/// Sweeps end when none of the sums grows by this share, or when that many moves have been read.
const SETTLED: f64 = 0.003;
const MOST_WORK: usize = 1 << 26;

pub struct ChainImportance {
    /// For each state, the logarithm of what a path from it is known to gain.
    pub importance: Vec<f64>,
    /// The walk's mean gain is at least this.
    pub least_gain: f64,
    /// The moves read.
    pub work: usize,
}

impl ChainImportance {
    pub fn new(chain: &Chain, spec: SampleSpec, cancel: &CancelFlag) -> Result<Self> {
        let signals = &chain.signals;
        let is_goal = |state: usize| spec.estimand == Estimand::Goal && signals[state].goal;
        let is_rewarded =
            |state: usize| spec.estimand != Estimand::Goal && signals[state].reward > 0.0;
        let distances = chain.distances(|state| is_goal(state) || is_rewarded(state));
        let is_open = |&s: &usize| distances[s] != UNREACHABLE && !is_goal(s) && !signals[s].stop;
        let mut order: Vec<usize> = (0..chain.len()).filter(is_open).collect();
        order.sort_by_key(|&state| distances[state]);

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
        let incomes: Vec<f64> = order.iter().map(|&state| income(state)).collect();
        let mut gains: Vec<f64> =
            (0..chain.len()).map(|s| f64::from(u8::from(is_goal(s)))).collect();
        let (mut work, mut growing) = (0, true);
        while growing && work < MOST_WORK {
            cancel.check()?;
            growing = false;
            for (&state, &income) in order.iter().zip(&incomes) {
                let (mut sum, mut leaving) = (income, ending);
                for (target, rate) in chain.moves(state).filter(|&(target, _)| target != state) {
                    sum += rate * gains[target];
                    leaving += rate;
                }
                let gain = if leaving > 0.0 { (sum / leaving).min(f64::MAX) } else { 0.0 };
                growing |= gain > gains[state] * (1.0 + SETTLED);
                gains[state] = gain;
            }
            work += chain.targets.len().max(1);
        }

        let from_start = |state: usize| {
            if !spec.cycle || is_goal(state) {
                return gains[state];
            }
            let onward: f64 = chain.moves(state).map(|(target, rate)| rate * gains[target]).sum();
            (income(state) + onward) / chain.moves(state).map(|m| m.1).sum::<f64>()
        };
        let known = chain.initial.iter().map(|&(state, share)| share * from_start(state as usize));
        let least_gain = if spec.horizon.is_none() { known.sum::<f64>().max(0.0) } else { 0.0 };
        Ok(Self { importance: gains.iter().map(|gain| gain.ln()).collect(), least_gain, work })
    }
}
