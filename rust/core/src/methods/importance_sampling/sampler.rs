//! Follows paths under a change of measure, and weighs what they earn by their likelihood ratio.

use serde::Deserialize;

use super::{ExitRates, StateOf, Stepping};
use crate::compile::Signals;
use crate::error::Result;
use crate::numeric::Likelihood;
use crate::path::{Estimand, Observer, Path, Proposal, SampleSpec};
use crate::process::Process;
use crate::runtime::{Batch, Rng, Sampler, exponential, uniform};

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Weighing {
    /// Once a path has met what counts, it goes on under the model's own law.
    pub until_hit: bool,
    /// All gains are weighed by the whole path's ratio, rather than each by the ratio so far.
    pub at_end: bool,
    /// How many failures are forced to come before the horizon. It excludes `at_end`.
    pub forced: u64,
}

pub struct ImportanceSampler<L> {
    pub law: L,
    pub spec: SampleSpec,
    pub discrete: bool,
    pub weighing: Weighing,
}

/// What a path has earned, both as it is and weighed step by step.
pub struct Gains {
    /// If set, the observer stops at the first state that counts for this estimand.
    until_hit: Option<Estimand>,
    pub plain: f64,
    weighed: f64,
}

impl Observer for Gains {
    #[inline(always)]
    fn enter(&mut self, signals: Signals) -> bool {
        match self.until_hit {
            None | Some(Estimand::Goal) => true,
            Some(Estimand::Onsets) => self.plain == 0.0,
            Some(Estimand::Integral | Estimand::Final) => signals.reward == 0.0,
        }
    }

    #[inline(always)]
    fn earn(&mut self, gain: f64, _: f64, likelihood: Likelihood) {
        if gain != 0.0 {
            self.plain += gain;
            self.weighed += likelihood.weigh(gain);
        }
    }
}

/// Follows a path under a proposal: to its end, or `until_hit` and then under the model's own law.
#[inline(always)]
pub fn follow<P: Process>(
    (spec, until_hit): (SampleSpec, bool),
    process: &P,
    proposal: &mut impl Proposal<P>,
    path: &mut Path<P::State>,
    batch: &mut Batch,
) -> Result<Gains> {
    (path.time, path.events) = (0.0, 0);
    let mut gains =
        Gains { until_hit: until_hit.then_some(spec.estimand), plain: 0.0, weighed: 0.0 };
    if !spec.run_path(process, proposal, &mut gains, path, batch)? {
        gains.earn(nominal_rest(spec, process, path, batch)?, 0.0, proposal.likelihood());
    }
    Ok(gains)
}

#[inline(never)]
fn nominal_rest<P: Process>(
    spec: SampleSpec,
    process: &P,
    path: &mut Path<P::State>,
    batch: &mut Batch,
) -> Result<f64> {
    Ok(spec.finish(process, path, batch)?.numerator)
}

impl<L: Stepping> Sampler for ImportanceSampler<L> {
    fn run(&self, samples: u64, batch: &mut Batch) -> Result<()> {
        let Self { ref law, spec, discrete, weighing: Weighing { until_hit, at_end, forced } } =
            *self;
        let process = law.process();
        let (mut path, memo) = (spec.blank(process), &mut law.blank());
        for _ in 0..samples {
            let mut likelihood = Likelihood::ONE;
            likelihood.times(law.start(&mut path.state, memo, &mut batch.rng)?);
            let mut proposal = Changed { law, memo, likelihood, discrete, forced };
            let gains = follow((spec, until_hit), process, &mut proposal, &mut path, batch)?;
            let value = if at_end { proposal.likelihood.weigh(gains.plain) } else { gains.weighed };
            batch.record(value, 0.0)?;
        }
        Ok(())
    }
}

/// One path under a change of measure.
struct Changed<'a, L: Stepping> {
    law: &'a L,
    memo: &'a mut L::Memo,
    likelihood: Likelihood,
    discrete: bool,
    /// The failures still to be forced.
    forced: u64,
}

impl<L: Stepping> Proposal<L::Process> for Changed<'_, L> {
    #[inline(always)]
    fn wait(
        &mut self,
        process: &L::Process,
        state: &mut StateOf<L>,
        left: Option<f64>,
        rng: &mut Rng,
    ) -> f64 {
        let rates = self.law.exit_rates(state, self.memo);
        match left {
            // Only the jumps enter the ratio then.
            None => process.mean_wait(state, rng),
            Some(_) if self.discrete || rates.own == 0.0 => process.mean_wait(state, rng),
            // A path that stayed here to the end would earn no more, so none need do so.
            Some(left)
                if rates.resting
                    && self.forced > 0
                    && left > 0.0
                    && process.signals(state).reward == 0.0 =>
            {
                self.forced -= 1;
                wait_within(left, rates.own, &mut self.likelihood, rng)
            }
            Some(left) => changed_wait(left.max(0.0), rates, &mut self.likelihood, rng),
        }
    }

    #[inline(always)]
    fn jump(&mut self, _: &L::Process, state: &mut StateOf<L>, batch: &mut Batch) -> Result<()> {
        self.likelihood.times(self.law.step(state, self.memo, &mut batch.rng)?);
        Ok(())
    }

    #[inline(always)]
    fn likelihood(&self) -> Likelihood {
        self.likelihood
    }
}

/// A stay at the sampling rate. If the horizon cuts it off, only its survival is weighed.
#[inline(always)]
fn changed_wait(
    left: f64,
    exit_rates: ExitRates,
    likelihood: &mut Likelihood,
    rng: &mut Rng,
) -> f64 {
    let mean = 1.0 / exit_rates.sampled;
    let wait = exponential(rng) * mean;
    likelihood.times_exp((exit_rates.sampled - exit_rates.own) * wait.min(left));
    if wait <= left {
        likelihood.times(exit_rates.own * mean);
    }
    wait
}

/// A stay given that it ends in time.
fn wait_within(left: f64, rate: f64, likelihood: &mut Likelihood, rng: &mut Rng) -> f64 {
    let chance = -(-rate * left).exp_m1();
    likelihood.times(chance);
    (-(-uniform(rng) * chance).ln_1p() / rate).min(left)
}
