//! Failure biasing: the next event is a failure with at least a set chance.

use serde::Deserialize;

use super::change_of_rates::check_factors;
use super::{ChangeOfMeasure, ExitRates};
use crate::compile::{State, Stepper};
use crate::error::{Result, require};
use crate::numeric::WeightTree;
use crate::runtime::{Rng, uniform};

#[derive(Deserialize)]
pub struct FailureBiasing {
    is_failure: Vec<bool>,
    bias: f64,
    /// The enabled failures are equally likely, rather than in proportion to their rates.
    balanced: bool,
    /// One for each transition; only those of the immediate ones are used.
    factors: Vec<f64>,
}

pub struct Memo {
    failures: WeightTree,
    /// 1 for each enabled failure; kept only for balanced biasing.
    enabled: WeightTree,
}

impl FailureBiasing {
    pub fn check(&self, transitions: usize) -> Result<()> {
        let fit = self.is_failure.len() == transitions && self.bias > 0.0 && self.bias < 1.0;
        require(fit, "the bias does not fit the model")?;
        check_factors(&self.factors, transitions)
    }

    #[inline]
    fn failure_rate(&self, rates: &[f64], transition: usize) -> f64 {
        rates[transition] * f64::from(u8::from(self.is_failure[transition]))
    }

    /// The failures' share of the total rate, and the chance that they are given.
    #[inline]
    fn shares(&self, memo: &Memo, total: f64) -> (f64, f64) {
        let own = memo.failures.total() / total;
        (own, if own > 0.0 { own.max(self.bias) } else { 0.0 })
    }
}

#[inline]
fn one_if_positive(rate: f64) -> f64 {
    f64::from(u8::from(rate > 0.0))
}

impl ChangeOfMeasure for FailureBiasing {
    type Memo = Memo;

    fn blank(&self, rated: usize) -> Memo {
        Memo { failures: WeightTree::new(rated), enabled: WeightTree::new(rated) }
    }

    #[inline]
    fn copy(source: &Memo, memo: &mut Memo) {
        memo.failures.copy_from(&source.failures);
        memo.enabled.copy_from(&source.enabled);
    }

    fn load(&self, memo: &mut Memo, _: &[i32], rates: &[f64]) {
        let failures = || (0..rates.len()).map(|t| self.failure_rate(rates, t));
        memo.failures.fill(failures());
        memo.enabled.fill(failures().map(one_if_positive));
    }

    #[inline]
    fn follow(&self, memo: &mut Memo, stepper: &Stepper, fired: usize, state: &State) {
        let (rates, changed) = (stepper.rates(state), stepper.rates_changed_by(fired));
        memo.failures.change(changed, |t| self.failure_rate(rates, t));
        let enabled = |t| one_if_positive(self.failure_rate(rates, t));
        let is_stale = |&t: &u32| memo.enabled.leaf(t as usize) != enabled(t as usize);
        if self.balanced && changed.iter().any(is_stale) {
            memo.enabled.change(changed, enabled);
        }
    }

    #[inline]
    fn exit_rates(&self, memo: &Memo, total: f64) -> ExitRates {
        // The two totals may have been summed in different orders.
        let resting = memo.failures.total() > total * (1.0 - 1e-12);
        ExitRates { own: total, sampled: total, resting }
    }

    #[inline]
    fn ratio(&self, memo: &Memo, transition: usize, rate: f64, total: f64) -> f64 {
        let (own, given) = self.shares(memo, total);
        match (self.is_failure[transition], self.balanced) {
            (true, true) => rate * memo.enabled.total() / (total * given),
            (true, false) => own / given,
            _ if given > own => (1.0 - own) / (1.0 - given),
            _ => 1.0,
        }
    }

    /// Either a failure is imposed, or the model draws; together they give failures their chance.
    #[inline]
    fn draw(&self, memo: &Memo, stepper: &Stepper, state: &State, rng: &mut Rng) -> usize {
        let (own, given) = self.shares(memo, stepper.total_rate(state));
        if given <= own || uniform(rng) * (1.0 - own) >= given - own {
            let drawn = stepper.draw(state, rng);
            if !(self.balanced && self.is_failure[drawn]) {
                return drawn;
            }
        }
        (if self.balanced { &memo.enabled } else { &memo.failures }).pick(uniform(rng))
    }

    #[inline]
    fn factor(&self, _: &Memo, transition: usize) -> f64 {
        self.factors[transition]
    }
}
