//! Follows paths under a law, and weighs what they earn by their likelihood ratio.
//!
//! Without a horizon no time is drawn: a stay counts as its mean under the model, and only the
//! jumps enter the ratio. That is the conditional mean of the estimator with times, so never worse.

use std::sync::Arc;

use serde::Deserialize;

use super::compiled::Compiled;
use super::tabulated::Tabulated;
use super::{ChangeOfMeasure, ExitRates, Proposal, StateOf};
use crate::error::{Error, Result};
use crate::numeric::likelihood::Likelihood;
use crate::path::spec::{Estimand, FIRST_SUSPICION, Path, SampleSpec};
use crate::process::{AnyProcess, Process};
use crate::runtime::batch::{Batch, Sampler};
use crate::runtime::rng::{Rng, exponential, uniform};

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Weighing {
    /// Once a path has met what counts, it goes on under the model's own law.
    pub until_hit: bool,
    /// All gains are weighed by the whole path's ratio, rather than each by the ratio so far.
    pub at_end: bool,
    /// How many failures are forced to come before the horizon. It excludes `at_end`.
    pub forced: u64,
}

pub struct Paths {
    pub process: Arc<AnyProcess>,
    pub spec: SampleSpec,
    pub discrete: bool,
    pub weighing: Weighing,
}

enum AnyProposal<R: ChangeOfMeasure> {
    Compiled(Compiled<R>),
    Tabulated(Tabulated),
}

struct Tilted<R: ChangeOfMeasure> {
    paths: Paths,
    law: AnyProposal<R>,
}

impl<R: ChangeOfMeasure> Sampler for Tilted<R> {
    fn run(&self, samples: u64, batch: &mut Batch) -> Result<()> {
        match (&self.law, &*self.paths.process) {
            (AnyProposal::Compiled(law), AnyProcess::Markov(p)) => {
                self.paths.run(law, p, samples, batch)
            }
            (AnyProposal::Tabulated(law), AnyProcess::Table(p)) => {
                self.paths.run(law, p, samples, batch)
            }
            _ => Err(Error::input("the law is not of this process")),
        }
    }
}

/// What a path has earned, both as it is and weighed step by step.
struct Account {
    likelihood: Likelihood,
    plain: f64,
    weighed: f64,
}

impl Account {
    #[inline(always)]
    fn earn(&mut self, gain: f64) {
        if gain != 0.0 {
            self.plain += gain;
            self.weighed += self.likelihood.weigh(gain);
        }
    }
}

impl Paths {
    pub fn by_rule<R: ChangeOfMeasure>(
        self,
        rule: R,
        rated: usize,
        immediate: bool,
    ) -> Result<Arc<dyn Sampler>> {
        let law = match &*self.process {
            AnyProcess::Table(table) if !immediate => {
                AnyProposal::Tabulated(Tabulated::new(&table.chain, &rule, rated)?)
            }
            other => AnyProposal::Compiled(Compiled::new(super::compiled(other)?, rule, immediate)),
        };
        Ok(Arc::new(Tilted { paths: self, law }))
    }

    fn run<L: Proposal>(
        &self,
        law: &L,
        process: &L::Process,
        samples: u64,
        batch: &mut Batch,
    ) -> Result<()> {
        let (mut path, mut memo) = (self.spec.blank(process), law.blank());
        for _ in 0..samples {
            let mut account = Account { likelihood: Likelihood::ONE, plain: 0.0, weighed: 0.0 };
            (path.time, path.events) = (0.0, 0);
            account.likelihood.times(law.start(&mut path.state, &mut memo, &mut batch.rng)?);
            let goes_on = match self.spec.horizon {
                None => self.untimed(law, process, &mut path, &mut memo, &mut account, batch)?,
                Some(_) => self.timed(law, process, &mut path, &mut memo, &mut account, batch)?,
            };
            if goes_on {
                account.earn(self.plain_rest(process, &mut path, batch)?);
            }
            let Account { likelihood, plain, weighed } = account;
            batch.record(
                if self.weighing.at_end { likelihood.weigh(plain) } else { weighed },
                0.0,
            )?;
        }
        Ok(())
    }

