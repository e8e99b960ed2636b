//! The change of measure that multiplies each rate by a factor, which may depend on a context.

use serde::Deserialize;

use super::contexts::Contexts;
use super::{ChangeOfMeasure, ExitRates};
use crate::compile::{State, Stepper};
use crate::error::{Result, require};
use crate::numeric::WeightTree;
use crate::runtime::{Rng, uniform};

#[derive(Deserialize)]
pub struct ChangeOfRates {
    contexts: Contexts,
    factors: Vec<f64>,
    /// The transitions of each part.
    #[serde(skip)]
    members: Vec<Vec<usize>>,
}

pub struct Memo {
    contexts: Vec<u8>,
    fresh: Vec<u8>,
    factors: Vec<f64>,
    weights: WeightTree,
}

pub fn check_factors(factors: &[f64], count: usize) -> Result<()> {
    let fit = factors.len() == count && factors.iter().all(|&f| f > 0.0 && f.is_finite());
    require(fit, "a sampling rate is too far from the model's own to represent")
}

impl ChangeOfRates {
    pub fn prepare(&mut self, transitions: usize, variables: usize) -> Result<()> {
        self.contexts.check(transitions, variables)?;
        self.members = vec![vec![]; self.contexts.blank().len()];
        for (transition, &part) in self.contexts.part_of.iter().enumerate() {
            self.members[part as usize].push(transition);
        }
        check_factors(&self.factors, transitions * self.contexts.count())
    }

    /// Looks up the factors of the parts whose context has changed, and says if there are any.
    fn refresh(&self, memo: &mut Memo, variables: &[i32]) -> bool {
        self.contexts.read(variables, &mut memo.fresh);
        let (count, mut changed) = (self.contexts.count(), false);
        for ((known, &fresh), members) in
            memo.contexts.iter_mut().zip(&memo.fresh).zip(&self.members)
        {
            if std::mem::replace(known, fresh) != fresh {
                changed = true;
                for &t in members {
                    memo.factors[t] = self.factors[t * count + fresh as usize];
                }
            }
        }
        changed
    }
}

impl Memo {
    fn weigh_all(&mut self, rates: &[f64]) {
        self.weights.fill(rates.iter().zip(&self.factors).map(|(rate, factor)| rate * factor));
    }
}

impl ChangeOfMeasure for ChangeOfRates {
    type Memo = Memo;

    fn blank(&self, rated: usize) -> Memo {
        Memo {
            contexts: self.contexts.blank(),
            fresh: self.contexts.blank(),
            factors: self.factors.iter().copied().step_by(self.contexts.count()).collect(),
            weights: WeightTree::new(rated),
        }
    }

    #[inline]
    fn copy(source: &Memo, memo: &mut Memo) {
        if memo.contexts != source.contexts {
            memo.contexts.copy_from_slice(&source.contexts);
            memo.factors.copy_from_slice(&source.factors);
        }
        memo.weights.copy_from(&source.weights);
    }

    fn load(&self, memo: &mut Memo, variables: &[i32], rates: &[f64]) {
        self.refresh(memo, variables);
        memo.weigh_all(rates);
    }

    #[inline]
    fn follow(&self, memo: &mut Memo, stepper: &Stepper, fired: usize, state: &State) {
        let rates = stepper.rates(state);
        if self.contexts.stirs[fired] && self.refresh(memo, &state.variables) {
            memo.weigh_all(rates);
        } else {
            memo.weights.change(stepper.rates_changed_by(fired), |t| rates[t] * memo.factors[t]);
        }
    }

    #[inline]
    fn exit_rates(&self, memo: &Memo, total: f64) -> ExitRates {
        ExitRates { own: total, sampled: memo.weights.total(), resting: false }
    }

    #[inline]
    fn ratio(&self, memo: &Memo, transition: usize, _: f64, total: f64) -> f64 {
        memo.weights.total() / total / memo.factors[transition]
    }

    #[inline]
    fn draw(&self, memo: &Memo, _: &Stepper, _: &State, rng: &mut Rng) -> usize {
        memo.weights.pick(uniform(rng))
    }

    #[inline]
    fn factor(&self, memo: &Memo, transition: usize) -> f64 {
        memo.factors[transition]
    }
}
