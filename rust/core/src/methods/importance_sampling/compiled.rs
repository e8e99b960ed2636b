//! A change of measure applied state by state, beside the model's compiled code.

use super::{CHANGED_IMMEDIATES, ChangeOfMeasure, ExitRates, Stepping};
use crate::compile::State;
use crate::error::{Error, Result};
use crate::numeric::categorical;
use crate::process::{Markov, Process};
use crate::runtime::Rng;

pub struct Compiled<R: ChangeOfMeasure> {
    markov: Markov,
    rule: R,
    immediate: bool,
    start: State,
    at_start: R::Memo,
}

impl<R: ChangeOfMeasure> Compiled<R> {
    pub fn new(markov: Markov, rule: R, immediate: bool) -> Self {
        let (stepper, start) = (&markov.stepper, markov.blank());
        let rates = stepper.rates(&start);
        let mut at_start = rule.blank(rates.len());
        rule.load(&mut at_start, &start.variables, rates);
        Self { markov, rule, immediate, start, at_start }
    }

    #[inline(always)]
    fn fire(
        &self,
        fired: usize,
        state: &mut State,
        memo: &mut R::Memo,
        rng: &mut Rng,
    ) -> Result<()> {
        self.markov.stepper.fire(fired, state, rng)?;
        self.rule.follow(memo, &self.markov.stepper, fired, state);
        Ok(())
    }

    #[inline(always)]
    fn settle(&self, state: &mut State, memo: &mut R::Memo, rng: &mut Rng) -> Result<f64> {
        let ratio = if self.immediate { self.choose(state, memo, rng)? } else { 1.0 };
        self.markov
            .stepper
            .settle_with(state, rng, |fired, state, rng| self.fire(fired, state, memo, rng))?;
        Ok(ratio)
    }

    /// Fires immediate transitions by their changed weights.
    fn choose(&self, state: &mut State, memo: &mut R::Memo, rng: &mut Rng) -> Result<f64> {
        let mut ratio = 1.0;
        for _ in 0..CHANGED_IMMEDIATES {
            let Some(group) = self.markov.stepper.program.urgent(state) else { break };
            let (own, first) = (state.weights(group), group.transitions.start);
            let weights = own.iter().zip(first..).map(|(w, t)| w * self.rule.factor(memo, t));
            let (index, total) = categorical::draw(weights, rng);
            let fired = first + index;
            ratio *= total / own.iter().sum::<f64>() / self.rule.factor(memo, fired);
            self.fire(fired, state, memo, rng)?;
        }
        Ok(ratio)
    }
}

impl<R: ChangeOfMeasure> Stepping for Compiled<R> {
    type Process = Markov;
    type Memo = R::Memo;

    fn process(&self) -> &Markov {
        &self.markov
    }

    fn blank(&self) -> R::Memo {
        self.rule.blank(self.markov.stepper.rates(&self.start).len())
    }

    #[inline]
    fn start(&self, state: &mut State, memo: &mut R::Memo, rng: &mut Rng) -> Result<f64> {
        state.clone_from(&self.start);
        R::copy(&self.at_start, memo);
        self.settle(state, memo, rng)
    }

    #[inline(always)]
    fn exit_rates(&self, state: &State, memo: &R::Memo) -> ExitRates {
        self.rule.exit_rates(memo, self.markov.stepper.total_rate(state))
    }

    #[inline(always)]
    fn step(&self, state: &mut State, memo: &mut R::Memo, rng: &mut Rng) -> Result<f64> {
        let ExitRates { own, sampled, .. } = self.exit_rates(state, memo);
        if own == f64::INFINITY {
            return Err(self.markov.stepper.rates_overflow(state));
        }
        if !(sampled > 0.0 && sampled < f64::INFINITY) {
            return Err(Error::input("the sampling rates of a state are too extreme to represent"));
        }
        let fired = self.rule.draw(memo, &self.markov.stepper, state, rng);
        let ratio = self.rule.ratio(memo, fired, self.markov.stepper.rates(state)[fired], own);
        self.fire(fired, state, memo, rng)?;
        Ok(ratio * self.settle(state, memo, rng)?)
    }
}