    #[inline(never)]
    fn plain_rest<P: Process>(
        &self,
        process: &P,
        path: &mut Path<P::State>,
        batch: &mut Batch,
    ) -> Result<f64> {
        Ok(self.spec.finish(process, path, batch)?.0)
    }

    /// Follows a path without a horizon. Says whether it is to go on under the model's own law.
    #[inline(always)]
    fn untimed<L: Proposal>(
        &self,
        law: &L,
        process: &L::Process,
        path: &mut Path<StateOf<L>>,
        memo: &mut L::Memo,
        account: &mut Account,
        batch: &mut Batch,
    ) -> Result<bool> {
        let SampleSpec { estimand, cycle, .. } = self.spec;
        let mut signals = process.signals(&path.state);
        signals.stop &= !cycle;
        loop {
            if signals.goal && estimand == Estimand::Goal {
                account.earn(1.0);
                return Ok(false);
            }
            if signals.stop {
                return Ok(false);
            }
            let total = law.exit_rates(&path.state, memo).own;
            if total == 0.0 {
                // The walk knows what a deadlock means.
                return Ok(true);
            }
            let was_idle = signals.reward == 0.0;
            if !was_idle && estimand == Estimand::Integral {
                if self.weighing.until_hit {
                    return Ok(true);
                }
                account.earn(if self.discrete { signals.reward } else { signals.reward / total });
            }
            account.likelihood.times(law.step(&mut path.state, memo, &mut batch.rng)?);
            path.events += 1;
            batch.tick()?;
            signals = process.signals(&path.state);
            if estimand == Estimand::Onsets && was_idle && signals.reward > 0.0 {
                account.earn(1.0);
                if self.weighing.until_hit {
                    return Ok(true);
                }
            }
            if path.events.is_multiple_of(FIRST_SUSPICION)
                && self.spec.is_trapped(process, &path.state, path.events, batch)?
            {
                return Ok(false);
            }
        }
    }

    /// As `untimed`, up to the horizon.
    #[inline(always)]
    fn timed<L: Proposal>(
        &self,
        law: &L,
        process: &L::Process,
        path: &mut Path<StateOf<L>>,
        memo: &mut L::Memo,
        account: &mut Account,
        batch: &mut Batch,
    ) -> Result<bool> {
        let (estimand, horizon) = (self.spec.estimand, self.spec.horizon.unwrap_or(0.0));
        let mut forced = self.weighing.forced;
        loop {
            let signals = process.signals(&path.state);
            if signals.goal && estimand == Estimand::Goal {
                account.earn(1.0);
                return Ok(false);
            }
            if signals.stop {
                return Ok(false);
            }
            let counts = signals.reward != 0.0;
            if counts && self.weighing.until_hit {
                return Ok(true);
            }
            let (exit_rates, left) =
                (law.exit_rates(&path.state, memo), (horizon - path.time).max(0.0));
            let wait = if exit_rates.own == 0.0 {
                f64::INFINITY
            } else if self.discrete {
                1.0
            } else if exit_rates.resting && forced > 0 && !counts && left > 0.0 {
                // A path that stayed here to the end would earn no more, so none need do so.
                forced -= 1;
                wait_within(left, exit_rates.own, &mut account.likelihood, &mut batch.rng)
            } else {
                changed_wait(left, exit_rates, &mut account.likelihood, &mut batch.rng)
            };
            if wait <= left {
                account.likelihood.times(law.step(&mut path.state, memo, &mut batch.rng)?);
            }
            if counts && estimand == Estimand::Integral {
                account.earn(signals.reward * wait.min(left));
            }
            if wait > left {
                account.earn(if estimand == Estimand::Final { signals.reward } else { 0.0 });
                return Ok(false);
            }
            path.time += wait;
            path.events += 1;
            batch.tick()?;
        }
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
